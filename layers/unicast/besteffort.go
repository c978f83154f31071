package unicast

import (
	"cmp"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// A best-effort stream is numbered only so that duplicates can be dropped.

func (p *peer) bestEffortHeader() header {
	p.group.l.count.sent.Add(1)
	return header{flags: kindData | flagBestEffort, from: p.group.incarnation, to: p.Incarnation, seq: uint32(p.takeNumber())}
}

// sessionWait is for how long best-effort packets wait for a peer's first session.
const sessionWait = 10 * time.Second

// awaitsSession reports whether a private packet should stay above until it can be sealed.
// Nothing waits for a peer that has left the view.
func (g *group) awaitsSession(e *stack.Envelope) bool {
	to := g.roster.OptionsOf(e).Receiver(e.To)
	if to == nil || to.State > delivery.Present {
		return false
	}
	p, now := g.peer(to), g.l.Now()
	if p.clearance() != pending {
		return false
	}
	p.waitUntil = cmp.Or(p.waitUntil, now+sessionWait)
	if now < p.waitUntil {
		g.l.keyWait.By(p.waitUntil)
	}
	return now < p.waitUntil
}

func (p *peer) sendBestEffort(packet *stack.Packet, o *delivery.SendOptions) {
	o.Unwatched()
	if !o.Scoped && p.clearance() != cleared {
		drop(packet, p.group.l.count.refused)
		return
	}
	p.sendData(p.bestEffortHeader(), packet.Class, packet.Bytes(), o)
	packet.Release()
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
