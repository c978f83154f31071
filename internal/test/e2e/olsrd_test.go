package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// olsrd starts it with its own defaults, but for these settings.
func (s *site) olsrd(node int, settings string) {
	s.t.Helper()
	program, err := exec.LookPath("olsrd")
	if err != nil || testing.Short() {
		s.t.Skip("it needs olsrd on PATH, of which Debian has no package, and waits for the RFC's timers")
	}
	config := filepath.Join(s.Home(node), "olsrd.conf")
	s.must(os.WriteFile(config, []byte("DebugLevel 0\nLockFile \"olsrd.lock\"\n"+settings+"\n{\n}\n"), 0o644))
	cmd := s.Command(node, program, "-f", config, "-nofork")
	cmd.Dir = s.Home(node)
	netlab.Spawn(s.t, cmd)
}

func (s *site) awaitRoutes(node int, to ...netip.Addr) {
	s.t.Helper()
	deadline := time.Now().Add(2 * waitLimit)
	for _, addr := range to {
		for {
			routes, err := s.Command(node, "ip", "-4", "route").Output()
			s.must(err)
			if strings.Contains("\n"+string(routes), fmt.Sprintf("\n%v ", addr)) {
				break
			}
			if time.Now().After(deadline) {
				s.t.Fatalf("node %d has no route to %v:\n%s", node, addr, routes)
			}
			time.Sleep(500 * time.Millisecond)
		}
	}
}

// The line is olsrd ~ relay - olsrd ~ status, where ~ is the radio and - a cable. The relay's
// id is its address on the radio, and the second olsrd's main address is that on the cable.
func TestOlsrdAndSecondInterfaces(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 4, Edges: [][2]int{{1, 2}, {3, 4}}})
	cable, err := s.AddNetwork(netlab.Network{Interface: "eth0", Edges: [][2]int{{2, 3}}})
	s.must(err)
	s.olsrd(1, "LinkQualityLevel 0\nInterface \"wlan0\"")
	s.olsrd(3, fmt.Sprintf("LinkQualityLevel 0\nMainIp %v\nInterface \"eth0\" \"wlan0\"", cable.Addr(3)))
	s.onOLSRPort(2, rfcStack, "relay").Stderr.WaitFor(fmt.Sprintf("n2 (%v)", s.Addr(2)), waitLimit)
	status := s.onOLSRPort(4, rfcStack, "status --json --wait 40s")
	s.awaitRoutes(1, s.Addr(2), cable.Addr(2), cable.Addr(3), s.Addr(3), s.Addr(4))
	s.awaitRoutes(3, s.Addr(1), s.Addr(2), cable.Addr(2), s.Addr(4))
	s.exits(status, 0)
	for addr, want := range map[netip.Addr]bool{s.Addr(1): true, s.Addr(2): true, cable.Addr(2): false, cable.Addr(3): true, s.Addr(3): false} {
		if got := strings.Contains(status.Stdout.String(), fmt.Sprintf(`"%v"`, addr)); got != want {
			t.Errorf("%v is a node: %v, in\n%s", addr, got, status.Stdout)
		}
	}
}

func TestOlsrdAsShippedIsExplained(t *testing.T) {
	s := newSite(t, line(2))
	s.olsrd(1, `Interface "wlan0"`)
	status := s.onOLSRPort(2, rfcStack, "status --wait 15s")
	s.exits(status, 1)
	status.Stderr.WaitFor("set LinkQualityLevel 0", waitLimit)
	s.neverNoted(status, "check their firewalls")
}
