package unicast

import (
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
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

// receiver is the stream from one peer. It acknowledges only what it has delivered or given
// up, so whatever it merely holds, it may drop.
type receiver struct {
	*peer
	l      *layer
	timer  *stack.Timer
	closed bool

	held      ring.Queue[*stack.Packet] // From the number Private.Next; nil for a hole.
	heldBytes int
	skipTo    uint64  // The sender no longer has what is before this number.
	flushTo   uint64  // Holes before this number are not waited for.
	ending    *ending // Set while the peer is leaving.
	draining  bool
	stalled   bool // Listed in group.stalled.
	throttled bool // This stream alone is paused.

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

func (r *receiver) bestEffort() bool { return r.seen != nil }

func (r *receiver) paused() bool { return r.group.paused || r.throttled }

// begin starts the stream, if h is its first header. All before the sender's lowest number
// was acknowledged, or never used, unless it says otherwise.
func (r *receiver) begin(h header) {
	if r.Private.Next == 0 {
		r.Private.Next = firstReceiveBase + uint64(h.seq-h.behind) - uint64(wire.FlagIf(h.has(flagLost), 1))
		if h.has(flagBestEffort) {
			r.seen = new(serial.Window)
		}
	}
}

// take takes a data packet or a probe.
func (r *receiver) take(h header, p *stack.Packet) {
	if h.kind() == kindSealed {
		p = r.open(h, p)
	}
	if p == nil { // If the packet was the peer's own, this node has lost its session.
		r.send(header{flags: kindUnopened}, stack.Ack, nil, nil)
		r.l.count.forged.Add(1)
		r.retire()
		return
	}
	r.begin(h)
	if h.has(flagBestEffort) != r.bestEffort() {
		drop(p, r.l.count.malformed)
		r.retire()
		return
	}
	if r.bestEffort() {
		r.takeBestEffort(h, p)
		return
	}
	low := serial.Widen(h.seq-h.behind, r.Private.Next)
	seq := low + uint64(h.behind)
	r.skipTo = max(r.skipTo, low)
	r.Private.Settled(low - 1)

	r.unacked++
	// A packet that opens or fills a hole is news; one that follows the last is not.
	if h.has(flagAsk) || seq != r.Private.Next+uint64(r.held.Len()) || r.unacked >= ackEvery || r.paused() {
		r.ackSoon()
	} else {
		r.timer.By(r.l.Now() + ackDelay)
	}
	if h.kind() == kindProbe {
		p.Release()
		r.drain()
		return
	}
	r.ackFlags = r.ackFlags&flagCongested | flagEcho | h.flags&flagResent | wire.FlagIf(p.Flags&stack.Congested != 0, flagCongested)
	r.echo, r.echoAt = h.seq, r.l.Now()

	if r.skipTo > r.Private.Next {
		r.drain()
	}
	switch {
	case r.closed:
		p.Release()
	case seq < max(r.Private.Next, r.skipTo) || seq-r.Private.Next < uint64(r.held.Len()) && *r.held.At(int(seq - r.Private.Next)) != nil:
		drop(p, r.l.count.duplicates)
	case seq == r.Private.Next && !r.paused() && !r.draining:
		if r.held.Len() > 0 {
			r.pop()
		}
		r.Private.Next++
		r.draining = true
		r.deliver(p)
		r.draining = false
	case seq-r.Private.Next >= span || r.Gone() && seq > r.Private.Next+uint64(r.held.Len()):
		drop(p, r.l.count.overflow)
	default:
		r.hold(int(seq-r.Private.Next), p)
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
	p.To, p.Group, p.Token, p.Targets = r.l.ID, r.group.id, r.Incarnation, p.Targets[:0]
	p.Flags &= stack.Congested | delivery.Sealed
	r.l.count.delivered.Add(1)
	if !r.Present() {
		r.group.roster.Introduce(r.Peer, true, r.l.Now())
	}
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
			if !r.bestEffort() {
				r.Private.Next++
				r.ackSoon()
			}
			r.deliver(r.pop())
		} else if r.Private.Next < r.skipTo {
			r.skip(r.skipTo)
		} else if r.Private.Next < r.flushTo {
			r.skip(r.nextHeld())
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

// nextHeld returns the end of the hole at the front.
func (r *receiver) nextHeld() uint64 {
	for i := range r.held.Len() {
		if *r.held.At(i) != nil {
			return min(r.Private.Next+uint64(i), r.flushTo)
		}
	}
	return r.flushTo
}

// skip gives up all before the number to, with one gap for them all.
func (r *receiver) skip(to uint64) {
	packets := r.Private.Skip(to)
	for range min(packets, uint64(r.held.Len())) {
		if p := r.pop(); p != nil {
			p.Release()
		}
	}
	if r.skipTo > 0 {
		r.Private.Settled(r.skipTo - 1)
	}
	r.ackSoon()
	r.l.count.gaps.Add(1)
	r.l.Above.Notify(delivery.Gap{Group: r.group.id, Peer: r.Peer, Private: true, Packets: packets})
}

// flush stops waiting for the holes among the packets that are held, and for those before end.
func (r *receiver) flush(end uint64) {
	if !r.bestEffort() {
		r.flushTo = max(r.flushTo, end, r.Private.Next+uint64(r.held.Len()))
	}
	r.drain()
}

// SetStreamPaused is SetPaused for the private stream from one member. It lets the
// layer that reassembles messages take large ones in turn.
func (l *layer) SetStreamPaused(group stack.GroupID, from *delivery.Peer, paused bool) {
	g := l.groups[group]
	if g == nil || g.peers[from] == nil || g.peers[from].in == nil {
		return
	}
	r := g.peers[from].in
	r.throttled = paused
	if !paused && !r.stalled {
		r.stalled = true
		g.stalled.Push(r)
		l.resumed.Push(g)
		l.later()
	}
}

// retire frees the state of a peer that is away. What is held behind a hole waits for
// the history's time since the peer was last heard, in case it returns, and then follows a gap.
func (r *receiver) retire() {
	switch until := max(r.Since, r.echoAt) + r.l.historyAge; {
	case r.closed:
	case r.ending != nil:
		r.timer.By(r.endsAt())
	case r.Present() || r.draining || r.unacked > 0 || r.stalled || r.throttled:
	case r.held.Len() == 0:
		r.close()
	case r.l.Now() < until:
		r.timer.By(until)
	default:
		r.flush(0)
	}
}

func (r *receiver) tick() {
	r.sendAck()
	if r.ending != nil && r.l.Now() >= r.endsAt() {
		r.finish()
	}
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
	due := r.unacked > 0 && !r.bestEffort()
	r.unacked = 0
	if !due {
		return
	}
	h, covered := header{flags: kindAck | r.ackFlags, seq: uint32(r.Private.Next)}, r.held.Len()
	if losses := r.Private.Losses(); len(losses) > 0 {
		// There is room for one range in place of the echo, so the ack stops short of the next.
		h.flags &^= flagEcho | flagResent
		h.echo, h.losses = uint32(losses[0].First), losses[0].Last+1-losses[0].First
		if len(losses) > 1 {
			h.seq, covered = uint32(losses[1].First), 0
		}
	} else if h.has(flagEcho) {
		h.echo, h.delay = r.echo, r.l.Now()-r.echoAt
	}
	var held [span / 8]byte
	for i := range covered {
		if *r.held.At(i) != nil {
			held[i/8] |= 1 << (i % 8)
		}
	}
	// The sender is told of a pause only if it will be told of its end.
	h.flags |= wire.FlagIf(r.stalled || r.throttled, flagPaused)
	r.ackFlags = 0
	r.timer.Stop()
	r.l.count.acks.Add(1)
	r.send(h, stack.Ack, held[:(covered+7)/8], nil)
}
