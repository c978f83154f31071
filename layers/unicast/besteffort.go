package unicast

import (
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// A best-effort stream is numbered only so that duplicates can be dropped.

func (p *peer) bestEffortHeader() header {
	p.group.l.count.sent.Add(1)
	return header{flags: kindData | flagBestEffort, from: p.group.incarnation, to: p.Incarnation, seq: uint32(p.takeNumber())}
}

func (r *receiver) takeBestEffort(h header, p *stack.Packet) {
	seq := serial.Widen(h.seq, r.Private.Next)
	r.Private.Next = max(r.Private.Next, seq+1)
	switch {
	case !r.seen.Admit(seq):
		drop(p, r.l.count.duplicates)
	case r.held.Len() == span:
		drop(p, r.l.count.overflow)
	default:
		r.hold(r.held.Len(), p)
	}
	r.drain()
}
