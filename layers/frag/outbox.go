package frag

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// outbox is the sending half. It serves its queues a packet at a time, in turn.
type outbox struct {
	l *layer
	// An empty queue stays for a while, since it knows its stream's pace.
	queues  map[queueKey]*queue
	recent  *queue // Spares a stream the map.
	sweepAt int    // The number of queues at which the empty ones go.

	ready   ring.Queue[*queue]
	blocked ring.Queue[*queue] // Waiting for Room from below.
	holding []*queue           // Waiting for more messages to bundle.
	timer   *stack.Timer
	pumping bool

	number uint32 // Of the last message that was split.
	heard  uint64 // Counts packets received.

	roomDue bool
	onRoom  func()
}

func (o *outbox) init(l *layer) {
	*o = outbox{l: l, queues: map[queueKey]*queue{}, number: l.Epoch, timer: l.NewTimer(o.release)}
	o.onRoom = func() {
		o.roomDue = false
		l.Above.Notify(stack.Room{})
	}
}

func (o *outbox) find(key queueKey) *queue {
	if o.recent == nil || o.recent.queueKey != key {
		o.recent = o.queues[key]
	}
	return o.recent
}

func (o *outbox) queue(key queueKey) *queue {
	if q := o.find(key); q != nil {
		return q
	}
	if len(o.queues) >= o.sweepAt {
		maps.DeleteFunc(o.queues, func(_ queueKey, q *queue) bool { return q.items.Len() == 0 })
		o.sweepAt = 2*len(o.queues) + 64
	}
	o.recent = &queue{queueKey: key}
	o.queues[key] = o.recent
	return o.recent
}

func (o *outbox) full(e *stack.Envelope) bool {
	q := o.find(keyOf(e))
	if q == nil || !q.over(fullBytes, fullItems) {
		return false
	}
	q.wanted = true
	return true
}

func (o *outbox) add(p *stack.Packet) {
	l, q, size := o.l, o.queue(keyOf(&p.Envelope)), p.Len()
	if size > maxMessage || q.over(maxBytes, maxItems) || q.scoped && len(p.Targets) == 0 {
		l.count.refused.Add(1)
		o.abandon(p)
		return
	}
	p.Class = stack.Data
	now := l.Now()
	fast := q.fast(now, o.heard)
	if q.bundle(p) {
		l.count.bundled.Add(1)
	} else {
		it := item{packet: p, kind: kindWhole}
		if size > maxWhole {
			l.count.split.Add(1)
			o.number++
			it.kind, it.next = kindPiece, piece{number: o.number, total: uint32(size)}
		}
		q.items.Push(it)
		q.bytes += size
		q.holdUntil = now + holdTime
	}
	if !fast || q.last().room() < bundledSize(size) {
		q.holdUntil = 0
	}
	if !q.holding || !o.held(q) {
		o.list(q)
		o.pump()
	}
}

// abandon drops a message that will not be sent, and ends its receipt.
func (o *outbox) abandon(p *stack.Packet) {
	if r := delivery.ReceiptOf(&p.Envelope); r != nil {
		if r.Done = true; r.Changed != nil {
			o.l.Defer(r.Changed)
		}
	}
	p.Release()
}

func (o *outbox) held(q *queue) bool { return q.items.Len() == 1 && o.l.Now() < q.holdUntil }

func (o *outbox) list(q *queue) {
	if !q.listed && q.items.Len() > 0 {
		q.listed = true
		o.ready.Push(q)
	}
}

func (o *outbox) pump() {
	if o.pumping {
		return
	}
	o.pumping = true
	var flags byte
	if o.l.BestEffort {
		flags = flagBestEffort
	}
	for o.ready.Len() > 0 {
		switch q := o.ready.Pop(); {
		case q.items.Len() == 0:
			q.listed = false
		case o.held(q):
			q.listed = false
			if !q.holding {
				q.holding, o.holding = true, append(o.holding, q)
				o.timer.By(q.holdUntil)
			}
		case o.l.Below.Full(&q.items.At(0).packet.Envelope):
			o.blocked.Push(q)
		default:
			p := q.take(flags)
			q.listed = false
			o.list(q)
			o.drained(q)
			o.l.Below.Down(p)
		}
	}
	o.pumping = false
}

