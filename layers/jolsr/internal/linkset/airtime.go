package linkset

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
)

// On a radio, control messages collide. Lost ones call for more, so they must be kept
// to a share of the air or they would take all of it.

// Spaced lengthens a pause between control messages by as much as the neighbourhood
// is crowded and its radio slow: about five times for seven neighbours on 802.11g. In a
// crowd that would soon be too long, and Round is the measure.
func (s *Set) Spaced(d time.Duration) time.Duration {
	const usualMessage, freeRound, usualLinks, most = 200, 700 * time.Microsecond, 7, 10
	round := freeRound
	for _, p := range s.Ports {
		if p.Contended() {
			round = max(round, time.Duration(1+max(len(p.Links), usualLinks))*p.Broadcast.Of(usualMessage))
		}
	}
	return time.Duration(int64(d) * int64(min(round, most*freeRound)) / int64(freeRound))
}

// Round returns how long it takes for every node in range to broadcast a list of its links.
func (s *Set) Round() (round time.Duration) {
	for _, p := range s.Ports {
		round = max(round, p.Round())
	}
	return round
}

// Crowd returns that of the most crowded port.
func (s *Set) Crowd() (n int) {
	for _, p := range s.Ports {
		n = max(n, p.Crowd())
	}
	return n
}

// ReviewCrowds tells the ports how many links their neighbours have.
func (s *Set) ReviewCrowds() {
	for _, p := range s.Ports {
		most, sum, n := 0, 0, 0
		for _, k := range p.Links {
			if links := len(k.Neighbour.TwoHop); links > 0 {
				most, sum, n = max(most, links), sum+links, n+1
			}
		}
		// A node that is no MPR only has more links because the others' HELLOs are behind.
		if !slices.ContainsFunc(p.Links, func(k *Link) bool { return k.Neighbour.Selector(s.Now()) }) {
			sum = 0
		}
		p.SetNeighbourhood(most, sum/max(n, 1))
	}
}

// Crowded reports whether any port is.
func (s *Set) Crowded() bool { return slices.ContainsFunc(s.Ports, (*Port).Crowded) }

// MayRepeatTo reports whether a broadcast of that size should be repeated by unicast
// to a neighbour. Collisions look like poor broadcasts too, and unbounded repeats would
// feed them.
func (s *Set) MayRepeatTo(k *Link, size int) bool {
	return s.Repeats && k.BroadcastPoor() && k.Symmetric && !k.Suspect() &&
		(!k.port.Contended() || k.port.Afford(k.port.Unicast.Of(hop.Overhead+size)))
}

// Announce broadcasts notes and messages, and repeats them by unicast for those who
// get few broadcasts.
func (s *Set) Announce(p *Port, why cause.Cause, notes, messages []byte) {
	p.Announce(why, notes, messages)
	for _, k := range p.Links {
		if k.BroadcastsLost() && s.MayRepeatTo(k, len(notes)+len(messages)) {
			k.Tell(why, notes, messages)
		}
	}
}
