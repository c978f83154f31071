package faultsim

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/stack"
)

// duty is what the promise says of one message and one member.
type duty int

const (
	allowed   duty = iota // The member had joined, and the sender did not know yet.
	meanwhile             // It was cut off, and gets the message if it returns.
	promised              // It was in the sender's view.
)

type item struct {
	*message
	duty duty
}

// flow is all that one member has sent to another.
type flow struct {
	from, to *member
	lanes    [lanes]progress
	gaps     []gap
	met      bool      // From has been in the view of to.
	absences []absence // Of to, from the view of from.
}

type progress struct {
	items []item
	next  int           // After the last that arrived.
	gapAt time.Duration // Of the last gap since then, or zero.
}

type gap struct {
	at      time.Duration
	private bool
	next    [lanes]int
}

type absence struct{ from, until time.Duration }

func flowOf(from, to *member) *flow {
	f := to.in[from]
	if f == nil {
		f = &flow{from: from, to: to}
		to.in[from], from.out = f, append(from.out, f)
	}
	return f
}

func (f *flow) has(it item) bool {
	_, has := it.holders[f.to]
	return has
}

// owes reports whether an item that has not arrived is missed. A group stream that
// has begun has no holes, whatever the sender knew.
func (f *flow) owes(it item) bool {
	return it.duty > allowed || it.lane == toGroup && f.lanes[toGroup].next > 0 && it.sentAt > f.firstArrived().sentAt
}

func (f *flow) firstArrived() item {
	items := f.lanes[toGroup].items
	return items[slices.IndexFunc(items, f.has)]
}

func (w *world) accepted(msg *message, e *stack.Envelope) {
	from := msg.from
	msg.accepted, msg.lane, msg.sentAt = true, laneOf(e), w.Now()
	w.tell("sent %v to %v %v", msg, e.To, e.Targets)
	for vertex := range w.devices {
		to := w.devices[vertex].joined[e.Group]
		if to == nil || to == from || msg.lane == toOne && vertex != vertexOf(e.To) ||
			msg.lane == toSome && !slices.ContainsFunc(e.Targets, func(id stack.NodeID) bool { return vertexOf(id) == vertex }) {
			continue
		}
		it := item{msg, allowed}
		if from.view[vertex] == to {
			it.duty = promised
		} else if from.lastSeen[vertex] == to {
			it.duty = meanwhile
		}
		p := &flowOf(from, to).lanes[msg.lane]
		p.items = append(p.items, it)
	}
}

func (w *world) arrived(to *member, msg *message) {
	w.tell("%v got %v", to, msg)
	if _, twice := msg.holders[to]; twice {
		w.breach("%v got %v twice", to, msg)
		return
	}
	defer func() { msg.holders[to] = w.Now() }()
	if w.bestEffort {
		return
	}
	f := flowOf(msg.from, to)
	p := &f.lanes[msg.lane]
	is := func(it item) bool { return it.message == msg }
	skipped := slices.IndexFunc(p.items[p.next:], is)
	switch {
	case skipped >= 0:
	case slices.ContainsFunc(p.items, is):
		w.breach("%v got %v out of order", to, msg)
		return
	default:
		w.breach("%v got %v, which was sent before it joined, or to others", to, msg)
		return
	}
	// One gap stands for a whole run. It must be due when it is reported, and the rest of
	// the run by the time the stream goes on.
	lostAt := p.gapAt
	for _, it := range p.items[p.next : p.next+skipped] {
		if !f.owes(it) {
			continue
		}
		if p.gapAt == 0 {
			w.breach("%v got %v with no gap in place of %v", to, msg, it.message)
		} else {
			w.checkLost(f, it, lostAt)
			lostAt = w.Now()
		}
	}
	p.next, p.gapAt = p.next+skipped+1, 0
}

func (w *world) gap(to, from *member, private bool) {
	w.tell("%v has a gap from %v, private=%v", to, from, private)
	f := flowOf(from, to)
	g := gap{at: w.Now(), private: private}
	for l := range lanes {
		if g.next[l] = f.lanes[l].next; private == (l != toGroup) {
			f.lanes[l].gapAt = g.at
		}
	}
	f.gaps = append(f.gaps, g)
}

