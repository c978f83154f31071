package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// receiveAfter runs receive-files in the node's folder "disk", after a shell command. A
// node's command has mounts of its own.
func (s *site) receiveAfter(node int, setUp string) *netlab.Process {
	s.t.Helper()
	script := fmt.Sprintf(`cd %s && mkdir disk && %s && XDG_STATE_HOME=$PWD exec %s receive-files disk/inbox --name ana --count 1`, s.Home(node), setUp, s.binary)
	return netlab.Spawn(s.t, s.Command(node, "sh", "-c", script))
}

func TestFileThatDoesNotFitBlocksNoOther(t *testing.T) {
	const mount = "mount -t tmpfs -o size=2m tmpfs disk"
	for name, c := range map[string]struct{ setUp, refusal string }{
		"small disk": {mount, "it needs 5.0 MiB, and the disk has 2.0 MiB free"},
		"full of an old part": {
			mount + " && mkdir disk/inbox && head -c 2097152 /dev/zero >disk/inbox/.mchannel-00112233445566778899aabbccddeeff.part", "no space",
		},
		"a write fails": {"ulimit -f 1024", "file too large"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, line(2))
			s.must(os.WriteFile(filepath.Join(s.Home(1), "large"), payload(5<<20), 0o644))
			s.must(os.WriteFile(filepath.Join(s.Home(1), "small"), payload(100e3), 0o644))
			receiver := s.receiveAfter(2, c.setUp)
			refused := s.start(1, "send-file large ana")
			refused.Stderr.WaitFor(c.refusal, waitLimit)
			s.exits(refused, 1)
			s.exits(s.start(1, "send-file small ana"), 0)
			s.exits(receiver, 0)
			if parts, _ := filepath.Glob(filepath.Join(s.Home(2), "disk/inbox/.*")); len(parts) > 0 {
				t.Errorf("%s is left", parts)
			}
		})
	}
}
