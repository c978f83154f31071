package faultsim

import (
	"iter"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/stack"
)

// These are the books on who must get what: exactly once, in order, or a gap in its place.

// duty is what the promise says of one message and one member.
type duty int

const (
	allowed  duty = iota // The member had joined, and the sender did not know yet.
	overdue              // It had been away for the sender's history or longer.
	owed                 // It had been away for less.
	promised             // It was in the sender's view or has returned to it in time, or was addressed.
)

// item is one message for one member.
type item struct {
	*message
	*flow
	duty      duty
	index     int  // In its lane.
	confirmed bool // The sender has been told that it arrived.
}

func (it *item) String() string { return it.message.String() }

func (it *item) arrived() bool {
	_, has := it.holders[it.to]
	return has
}

// due reports whether the member must get the message or a gap. A group stream that
// has begun has no holes, whatever the sender knew.
func (it *item) due() bool {
	p := &it.lanes[it.lane]
	return it.duty > allowed || it.lane == toGroup && p.next > 0 && it.index > p.first
}

// flow is all that one member has sent to another, and how it has seen the other.
type flow struct {
	sender, to *member
	lanes      [lanes]progress
	gaps       []gap
	reported   int // A Flush has named the member for what it lacks of the messages before this one.

	metAt    time.Duration // When the member first entered the sender's view, or stack.Never.
	absences []absence
	over     bool // The sender has been told that the member left cleanly, or has seen a later run.
}

type progress struct {
	items       []*item
	first, next int // The first that arrived, and the one after the last.
}

func flowOf(from, to *member) *flow {
	f := to.in[from]
	if f == nil {
		f = &flow{sender: from, to: to, metAt: stack.Never}
		to.in[from], from.out = f, append(from.out, f)
	}
	return f
}

func (f *flow) met() bool { return f.metAt != stack.Never }

func (f *flow) inView() bool { return f.sender.view[f.to.vertex] == f.to }

// all yields the items of all lanes.
func (f *flow) all() iter.Seq[*item] {
	return func(yield func(*item) bool) {
		for l := range lanes {
			for _, it := range f.lanes[l].items {
				if !yield(it) {
					return
				}
			}
		}
	}
}

// find returns the first item that matches, or nil.
func (f *flow) find(matches func(*item) bool) *item {
	for it := range f.all() {
		if matches(it) {
			return it
		}
	}
	return nil
}

func (w *world) accepted(msg *message, l lane, size int, addressees []*member) {
	const perPacket = 128 // Headers and bookkeeping.
	msg.accepted, msg.order, msg.lane, msg.sentAt = true, w.accepts, l, w.Now()
	msg.cost = size + perPacket*(1+size/(limits.Payload-perPacket))
	w.accepts, w.cost = w.accepts+1, w.cost+msg.cost
	w.tell("sent %v to %v", msg, addressees)
	add := func(f *flow, d duty) {
		p := &f.lanes[l]
		it := &item{message: msg, flow: f, duty: d, index: len(p.items)}
		p.items, msg.items = append(p.items, it), append(msg.items, it)
	}
	from := msg.from
	if l != toGroup {
		w.checkAddressees(msg, addressees)
		for _, to := range addressees {
			add(flowOf(from, to), promised)
		}
		return
	}
	for _, to := range w.members {
		if to.group == from.group && to.vertex != from.vertex && (!to.ended || from.lastSeen[to.vertex] == to) {
			f := flowOf(from, to)
			add(f, w.dutyNow(f))
		}
	}
}

// dutyNow is for a group message.
func (w *world) dutyNow(f *flow) duty {
	switch {
	case f.inView():
		return promised
	case !f.met() || f.over && f.to.saidGoodbye:
		return allowed
	case w.awayFor(f) < f.sender.history:
		return owed
	}
	return overdue
}

// checkAddressees checks which runs of its receivers a private or scoped message is for.
func (w *world) checkAddressees(msg *message, addressees []*member) {
	if len(addressees) == 0 {
		w.breach("%v was accepted for nobody", msg)
	}
	for _, to := range addressees {
		seen := msg.from.view[to.vertex]
		switch q := msg.answers; {
		case q != nil && q.from != to && w.answerable(msg.from, q):
			w.breach("the answer to %v is for another run, %v", q, to)
		case seen != to && (msg.lane == toSome || seen != nil && seen.number > to.number):
			w.breach("%v is for %v, but the view has %v", msg, to, seen)
		}
	}
}

func (w *world) arrived(to *member, msg *message) {
	w.tell("%v got %v", to, msg)
	if _, twice := msg.holders[to]; twice {
		w.breach("%v got %v twice", to, msg)
		return
	}
	msg.holders[to] = w.Now()
	i := slices.IndexFunc(msg.items, func(it *item) bool { return it.to == to })
	if i < 0 && w.bestEffort && msg.lane == toGroup && msg.from.group == to.group {
		return // It was on its way.
	}
	if i < 0 {
		w.breach("%v got %v, which was sent before it joined, or to others", to, msg)
		return
	}
	if w.bestEffort {
		return
	}
	it := msg.items[i]
	p := &it.lanes[msg.lane]
	if it.index < p.next {
		w.breach("%v got %v out of order", to, msg)
		return
	}
	for _, skipped := range p.items[p.next:it.index] {
		if !skipped.due() || w.covered(skipped) {
			continue
		}
		if len(skipped.gapsInPlace()) == 0 {
			w.breach("%v got %v with no gap in place of %v", to, msg, skipped)
		} else {
			w.breach("%v got %v after a gap, but %v could still be had at the time of that gap", to, msg, skipped)
		}
	}
	if p.next == 0 {
		p.first = it.index
	}
	p.next = it.index + 1
}
