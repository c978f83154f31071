package repair

import (
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// bestEffort is a stream that is numbered only so that duplicates can be dropped.
type bestEffort struct {
	seen         serial.Window
	first, count uint64
}

func (s *stream) receiveBestEffort(p *stack.Packet, h *header) {
	l, seq := s.group.layer, s.widen(h.seq)
	if s.bestEffort == nil {
		s.bestEffort = &bestEffort{first: seq}
		s.bestEffort.seen.Raise(s.Group.Next) // What an earlier record of the stream has passed.
	}
	b := s.bestEffort
	s.highest = max(s.highest, seq)
	s.Group.Next = s.highest + 1 // Nothing is ever fetched.
	switch {
	case !b.seen.Admit(seq):
		l.duplicates.Add(1)
		p.Release()
	case s.Name == "" && !s.Met(): // Overheard before the sender knows of this node.
		p.Release()
	case !s.Met() && s.group.roster.InView(s.ID) != nil && l.Now() < s.introduceAt(): // An answer would go to its other run.
		p.Release()
	case s.group.paused:
		l.overflow.Add(1)
		p.Release()
	default:
		b.first, b.count = min(b.first, seq), b.count+1
		s.passUp(p, h.flags, b.count > s.highest-b.first)
	}
}
