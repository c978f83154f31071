package unicast

import (
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

const (
	ackDelay = 10 * time.Millisecond
	ackEvery = 32 // Packets; a sender with a small window asks sooner.

	// Bounds of what is held undelivered. A packet beyond them is not acknowledged,
	// so its sender repeats it.
	packetCost       = 2048 // A pooled buffer.
	maxHeldPerPeer   = 2 * span * packetCost
	maxHeld          = 64 << 20
	firstReceiveBase = 1 << 32 // Only differences between numbers matter; this keeps them from zero.
)

// receiver is the stream from one peer.
type receiver struct {
	*peer
	l      *layer
	timer  *stack.Timer
	closed bool

	held      ring.Queue[*stack.Packet] // From the number peer.expect; nil for a hole.
	heldBytes int
	skipTo    uint64        // The sender no longer has what is before this number.
	flushTo   uint64        // Holes before this number are not waited for.
	runEnds   time.Duration // Until then, or the next delivery, a loss belongs to the last gap.
	draining  bool
	stalled   bool // Listed in group.stalled.
	throttled bool // This stream alone is paused.

	seen *duplicateWindow

	unacked   int // Reasons for an ack since the last.
	ackListed bool
	ackFlags  byte
	echo      uint32
	echoAt    time.Duration
}

func (p *peer) receiver() *receiver {
	if p.in == nil {
		p.in = &receiver{peer: p, l: p.group.l}
		p.in.timer = p.in.l.NewTimer(p.in.tick)
	}
	return p.in
}

func (r *receiver) close() {
	r.closed, r.in, r.unacked = true, nil, 0
	r.timer.Stop()
	for r.held.Len() > 0 {
		if p := r.pop(); p != nil {
			p.Release()
		}
	}
}

func (r *receiver) paused() bool { return r.group.paused || r.throttled }

// take takes a data packet or a probe.
func (r *receiver) take(h header, p *stack.Packet) {
	if r.expect == 0 {
		// All before the sender's lowest number was acknowledged, or never used,
		// unless it says otherwise.
		r.expect = firstReceiveBase + uint64(h.seq-h.behind) - uint64(flagIf(h.has(flagLost), 1))
		if r.bestEffort = h.has(flagBestEffort); r.bestEffort {
			r.seen = new(duplicateWindow)
		}
	}
	if h.has(flagBestEffort) != r.bestEffort {
		drop(p, r.l.count.malformed)
		r.retire()
		return
	}
	if r.bestEffort {
		r.takeBestEffort(h, p)
		return
	}
	low := serial.Widen(h.seq-h.behind, r.expect)
	seq := low + uint64(h.behind)
	r.skipTo = max(r.skipTo, low)

	r.unacked++
	// A packet that opens or fills a hole is news; one that follows the last is not.
	if h.has(flagAsk) || seq != r.expect+uint64(r.held.Len()) || r.unacked >= ackEvery || r.paused() {
		r.ackSoon()
	} else {
		r.timer.By(r.l.Now() + ackDelay)
	}
	if h.kind() == kindProbe {
		p.Release()
		r.drain()
		return
	}
	r.ackFlags = r.ackFlags&flagCongested | flagEcho | h.flags&flagResent | flagIf(p.Flags&stack.Congested != 0, flagCongested)
	r.echo, r.echoAt = h.seq, r.l.Now()

	if r.skipTo > r.expect {
		r.drain()
	}
	switch {
	case r.closed:
		p.Release()
	case seq < r.expect || seq-r.expect < uint64(r.held.Len()) && *r.held.At(int(seq - r.expect)) != nil:
		drop(p, r.l.count.duplicates)
	case seq == r.expect && !r.paused() && !r.draining:
		if r.held.Len() > 0 {
			r.pop()
		}
		r.expect++
		r.draining = true
		r.deliver(p)
		r.draining = false
	case seq-r.expect >= span || r.gone() && seq > r.expect+uint64(r.held.Len()):
		drop(p, r.l.count.overflow)
	default:
		r.hold(int(seq-r.expect), p)
	}
	r.drain()
}

func cost(p *stack.Packet) int { return max(p.Len(), packetCost) }

func (r *receiver) hold(i int, p *stack.Packet) {
	if r.heldBytes+cost(p) > maxHeldPerPeer || r.l.heldBytes+cost(p) > maxHeld {
		drop(p, r.l.count.overflow)
		return
	}
	for r.held.Len() <= i {
		r.held.Push(nil)
	}
	*r.held.At(i) = p
	r.heldBytes += cost(p)
	r.l.heldBytes += cost(p)
}

func (r *receiver) pop() *stack.Packet {
	p := r.held.Pop()
	if p != nil {
		r.heldBytes -= cost(p)
		r.l.heldBytes -= cost(p)
	}
	return p
}

func (r *receiver) deliver(p *stack.Packet) {
	r.runEnds = 0
	p.To, p.Group, p.Token, p.Targets = r.l.ID, r.group.id, r.incarnation, p.Targets[:0]
	p.Flags &= stack.Congested
	r.l.count.delivered.Add(1)
	r.l.Above.Up(p)
}

// drain delivers what is in order. Each step is complete before the layer above is
// called, since that may pause the stream or leave the group.
func (r *receiver) drain() {
	if r.draining {
		return
	}
	r.draining = true
	for !r.closed && !r.paused() {
		if r.held.Len() > 0 && *r.held.At(0) != nil {
			if !r.bestEffort {
				r.expect++
				r.ackSoon()
			}
			r.deliver(r.pop())
		} else if r.expect < r.skipTo {
			r.skip(r.skipTo)
		} else if r.expect < r.flushTo {
			r.skip(r.expect + 1)
		} else {
			break
		}
	}
	r.draining = false
	if !r.closed && r.group.paused && !r.stalled {
		r.stalled = true
		r.group.stalled.Push(r)
	}
	r.retire()
}

// skip gives up all before the number to, with one gap for a whole run.
func (r *receiver) skip(to uint64) {
	for ; r.expect < to && r.held.Len() > 0; r.expect++ {
		if p := r.pop(); p != nil {
			p.Release()
		}
	}
	r.expect = to
	r.ackSoon()
	if r.l.Now() >= r.runEnds {
		r.runEnds = r.l.Now() + grace
		r.l.count.gaps.Add(1)
		r.l.Above.Notify(delivery.Gap{Group: r.group.id, From: r.id, Incarnation: r.incarnation, Private: true})
	}
}

// flush stops waiting for the holes among the packets that are held.
func (r *receiver) flush() {
	if !r.bestEffort {
		r.flushTo = r.expect + uint64(r.held.Len())
	}
	r.drain()
}

// SetStreamPaused is SetPaused for the private stream from one member. It lets the
// layer that reassembles messages take large ones in turn.
func (l *layer) SetStreamPaused(group stack.GroupID, from stack.NodeID, incarnation uint32, paused bool) {
	g := l.groups[group]
	if g == nil {
		return
	}
	p := g.peers[peerKey{from, incarnation}]
	if p == nil || p.in == nil {
		return
	}
	r := p.in
	if r.throttled = paused; !paused && !r.stalled {
		r.stalled = true
		g.stalled.Push(r)
		l.resumed.Push(g)
		l.later()
	}
}

// retire frees the state of a peer that is away. What it holds behind a hole goes
// after the history's time: it was never acknowledged, so if the peer returns, it
// either comes again or is reported as a gap.
func (r *receiver) retire() {
	if r.closed || r.present || r.draining || r.unacked > 0 || r.stalled || r.throttled {
		return
	}
	if at := r.since + r.l.historyAge; r.held.Len() > 0 && r.l.Now() < at {
		r.timer.By(at)
	} else {
		r.close()
	}
}

func (r *receiver) tick() {
	r.sendAck()
	r.retire()
}

// ackSoon acknowledges at the end of the turn, once for all that arrived in it.
func (r *receiver) ackSoon() {
	r.unacked++
	if !r.ackListed {
		r.ackListed = true
		r.l.acks.Push(r)
		r.l.later()
	}
}

// sendAck sends the ack that is due, if one is.
func (r *receiver) sendAck() {
	due := r.unacked > 0 && !r.bestEffort
	if r.unacked = 0; !due {
		return
	}
	var held [span / 8]byte
	for i := range r.held.Len() {
		if *r.held.At(i) != nil {
			held[i/8] |= 1 << (i % 8)
		}
	}
	h := header{flags: kindAck | r.ackFlags, seq: uint32(r.expect)}
	if h.has(flagEcho) {
		h.echo, h.delay = r.echo, r.l.Now()-r.echoAt
	}
	// The sender is told of a pause only if it will be told of its end.
	h.flags |= flagIf(r.stalled || r.throttled, flagPaused)
	r.ackFlags = 0
	r.timer.Stop()
	r.l.count.acks.Add(1)
	r.send(h, stack.Ack, held[:(r.held.Len()+7)/8], nil)
}
