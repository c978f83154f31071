package repair

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// member is a peer as the sender sees it. It is remembered for as long as it may
// return, so that it can be told what it has missed.
type member struct {
	*delivery.Peer
	start   uint64 // The first packet that is for it, or zero until that is sent.
	acked   uint64 // It needs nothing up to here.
	settled uint64 // The ledger's cursor, which is ahead of acked where packets were given up.

	progressAt     time.Duration
	congestedUntil time.Duration
	lagging        bool // It is too far behind for the window to wait for it.
}

func (m *member) state() string {
	if m.Present() && m.lagging {
		return "catching up"
	}
	return m.State.String()
}

// present returns the number of members in the view.
func (s *sender) present() int { return len(s.group.roster.View()) }

func (s *sender) owed(m *member) bool { return s.group.roster.Owed(m.Peer, s.group.layer.Now()) }

// awaitsReturn reports whether some member that is away may still return in time.
func (s *sender) awaitsReturn() bool {
	return slices.ContainsFunc(s.members, func(m *member) bool { return !m.Present() && s.owed(m) })
}

func (s *sender) arrive(p *delivery.Peer) {
	now, m := s.group.layer.Now(), s.byPeer[p]
	if m == nil {
		m = &member{Peer: p, acked: s.last, settled: s.last}
		s.byPeer[p], s.members = m, append(s.members, m)
	}
	m.progressAt, m.lagging = now, s.last-m.acked > uint64(s.window)/2
	s.admitting, s.nameUntil = s.admitting || m.start == 0, now+nameTime
	if m.acked < s.last {
		s.await(s.last)
		s.tries = 0
	}
}

func (s *sender) vanish(p *delivery.Peer) {
	if s.byPeer[p].acked < s.timed {
		s.timed = 0 // That would measure how long it takes to miss a member.
	}
}

func (s *sender) forget(p *delivery.Peer) {
	delete(s.byPeer, p)
	s.members = slices.DeleteFunc(s.members, func(m *member) bool { return m.Peer == p })
}

// handleZeroWindow lets the sender go on without a member whose reader has fallen behind.
func (s *sender) handleZeroWindow(from stack.NodeID, r *wire.Reader) {
	own, incarnation := r.U32(), r.U32()
	m := s.byPeer[s.group.roster.Find(from, incarnation)]
	if m == nil || own != s.group.incarnation {
		return
	}
	m.Stalled = true
	if !m.lagging {
		m.lagging = true
		s.settle()
	}
}

func (s *sender) viewChanged() {
	s.depth = 1
	for _, p := range s.group.roster.View() {
		s.depth = max(s.depth, p.Hops)
	}
	s.settle()
}
