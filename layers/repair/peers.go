package repair

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// peer is a member as the sender sees it. It is remembered long after it has left
// the view, so that it can be told what it has missed.
type peer struct {
	mesh.Member
	start          uint64 // The first packet that is for it.
	stale          uint64 // So many from there hold messages from before it came, which it passes over.
	acked          uint64
	progressAt     time.Duration
	congestedUntil time.Duration

	fresh       bool // The layers above are being told of it for the first time.
	present     bool
	owed        bool // Packets are kept for it: it is present, or may return in time.
	gone        bool
	lagging     bool // It is too far behind to set the lowest acknowledged number.
	absentSince time.Duration
	lastInView  uint64 // The newest packet when it left the view.
	failedUpTo  uint64
}

// promised returns the newest packet that was sent while p was in the view.
func (p *peer) promised(last uint64) uint64 {
	if p.present {
		return last
	}
	return p.lastInView
}

func (p *peer) state() string {
	switch {
	case p.gone:
		return "left"
	case !p.present:
		return "out of reach"
	case p.lagging:
		return "catching up"
	}
	return "in view"
}

func (s *sender) setOwed(p *peer, owed bool) {
	if owed && !p.owed {
		s.owed++
	} else if !owed && p.owed {
		s.owed--
	}
	p.owed = owed
}

func (s *sender) arrive(m mesh.Member) {
	p := s.byID[m.ID]
	if p == nil || p.Incarnation != m.Incarnation {
		if p != nil {
			s.remove(p)
		}
		p = &peer{start: s.last + 1, acked: s.last, fresh: true}
		s.byID[m.ID], s.peers = p, append(s.peers, p)
		s.admit = true
	}
	p.Member, p.present, p.gone, p.progressAt = m, true, false, s.group.layer.Now()
	p.lagging = s.last-p.acked > uint64(s.window)/2
	s.present++
	s.setOwed(p, true)
	if p.acked < s.last {
		s.pollSoon()
	}
}

// admissions lists the peers that have acknowledged nothing yet. The earlier ones are
// repeated, so that any member which holds packets for them can also say that they are.
func (s *sender) admissions() (list []admission) {
	for _, p := range s.peers {
		if p.owed && p.acked < p.start && s.last-p.start <= maxBack {
			list = append(list, admission{p.Incarnation, s.last - p.start, p.stale})
		}
	}
	return list
}

func (s *sender) vanish(id stack.NodeID) {
	if p := s.byID[id]; p != nil && p.present {
		p.present, p.absentSince, p.lastInView = false, s.group.layer.Now(), s.last
		s.present--
		if p.acked < s.timed {
			s.timed = 0 // That would measure how long it takes to miss a member.
		}
	}
}

func (s *sender) depart(from source) {
	if p := s.byID[from.id]; p != nil && p.Incarnation == from.incarnation {
		p.gone = true
		s.setOwed(p, false)
		s.settle()
	}
}

func (s *sender) handlePaused(from stack.NodeID, r *wire.Reader) {
	own, incarnation := r.U32(), r.U32()
	if p := s.byID[from]; p != nil && own == s.group.incarnation && incarnation == p.Incarnation && !p.lagging {
		p.lagging = true
		s.settle()
	}
}

func (s *sender) remove(p *peer) {
	s.setOwed(p, false)
	delete(s.byID, p.ID)
	s.peers = slices.DeleteFunc(s.peers, func(other *peer) bool { return other == p })
}

func (s *sender) viewChanged() {
	s.depth = 1
	for _, m := range s.group.view {
		s.depth = max(s.depth, m.Hops)
		// A member that routing still shows has not departed after all.
		if p := s.byID[m.ID]; p.gone {
			p.gone = false
			s.setOwed(p, true)
		}
	}
	s.settle()
}

// tidy gives up on members that have been away for longer than the history, and
// reports whether there will be more to do.
func (s *sender) tidy() (again bool) {
	l := s.group.layer
	s.settle()
	absent := 0
	for _, p := range slices.Backward(slices.Clone(s.peers)) {
		if p.present {
			continue
		}
		absent++
		if overdue := l.Now()-p.absentSince >= l.history; absent > maxAbsent || overdue && p.gone {
			s.remove(p)
		} else if overdue {
			s.setOwed(p, false)
		} else {
			again = true
		}
	}
	s.settle()
	return again
}
