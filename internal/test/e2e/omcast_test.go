package e2e

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

const useOMCAST = "--set MULTICAST_PROTOCOL=OMCAST"

// babelSite returns a lab for babeld to route, and a function that starts it on a node.
func babelSite(t *testing.T, config netlab.Config) (*site, func(node int, interfaces ...string)) {
	t.Helper()
	if testing.Short() {
		t.Skip("it waits for a routing daemon")
	}
	babeld, err := exec.LookPath("babeld")
	if err != nil {
		if babeld, err = exec.LookPath("/usr/sbin/babeld"); err != nil {
			sharedtest.Skip(t, "babeld is not installed")
		}
	}
	config.IPv6, config.Forward = true, true // Babel speaks over link-local IPv6.
	s, state := newSite(t, config), t.TempDir()
	return s, func(node int, interfaces ...string) {
		argv := []string{babeld, "-c", "/dev/null", "-I", "", "-S", filepath.Join(state, fmt.Sprint(node)), "-w", "-h", "0.5"}
		netlab.Spawn(t, s.Command(node, append(argv, interfaces...)...))
	}
}

// exchange has every pipe type for a while, calls meanwhile, and checks that all got
// every line once and in order.
func (s *site) exchange(pipes map[int]*typist, meanwhile func(...*typist)) {
	s.t.Helper()
	var typists []*typist
	for _, w := range pipes {
		typists = append(typists, w)
	}
	catchUp := func() {
		for sender, w := range pipes {
			last := fmt.Sprintf("n%d\t%s\n", sender, w.next())
			for node, p := range pipes {
				for start := time.Now(); node != sender && !strings.Contains(p.Stdout.String(), last); time.Sleep(50 * time.Millisecond) {
					if time.Since(start) > waitLimit {
						s.t.Fatalf("n%d did not print %q", node, last)
					}
				}
			}
		}
	}
	catchUp()
	meanwhile(typists...)
	catchUp()
	for node, p := range pipes {
		for sender, w := range pipes {
			if sender != node {
				s.printed(p.Process, fmt.Sprint("n", sender), w.typed)
			}
		}
		s.neverNoted(p.Process, "gap")
	}
}

func TestOMCASTOverBabel(t *testing.T) {
	// 1, 2 and 3 hear each other. From 3 two ways lead to 7: by 4, and by 5 and 6.
	edges := [][2]int{{1, 2}, {1, 3}, {2, 3}, {3, 4}, {4, 7}, {3, 5}, {5, 6}, {6, 7}}
	s, route := babelSite(t, netlab.Config{Nodes: 7, Edges: edges, Loss: 0.05})
	pipes := map[int]*typist{}
	for node := 1; node <= 7; node++ {
		route(node, "wlan0")
		if node <= 3 || node == 7 {
			pipes[node] = &typist{Process: s.pipe(node, "--wait 4 "+useOMCAST)}
		} else {
			s.start(node, "relay "+useOMCAST)
		}
	}
	s.exchange(pipes, func(typists ...*typist) {
		pipes[1].enter(strings.Repeat("long ", 4000))
		keepTyping(2*time.Second, typists...)
		s.must(s.Cut(4, 7))
		keepTyping(3*time.Second, typists...)
	})
	pipes[7].Signal(syscall.SIGTERM)
	s.exits(pipes[7].Process, 0)
	pipes[1].Stderr.WaitFor("n7 left", waitLimit)
}

// Node 2 has no link with 4, and must send to it by its second interface.
func TestOMCASTAcrossTwoNetworks(t *testing.T) {
	s, route := babelSite(t, netlab.Config{Nodes: 4, Edges: [][2]int{{1, 2}}})
	_, err := s.AddNetwork(netlab.Network{Interface: "eth0", Edges: [][2]int{{2, 3}, {3, 4}}})
	s.must(err)
	route(1, "wlan0")
	route(2, "wlan0", "eth0")
	route(3, "eth0")
	route(4, "eth0")
	pipes := map[int]*typist{}
	for node := 1; node <= 4; node++ {
		if node > 2 {
			s.ip(node, "link set wlan0 down")
		}
		pipes[node] = &typist{Process: s.pipe(node, "--wait 4 --quit "+useOMCAST)}
	}
	s.exchange(pipes, func(typists ...*typist) { keepTyping(time.Second, typists...) })
	// It exits once every member has acknowledged, each by a unicast of its own.
	pipes[4].CloseInput()
	s.exits(pipes[4].Process, 0)
}