// drained tells those who wait for q to shrink, at the end of the turn so that the
// layer above is not called from inside its own Down.
func (o *outbox) drained(q *queue) {
	switch {
	case q.wanted && !q.over(fullBytes/2, fullItems/2):
		q.wanted = false
		q.watched = q.watched && q.items.Len() > 0
	case q.watched && q.items.Len() == 0:
		q.watched = false
	default:
		return
	}
	if !o.roomDue {
		o.roomDue = true
		o.l.Defer(o.onRoom)
	}
}

func (o *outbox) unblock() {
	for o.blocked.Len() > 0 {
		o.ready.Push(o.blocked.Pop())
	}
	o.pump()
}

// release lets the pump look at the held bundles again.
func (o *outbox) release() {
	for _, q := range o.holding {
		q.holding = false
		o.list(q)
	}
	clear(o.holding)
	o.holding = o.holding[:0]
	o.pump()
}

// hurry reports whether a group has messages queued, and ends their holds. They
// leave after the caller has asked the other layers too, or it could miss them in both.
func (o *outbox) hurry(group stack.GroupID) (queued bool) {
	holding := false
	for _, q := range o.queues {
		if q.group == group && q.items.Len() > 0 && !o.stranded(q) {
			q.watched, q.holdUntil = true, 0
			queued, holding = true, holding || q.holding
		}
	}
	if holding {
		o.l.Defer(o.release)
	}
	return queued
}

// stranded reports whether q waits for a member that is out of reach. The layer below
// then holds earlier packets for it, and reports it as absent.
func (o *outbox) stranded(q *queue) bool {
	if q.to == 0 {
		return false
	}
	_, inView := routing.FindMember(o.l.membership.Members(q.group), q.to)
	return !inView && o.l.Below.Full(&q.items.At(0).packet.Envelope)
}

// queued returns how many packets the messages that wait for a whole group will make.
func (o *outbox) queued(group stack.GroupID) (packets int) {
	if q := o.find(queueKey{group: group}); q != nil {
		for i := range q.items.Len() {
			if it := q.items.At(i); it.kind == kindPiece {
				packets += (it.packet.Len() + pieceSize - 1) / pieceSize
			} else {
				packets++
			}
		}
	}
	return packets
}

// exclude keeps what is queued from a new member. What names its id was meant for an
// earlier run of the node.
func (o *outbox) exclude(group stack.GroupID, id stack.NodeID) {
	if q := o.find(queueKey{group: group}); q != nil && q.items.Len() > 0 {
		q.last().sealed = true
	}
	if private := o.find(queueKey{group: group, to: id}); private != nil {
		o.clear(func(q *queue) bool { return q == private })
	}
	q := o.find(queueKey{group: group, scoped: true})
	if q == nil {
		return
	}
	for range q.items.Len() {
		it := q.items.Pop()
		p := it.packet
		if p.Targets = slices.DeleteFunc(p.Targets, func(target stack.NodeID) bool { return target == id }); len(p.Targets) > 0 {
			q.items.Push(it)
		} else {
			q.bytes -= p.Len()
			o.abandon(p)
		}
	}
	o.drained(q)
}

func (o *outbox) leave(group stack.GroupID) {
	o.clear(func(q *queue) bool { return q.group == group })
}

func (o *outbox) stop() {
	for _, q := range o.holding {
		q.holdUntil = 0
	}
	o.release()
	o.clear(func(*queue) bool { return true })
}

func (o *outbox) clear(chosen func(*queue) bool) {
	queues := slices.DeleteFunc(slices.Collect(maps.Values(o.queues)), func(q *queue) bool { return !chosen(q) })
	rank := func(q *queue) int64 {
		if q.scoped {
			return -1
		}
		return int64(q.to)
	}
	slices.SortFunc(queues, func(a, b *queue) int {
		return cmp.Or(cmp.Compare(a.group, b.group), cmp.Compare(rank(a), rank(b)))
	})
	for _, q := range queues {
		for q.items.Len() > 0 {
			o.abandon(q.items.Pop().packet)
		}
		q.bytes = 0
		o.drained(q)
		delete(o.queues, q.queueKey)
	}
	o.recent = nil
}
