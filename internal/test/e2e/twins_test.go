package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/mchannel"
)

// move is what one of two twins has said of its change.
type move struct {
	twin                         int
	oldID, oldKey, newID, newKey string
}

var moveText = regexp.MustCompile(`a state folder was copied; .* from the id (\S+) and the fingerprint (\S+) to the id (\S+) and the fingerprint (\S+)\n`)

// awaitMove takes either twin, since they start so close together that either may count as the younger.
func (s *site) awaitMove(twins ...*netlab.Process) move {
	s.t.Helper()
	for start := time.Now(); time.Since(start) < waitLimit; time.Sleep(50 * time.Millisecond) {
		for i, p := range twins {
			if said := moveText.FindStringSubmatch(p.Stderr.String()); said != nil {
				return move{i, said[1], said[2], said[3], said[4]}
			}
		}
	}
	s.t.Fatal("no twin has taken a new id")
	return move{}
}

func (s *site) copyState(from, to int) {
	s.t.Helper()
	s.must(s.Run(to, "cp", "-a", filepath.Join(s.Home(from), ".local"), s.Home(to)))
}

func TestCopiedStateFolder(t *testing.T) {
	s := newSite(t, line(4))
	const args = "pipe rescue --name ana"
	first := s.start(1, args+" --quit")
	first.CloseInput()
	s.exits(first, 0)
	s.copyState(1, 4)

	ben := &typist{Process: s.pipe(2, "")}
	s.relay(3)
	nodes, twins := []int{1, 4}, []*typist{{Process: s.start(1, args)}, {Process: s.start(4, args)}}
	moved := s.awaitMove(twins[0].Process, twins[1].Process)
	for _, p := range append(twins, ben) {
		p.Stderr.WaitFor("both called", waitLimit)
	}
	for i, twin := range twins {
		twin.enter([]string{"from the left", "from the right"}[i])
		ben.Stdout.WaitFor(twin.typed[0], waitLimit)
		twins[1-i].Stdout.WaitFor(twin.typed[0], waitLimit)
	}
	line := ben.next()
	for _, twin := range twins {
		twin.Stdout.WaitFor(line, waitLimit)
	}

	for i, twin := range twins {
		twin.Signal(os.Kill)
		twin.Wait(waitLimit)
		id, key := moved.oldID, moved.oldKey
		if i == moved.twin {
			id, key = moved.newID, moved.newKey
		}
		s.start(nodes[i], args).Stderr.WaitFor("as ana ("+id+")", waitLimit)
		kept, err := mchannel.OpenIdentity(filepath.Join(s.Home(nodes[i]), ".local/state/mchannel"), "ana")
		s.must(err)
		if got := kept.Key().Fingerprint(); got != key {
			t.Errorf("node %d keeps the key %s, want %s", nodes[i], got, key)
		}
	}
}

func TestTwinsThatReceiveFilesAreBothReached(t *testing.T) {
	s := newSite(t, line(3))
	const args = "receive-files inbox --name ana"
	original := s.start(1, args)
	original.Stderr.WaitFor("saving files", waitLimit)
	s.copyState(1, 2)
	moved := s.awaitMove(original, s.start(2, args))
	s.must(os.WriteFile(filepath.Join(s.Home(3), "map"), []byte("north"), 0o644))
	for _, id := range []string{moved.newID, moved.oldID} {
		s.exits(s.start(3, "send-file map "+id), 0)
	}
	for node := 1; node <= 2; node++ {
		if got, err := os.ReadFile(filepath.Join(s.Home(node), "inbox", "map")); string(got) != "north" {
			t.Errorf("node %d has %q: %v", node, got, err)
		}
	}
}
