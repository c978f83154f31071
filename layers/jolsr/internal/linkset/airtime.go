package linkset

import (
	"time"

	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
)

// On a radio, control messages collide. Lost ones call for more, so they must be kept
// to a share of the air or they would take all of it.

// Spaced lengthens a pause between control messages by as much as the neighbourhood
// is crowded and its radio slow: about five times for seven neighbours on 802.11g.
func (s *Set) Spaced(d time.Duration) time.Duration {
	const usualMessage, freeRound, usualLinks, most = 200, 700 * time.Microsecond, 7, 30
	round := freeRound // The time for everyone in range to send one message.
	for _, p := range s.Ports {
		if p.Contended() {
			round = max(round, time.Duration(1+max(len(p.Links), usualLinks))*p.Broadcast.Of(usualMessage))
		}
	}
	return time.Duration(int64(d) * int64(min(round, most*freeRound)) / int64(freeRound))
}

// MayRepeatTo reports whether a broadcast of that size should be repeated by unicast
// to a neighbour, and charges it to a budget of a two-hundredth of the air. Collisions
// look like poor broadcasts too, and unbounded repeats would feed them.
func (s *Set) MayRepeatTo(k *Link, size int) bool {
	const share, savings = 200, 5 * time.Second
	if !s.Repeats || !k.BroadcastPoor() || !k.Symmetric || k.Suspect() {
		return false
	}
	if k.port.Contended() {
		if s.repeatsPaid > s.Now()+savings {
			return false
		}
		s.repeatsPaid = max(s.repeatsPaid, s.Now()) + share*k.port.Unicast.Of(hop.Overhead+size)
	}
	return true
}

// Announce broadcasts notes and messages, and repeats them by unicast for those whom
// broadcasts serve badly.
func (s *Set) Announce(p *Port, notes, messages []byte) {
	p.Announce(notes, messages, false)
	for _, k := range p.Links {
		if s.MayRepeatTo(k, len(notes)+len(messages)) {
			k.Tell(notes, messages)
		}
	}
}
