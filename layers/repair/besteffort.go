package repair

import "github.com/mchannel-go/manet/stack"

// seenSet removes the duplicates of a best-effort stream. It remembers the latest
// seenSpan numbers, and takes anything older for a duplicate.
type seenSet struct {
	bits         [seenSpan / 64]uint64
	first, count uint64
}

const seenSpan = 4096

func (s *stream) receiveBestEffort(p *stack.Packet, h *header) {
	l, seq := s.group.layer, s.widen(h.seq)
	if s.bestEffort == nil {
		s.bestEffort = &seenSet{first: seq}
	}
	set := s.bestEffort
	bit := func(n uint64) (*uint64, uint64) { return &set.bits[n%seenSpan/64], 1 << (n % 64) }
	for n := max(s.highest+1, seq-seenSpan); n <= seq; n++ {
		word, mask := bit(n)
		*word &^= mask
	}
	s.highest = max(s.highest, seq)
	s.notFor = s.highest // Nothing is ever fetched.
	switch word, mask := bit(seq); {
	case seq+seenSpan <= s.highest || *word&mask != 0:
		l.duplicates.Add(1)
		p.Release()
	case s.group.paused:
		l.overflow.Add(1)
		p.Release()
	default:
		*word |= mask
		set.first, set.count = min(set.first, seq), set.count+1
		s.passUp(p, h.flags, set.count > s.highest-set.first)
	}
}
