package unicast

import (
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// duplicateWindow is a best-effort stream: it remembers which of the last span numbers
// before peer.expect have arrived. Older ones count as duplicates.
type duplicateWindow [span / 64]uint64

func (s *duplicateWindow) has(seq uint64) bool { return s[seq%span/64]&(1<<(seq%64)) != 0 }
func (s *duplicateWindow) set(seq uint64)      { s[seq%span/64] |= 1 << (seq % 64) }
func (s *duplicateWindow) unset(seq uint64)    { s[seq%span/64] &^= 1 << (seq % 64) }

func (r *receiver) takeBestEffort(h header, p *stack.Packet) {
	if r.seen == nil {
		// A tombstone does not say which arrived, so all may have.
		r.seen = new(duplicateWindow)
		for i := range r.seen {
			r.seen[i] = ^uint64(0)
		}
	}
	seq := serial.Widen(h.seq, r.expect)
	if seq >= r.expect {
		for n := max(r.expect, seq+1-span); n <= seq; n++ {
			r.seen.unset(n)
		}
		r.expect = seq + 1
	}
	if r.expect-seq > span || r.seen.has(seq) {
		drop(p, r.l.count.duplicates)
	} else if r.seen.set(seq); r.held.Len() == span {
		drop(p, r.l.count.overflow)
	} else {
		r.hold(r.held.Len(), p)
	}
	r.drain()
}