// checkLost holds a gap to its only excuses.
func (w *world) checkLost(f *flow, it item, at time.Duration) {
	if w.outOfHistory(f, it, at) {
		return
	}
	if !f.from.ended || f.from.endedAt > at {
		w.breach("%v had a gap at %.3f s in place of %v, which the history still covered", f.to, at.Seconds(), it.message)
		return
	}
	// Nobody can wait for a holder that it has never heard of.
	if h := w.holder(it, at, func(h *member) bool { return flowOf(h, f.to).met }); h != nil {
		w.breach("%v had a gap at %.3f s in place of %v, which %v held", f.to, at.Seconds(), it.message, h)
	}
}

// outOfHistory reports whether the sender's history may have dropped an item by then.
func (w *world) outOfHistory(f *flow, it item, at time.Duration) bool {
	if at-it.sentAt >= w.history || slices.ContainsFunc(f.absences, func(a absence) bool {
		return a.until >= it.sentAt && min(a.until, at)-a.from >= w.history
	}) {
		return true
	}
	// A node's groups share the bytes. Private messages have them anew for each member.
	return w.overflows(it.sentAt, at, func(other *message) bool {
		if (other.lane == toGroup) != (it.lane == toGroup) {
			return false
		}
		if other.from == f.from {
			return other.sentAt >= it.sentAt || it.lane != toGroup && other.lane != it.lane
		}
		return it.lane == toGroup && other.from.vertex == f.from.vertex && other.from.run == f.from.run
	})
}

// overflows reports whether the chosen messages that could be in a history between two
// times are more than it holds.
func (w *world) overflows(from, until time.Duration, chosen func(*message) bool) bool {
	const perPacket = 128 // Headers and bookkeeping.
	total := 0
	for _, msg := range w.messages {
		if msg.accepted && msg.sentAt >= from-w.history && msg.sentAt <= until && chosen(msg) {
			total += msg.size + perPacket*(1+msg.size/(limits.Payload-perPacket))
		}
	}
	return total > w.historyBytes*15/16
}

// holder returns a member that, at a time, had a message in its history for others.
func (w *world) holder(it item, at time.Duration, eligible func(*member) bool) *member {
	if it.lane != toGroup || at-it.sentAt >= w.history {
		return nil
	}
	for _, h := range w.members {
		if since, has := it.holders[h]; has && since < at && (!h.ended || h.endedAt > at) && eligible(h) &&
			!w.overflows(it.sentAt, at, func(other *message) bool { return other.lane == toGroup }) {
			return h
		}
	}
	return nil
}

func (w *world) joined(m, other *member) {
	w.tell("%v sees %v", m, other)
	m.view[other.vertex], m.lastSeen[other.vertex] = other, other
	flowOf(other, m).met = true
	if away := flowOf(m, other).absences; len(away) > 0 {
		away[len(away)-1].until = w.Now()
	}
}

func (w *world) left(m, other *member, clean bool) {
	w.tell("%v loses %v, clean=%v", m, other, clean)
	delete(m.view, other.vertex)
	back := flowOf(m, other)
	back.absences = append(back.absences, absence{w.Now(), stack.Never})
	if !clean || w.bestEffort {
		return
	}
	if !other.leaving {
		w.breach("%v is told that %v left, which it has not", m, other)
	}
	f := flowOf(other, m)
	for _, p := range f.lanes {
		for _, it := range p.items {
			if !f.has(it) && f.owes(it) {
				w.breach("%v is told that %v left cleanly, but lacks %v", m, other, it.message)
			}
		}
	}
}

// checkFlushed follows a Flush that was called at a time and has returned nil. One that
// fails answers for all before it.
func (w *world) checkFlushed(m *member, calledAt time.Duration) {
	for _, f := range m.out {
		// A member's goodbye arrives a moment before its Leave returns.
		if w.bestEffort || f.to.ended || f.to.leaving && m.view[f.to.vertex] != f.to {
			continue
		}
		for _, p := range f.lanes {
			for _, it := range p.items {
				if it.duty == promised && it.sentAt <= calledAt && it.sentAt > m.failedAt && !f.has(it) {
					w.breach("Flush returned nil although %v lacks %v", f.to, it.message)
				}
			}
		}
	}
}
