package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

func TestLineOfSeven(t *testing.T) { acrossSeven(newSite(t, line(7))) }

func TestLineOfSevenOnIPv6LinkLocal(t *testing.T) {
	config := line(7)
	config.IPv6, config.NoIPv4 = true, true
	acrossSeven(newSite(t, config))
}

// acrossSeven gives no node a name, so that all have the host's.
func acrossSeven(s *site) {
	host, err := os.Hostname()
	s.must(err)
	var relays []*netlab.Process
	for node := 2; node <= 6; node++ {
		relays = append(relays, s.start(node, "relay"))
	}
	last := s.start(7, "pipe rescue --count 200")
	first := &typist{Process: s.start(1, "pipe rescue --wait 2 --quit")}
	for range 200 {
		first.next()
	}
	first.CloseInput()
	s.exits(first.Process, 0)
	s.exits(last, 0)
	s.printed(last, host, first.typed)
	for _, relay := range relays {
		relay.Signal(syscall.SIGTERM)
		s.exits(relay, 0)
		s.neverNoted(relay, "warning")
	}
}

func TestOneMachineWithOnlyLoopback(t *testing.T) {
	s := newSite(t, line(2))
	s.ip(1, "link del wlan0")
	typists := map[string]*typist{}
	for _, name := range []string{"ana", "ben", "cy"} {
		typists[name] = &typist{Process: s.start(1, "pipe rescue --wait 3 --count 40 --quit --name "+name)}
		for range 20 {
			typists[name].next()
		}
		typists[name].CloseInput()
	}
	for name, w := range typists {
		s.exits(w.Process, 0)
		for sender, other := range typists {
			if sender != name {
				s.printed(w.Process, sender, other.typed)
			}
		}
	}
}

func TestInterfaceComesAndGoes(t *testing.T) {
	s := newSite(t, line(2))
	s.ip(1, "link set lo down")
	s.ip(1, "link set wlan0 down")
	s.ip(1, "address flush dev wlan0")
	first, second := &typist{Process: s.pipe(1, "--wait 2")}, s.pipe(2, "")
	first.Stderr.WaitFor("no other node heard", waitLimit)
	add := func() {
		s.ip(1, fmt.Sprintf("address add %s/16 broadcast + dev wlan0", s.Addr(1)))
		s.ip(1, "link set wlan0 up")
	}
	add()
	second.Stdout.WaitFor(first.next(), waitLimit)

	s.ip(1, "link set wlan0 down")
	s.ip(1, "address flush dev wlan0")
	first.next()
	first.Stderr.WaitFor("n2 is out of reach", waitLimit)
	first.next()
	add()
	second.Stdout.WaitFor(first.next(), waitLimit)
	s.printed(second, "n1", first.typed)
}

func TestAddressChangesInMidStream(t *testing.T) {
	s := newSite(t, line(3))
	s.relay(2)
	first, last := &typist{Process: s.pipe(1, "--wait 2")}, &typist{Process: s.pipe(3, "--wait 2")}
	last.Stdout.WaitFor(first.next(), waitLimit)
	arrives := func() {
		keepTyping(2*time.Second, first, last)
		last.Stdout.WaitFor(first.next(), waitLimit)
		first.Stdout.WaitFor(last.next(), waitLimit)
	}
	// The new address comes before the old one goes, on a member and on the relay.
	for _, node := range []int{1, 2} {
		s.must(s.Run(node, "sh", "-c", "echo 1 > /proc/sys/net/ipv4/conf/wlan0/promote_secondaries"))
		s.ip(node, fmt.Sprintf("address add 10.77.8.%d/16 broadcast + dev wlan0", node))
		keepTyping(500*time.Millisecond, first, last)
		s.ip(node, fmt.Sprintf("address del %s/16 dev wlan0", s.Addr(node)))
		arrives()
	}
	// With a moment between the two, the node is off the network.
	for _, node := range []int{1, 2} {
		s.ip(node, "address flush dev wlan0")
		keepTyping(200*time.Millisecond, first, last)
		s.ip(node, fmt.Sprintf("address add 10.77.9.%d/16 broadcast + dev wlan0", node))
		arrives()
	}
	s.neverNoted(first.Process, "out of reach")
	s.neverNoted(last.Process, "out of reach")
	s.printed(last.Process, "n1", first.typed)
	s.printed(first.Process, "n3", last.typed)
}

func TestNarrowHop(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 4, Edges: [][2]int{{1, 2}, {3, 4}}})
	_, err := s.AddNetwork(netlab.Network{Interface: "wlan1", Edges: [][2]int{{2, 3}}})
	s.must(err)
	for _, node := range []int{2, 3} {
		s.ip(node, "link set wlan1 mtu 1280")
		s.relay(node)
	}
	last, first := s.pipe(4, "--count 3"), &typist{Process: s.pipe(1, "--wait 2 --quit")}
	var large strings.Builder
	for random := rand.New(rand.NewPCG(1, 2)); large.Len() < 2<<20; {
		fmt.Fprint(&large, random.Uint64())
	}
	first.Stderr.WaitFor("n4 joined", waitLimit)
	first.next()
	first.enter(large.String())
	first.next()
	first.CloseInput()
	s.exits(first.Process, 0)
	s.exits(last, 0)
	s.printed(last, "n1", first.typed)
}
