package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/topology"
)

func TestLongLossyGridWithDeadRelaysAndAPartition(t *testing.T) {
	needsLong(t)
	g, err := topology.Load(sharedtest.Path(t, "topologies/grid25.net"))
	if err != nil {
		t.Fatal(err)
	}
	config := netlab.Config{Nodes: len(g.Vertices), Loss: 0.1}
	for _, link := range g.Links {
		config.Edges = append(config.Edges, [2]int{link.From, link.To})
	}
	s := newSite(t, config)

	// The members are the corners. Each victim is on a shortest path between two.
	members, victims, loner := []int{1, 5, 21, 25}, []int{3, 11, 13}, 25
	pipes, relays := map[int]*typist{}, map[int]*netlab.Process{}
	var typists []*typist
	for _, node := range members {
		pipes[node] = &typist{Process: s.pipe(node, fmt.Sprint("--wait ", len(members)))}
		typists = append(typists, pipes[node])
	}
	for node := 1; node <= config.Nodes; node++ {
		if pipes[node] == nil {
			relays[node] = s.relay(node)
		}
	}
	catchUp := func() {
		for sender, w := range pipes {
			last := fmt.Sprintf("n%d\t%s\n", sender, w.next())
			for node, p := range pipes {
				for start := time.Now(); node != sender && !strings.Contains(p.Stdout.String(), last); time.Sleep(50 * time.Millisecond) {
					if time.Since(start) > waitLimit {
						t.Fatalf("n%d did not print %q", node, last)
					}
				}
			}
		}
	}
	setLinks := func(set func(a, b int) error) {
		for _, edge := range config.Edges {
			if edge[0] == loner || edge[1] == loner {
				s.must(set(edge[0], edge[1]))
			}
		}
	}

	catchUp()
	for _, node := range victims {
		keepTyping(2*time.Second, typists...)
		relays[node].Signal(syscall.SIGKILL)
	}
	setLinks(s.Cut)
	keepTyping(20*time.Second, typists...)
	setLinks(s.Mend)
	keepTyping(3*time.Second, typists...)
	catchUp()

	for node, p := range pipes {
		lines := 0
		for sender, w := range pipes {
			if sender != node {
				s.printed(p.Process, fmt.Sprint("n", sender), w.typed)
				lines += len(w.typed)
			}
		}
		if got := len(p.Stdout.Lines()); got != lines {
			t.Errorf("n%d printed %d lines, want %d", node, got, lines)
		}
		s.neverNoted(p.Process, "gap")
	}
}
