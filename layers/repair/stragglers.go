package repair

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// stragglers keeps a few members behind a slow link from setting everyone's speed. They
// are left out of the multicast, which would only swamp their link, and fetch from the
// history instead. Once they have caught up they are taken in again.
type stragglers struct {
	leftOut []*member
	toldOf  uint64 // The newest packet that they know of,
	tellAt  time.Duration

	// Of the time watched, for how much a few members alone held the sender up.
	watchedFor, heldFor time.Duration
	lookedAt            time.Duration
	heldByFew           bool
}

const (
	stragglerWatch  = 2 * time.Second
	stragglerStatus = 500 * time.Millisecond
)

// behind reports whether m lacks much of the window, or of the history, which all
// groups share and which can therefore be full first.
func (s *sender) behind(m *member) bool {
	l := s.group.layer
	return float64(s.last-m.acked) > s.window/2 || m.acked < s.stable() ||
		m.acked == s.stable() && m.acked < s.last && l.sentBytes > l.maxBytes
}

// findStragglers is called before the lowest acknowledged number is measured.
func (s *sender) findStragglers() {
	now := s.group.layer.Now()
	s.watchedFor += now - s.lookedAt
	if s.heldByFew {
		s.heldFor += now - s.lookedAt
	}
	// Where the quick members report congestion too, it is the network that is slow.
	slow, quick := 0, 0
	for _, m := range s.members {
		switch {
		case !m.Present() || m.lagging:
		case s.behind(m):
			slow++
		case now >= m.congestedUntil:
			quick++
		default:
			quick = -len(s.members)
		}
	}
	s.lookedAt, s.heldByFew = now, s.windowFull() && slow > 0 && quick >= 2*slow-1
	// In a crowd, the few are often those whose answers have collided.
	if s.watchedFor < stragglerWatch+64*s.group.layer.round() {
		return
	}
	if s.heldByFew && s.heldFor > s.watchedFor*9/10 {
		for _, m := range s.members {
			if m.Present() && !m.lagging && s.behind(m) {
				m.lagging, s.leftOut = true, append(s.leftOut, m)
			}
		}
		s.timed = 0 // That round trip was theirs.
	}
	s.watchedFor, s.heldFor = 0, 0
}

// receivers appends the members to multicast to, or nothing if that is all of them.
func (s *sender) receivers(ids []stack.NodeID) []stack.NodeID {
	if len(s.leftOut) == 0 {
		return ids
	}
	for _, m := range s.members {
		if m.Present() && !slices.Contains(s.leftOut, m) {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// tellStragglers says how far the stream has got, so that they go on fetching.
func (s *sender) tellStragglers() {
	l := s.group.layer
	if len(s.leftOut) == 0 || l.Now() < s.tellAt {
		return
	}
	s.leftOut = slices.DeleteFunc(s.leftOut, func(m *member) bool { return !m.Present() || !s.behind(m) || m.acked >= s.toldOf && s.toldOf > 0 })
	var ids []stack.NodeID
	for _, m := range s.leftOut {
		ids = append(ids, m.ID)
	}
	s.toldOf = 0
	if len(ids) > 0 {
		s.toldOf, s.tellAt = s.last, l.Now()+stragglerStatus
		h := s.status()
		s.group.transmit(0, stack.Ack, h.append(append(l.scratch[:0], typeStatus)), ids...)
	}
}

// historyNeeded reports whether the history is nearly full of packets that a slow
// member is still working through. The sender then waits, rather than cause it a gap.
func (s *sender) historyNeeded() bool {
	l := s.group.layer
	return l.sentBytes > l.maxBytes*7/8 && slices.ContainsFunc(s.leftOut, func(m *member) bool {
		return m.Present() && m.acked <= s.stable() && l.Now() < m.progressAt+10*minStall
	})
}
