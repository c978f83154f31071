package e2e

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// mixedFamilies returns a routed network on which 2 has only IPv6, 3 only IPv4, and 1 and 4
// have both. Its addresses are fd77::N and 10.78.0.N.
func mixedFamilies(t *testing.T) *site {
	s := newSite(t, netlab.Config{Nodes: 4, IPv6: true})
	s.routed(1, 2, 3, 4)
	for _, node := range []int{1, 2, 4} {
		s.ip(node, fmt.Sprintf("address add fd77::%d/64 dev eth0 nodad", node))
	}
	s.ip(2, "-4 address flush dev eth0")
	return s
}

func TestCallersOfBothFamiliesLink(t *testing.T) {
	seeds := map[int]string{2: "fd77::1", 3: "10.78.0.1"}
	for name, order := range map[string][]int{"IPv6 first": {2, 3}, "IPv4 first": {3, 2}} {
		t.Run(name, func(t *testing.T) {
			s := mixedFamilies(t)
			key := s.keyFile(newKey())
			base, callers := s.pipe(1, "--peer-listen 5035 "+key), map[int]*typist{}
			for _, node := range order {
				callers[node] = &typist{Process: s.pipe(node, fmt.Sprint("--wait 3 --peer ", seeds[node], " ", key))}
				base.Stderr.WaitFor(fmt.Sprintf("n%d joined", node), waitLimit)
			}
			exchange := func() {
				callers[3].Stdout.WaitFor(callers[2].next(), waitLimit)
				callers[2].Stdout.WaitFor(callers[3].next(), waitLimit)
			}
			exchange()

			// One that has both is given one address, and can then take the place of the first.
			both := s.start(4, fmt.Sprint("relay -v --peer ", seeds[order[0]], " ", key))
			for range 4 {
				both.Stderr.WaitFor("found a peer", waitLimit)
			}
			base.Signal(syscall.SIGTERM)
			s.exits(base, 0)
			exchange()
			s.neverNoted(callers[2].Process, "no route")
			s.neverNoted(callers[3].Process, "no route")
		})
	}
}

func TestAdvertisedAddressWithNoRouteIsNamed(t *testing.T) {
	s := mixedFamilies(t)
	s.start(1, "relay --peer-listen 5035 --set PEER_ADVERTISE=fd77::1")
	s.start(3, "relay --peer 10.78.0.1").Stderr.WaitFor("[fd77::1]:5035, to which this machine has no route; set PEER_ADVERTISE", waitLimit)
}
