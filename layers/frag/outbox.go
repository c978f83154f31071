package frag

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// outbox is the sending half. It serves its queues a packet at a time, in turn.
type outbox struct {
	l *layer
	// An empty queue stays for a while, since it knows its stream's pace.
	queues  map[queueKey]*queue
	recent  *queue // Spares a stream the map.
	sweepAt int    // The number of queues at which the empty ones go.

	turns   delivery.RoundRobin
	holding []*queue // Waiting for more messages to bundle.
	timer   *stack.Timer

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

// queue returns nil for a group that is not joined.
func (o *outbox) queue(key queueKey) *queue {
	if q := o.find(key); q != nil {
		return q
	}
	roster := o.l.private.Roster(key.group)
	if roster == nil {
		return nil
	}
	if len(o.queues) >= o.sweepAt {
		maps.DeleteFunc(o.queues, func(_ queueKey, q *queue) bool { return q.items.Len() == 0 })
		o.sweepAt = 2*len(o.queues) + 64
	}
	o.recent = &queue{queueKey: key, outbox: o, roster: roster, limit: maxWhole}
	o.queues[key] = o.recent
	return o.recent
}

func (o *outbox) full(e *stack.Envelope) bool {
	q := o.find(keyOf(e))
	if q == nil || !q.over(fullBytes, fullItems) {
		return false
	}
	q.wanted = true
	return !q.roster.OptionsOf(e).Overdraw || q.over(overdraftBytes, overdraftItems)
}

func (o *outbox) add(p *stack.Packet) {
	l, q, size := o.l, o.queue(keyOf(&p.Envelope)), p.Len()
	if q == nil {
		drop(p, l.count.refused)
		return
	}
	options := q.roster.OptionsOf(&p.Envelope)
	if size > maxMessage || q.over(maxBytes, maxItems) || q.scoped && len(p.Targets) == 0 {
		options.Abandon()
		drop(p, l.count.refused)
		return
	}
	p.Class, p.Options = stack.Data, options
	now := l.Now()
	q.pace(now)
	fast := q.fast(now, o.heard)
	if q.bundle(p, options) {
		l.count.bundled.Add(1)
	} else {
		it := item{packet: p, kind: kindWhole, options: options}
		if size > q.limit {
			l.count.split.Add(1)
			o.number++
			it.kind, it.next = kindPiece, piece{number: o.number, total: uint32(size)}
			it.more = new(*options)
			it.more.More = true
		}
		q.items.Push(it)
		q.bytes += size
		q.holdUntil = now + holdTime
	}
	if !fast || q.room(q.last()) < bundledSize(size) {
		q.holdUntil = 0
	}
	if !q.holding || !o.held(q) {
		o.turns.Offer(q)
	}
}

func (o *outbox) held(q *queue) bool { return q.items.Len() == 1 && o.l.Now() < q.holdUntil }

// SendNext implements delivery.Sender.
func (q *queue) SendNext() delivery.Outcome {
	o := q.outbox
	switch {
	case q.items.Len() == 0:
		return delivery.Idle
	case o.held(q):
		if !q.holding {
			q.holding, o.holding = true, append(o.holding, q)
			o.timer.By(q.holdUntil)
		}
		return delivery.Idle
	case o.l.Below.Full(&q.items.At(0).packet.Envelope):
		return delivery.Blocked
	}
	var flags byte
	if o.l.BestEffort {
		flags = flagBestEffort
	}
	p := q.take(flags)
	o.drained(q)
	o.l.Below.Down(p)
	return delivery.Sent
}

// drained tells those who wait for q to shrink, at the end of the turn so that the
// layer above is not called from inside its own Down.
func (o *outbox) drained(q *queue) {
	if !q.wanted || q.over(fullBytes/2, fullItems/2) {
		return
	}
	q.wanted = false
	if !o.roomDue {
		o.roomDue = true
		o.l.Defer(o.onRoom)
	}
}

// release looks at the held bundles again.
func (o *outbox) release() {
	holding := o.holding
	o.holding = nil
	for _, q := range holding {
		q.holding = false
		o.turns.Offer(q)
	}
}

// addBacklog also ends the holds of what f waits for. Those messages leave after the
// caller has asked the other layers too, or it could miss them in both.
func (o *outbox) addBacklog(group stack.GroupID, f *delivery.Flush) {
	for _, q := range o.sorted(func(q *queue) bool { return q.group == group && q.items.Len() > 0 }) {
		oldest := q.items.At(0).options
		if !f.Covers(oldest) {
			continue
		}
		if to := oldest.Receiver(q.to); to != nil && to.State == delivery.Away && !q.holding {
			f.Await(to, oldest)
		} else {
			f.Queued = true
		}
		q.holdUntil = 0
		if q.holding {
			o.l.Defer(o.release)
		}
	}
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

func (o *outbox) sorted(chosen func(*queue) bool) []*queue {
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
	return queues
}

func (o *outbox) clear(chosen func(*queue) bool) {
	for _, q := range o.sorted(chosen) {
		for q.items.Len() > 0 {
			it := q.items.Pop()
			it.options.Abandon()
			it.packet.Release()
		}
		q.bytes = 0
		o.drained(q)
		delete(o.queues, q.queueKey)
	}
	o.recent = nil
}
