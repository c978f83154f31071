package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

func TestGroupSpansTwoRadioNetworks(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 5, Edges: [][2]int{{1, 2}, {2, 3}}})
	_, err := s.AddNetwork(netlab.Network{Interface: "wlan1", Edges: [][2]int{{3, 4}, {4, 5}}})
	s.must(err)
	s.ip(4, "link del wlan0")
	s.ip(5, "link del wlan0")
	for node := 2; node <= 4; node++ {
		s.relay(node)
	}
	const flags = "--wait 2 --count 100 --quit"
	first, last := &typist{Process: s.pipe(1, flags)}, &typist{Process: s.pipe(5, flags)}
	for range 100 {
		first.next()
		last.next()
	}
	first.CloseInput()
	last.CloseInput()
	s.exits(first.Process, 0)
	s.exits(last.Process, 0)
	s.printed(last.Process, "n1", first.typed)
	s.printed(first.Process, "n5", last.typed)
}

func TestTransferSurvivesTheLossOfAParallelInterface(t *testing.T) {
	for name, lose := range map[string]func(*site){
		"in silence": func(s *site) { s.must(s.Cut(2, 3)) },
		"taken down": func(s *site) { s.ip(2, "link set wlan0 down") },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, netlab.Config{Nodes: 3, Edges: [][2]int{{2, 3}}})
			_, err := s.AddNetwork(netlab.Network{Interface: "eth0", Edges: [][2]int{{1, 2}}})
			s.must(err)
			spare, err := s.AddNetwork(netlab.Network{Interface: "wlan1", Edges: [][2]int{{2, 3}}})
			s.must(err)
			// Only the relay declares that the spare costs more, so the ends disagree.
			s.start(2, "relay --name n2 --set INTERFACES=eth0,wlan0,wlan1@cost:5")
			receiver, sender := s.pipe(3, "--count 600"), &typist{Process: s.pipe(1, "--wait 2 --quit")}
			receiver.Stdout.WaitFor(sender.next(), waitLimit)
			time.Sleep(2 * time.Second) // For both links to come up.

			// transfer sends 1 kB lines until there are so many, and returns the relay's
			// bytes on the spare since the start.
			transfer := func(lines int, meanwhile func(*site)) uint64 {
				for len(sender.typed) < lines-1 {
					sender.enter(strings.Repeat("x", 1000))
					if meanwhile != nil && len(sender.typed) == 300 {
						meanwhile(s)
					}
					time.Sleep(2 * time.Millisecond)
				}
				receiver.Stdout.WaitFor(sender.next(), waitLimit)
				stats, err := spare.Stats()
				s.must(err)
				return stats[2].Bytes
			}
			before := transfer(200, nil)
			after := transfer(600, lose) - before
			if before > 100_000 || after < 290_000 {
				t.Errorf("the spare carried %d bytes before the loss and %d after", before, after)
			}
			s.neverNoted(receiver, " left")
			sender.CloseInput()
			s.exits(sender.Process, 0)
			s.exits(receiver, 0)
			s.printed(receiver, "n1", sender.typed)
		})
	}
}
