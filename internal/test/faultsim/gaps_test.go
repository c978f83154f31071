package faultsim

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/stack"
)

// A gap stands for messages that were lost by the time it came, and for no later ones.

type gap struct {
	at      time.Duration
	accepts int // How many messages had been accepted.
	private bool
	next    [lanes]int
}

func (w *world) gap(to, from *member, private bool) {
	w.tell("%v has a gap from %v, private=%v", to, from, private)
	f := flowOf(from, to)
	g := gap{at: w.Now(), accepts: w.accepts, private: private}
	for l := range lanes {
		g.next[l] = f.lanes[l].next
	}
	f.gaps = append(f.gaps, g)
	waiting := f.find(g.precedes)
	switch {
	case w.bestEffort:
		w.breach("%v has a gap from %v at best effort", to, from)
	case waiting == nil:
		w.breach("%v has a gap from %v (private=%v), and missed nothing", to, from, private)
	case f.find(func(it *item) bool { return g.precedes(it) && (!it.due() || w.lost(it, g.at)) }) == nil:
		w.breach("%v has a gap in place of %v, which can still be had", to, waiting)
	}
}

// precedes reports whether an item of the gap's kind was sent and still to come when the gap came.
func (g gap) precedes(it *item) bool {
	return g.private == (it.lane != toGroup) && it.order < g.accepts && it.index >= g.next[it.lane]
}

// gapsInPlace returns the gaps that could stand for an item after the last that has arrived.
func (it *item) gapsInPlace() []gap {
	return slices.DeleteFunc(slices.Clone(it.gaps), func(g gap) bool { return !g.precedes(it) || g.next[it.lane] != it.lanes[it.lane].next })
}

// covered reports whether such an item was lost when one of those gaps came.
func (w *world) covered(it *item) bool {
	return slices.ContainsFunc(it.gapsInPlace(), func(g gap) bool { return w.lost(it, g.at) })
}

// checkGaps checks, in the end, that each of a flow's gaps has a message of its own that never came.
func (w *world) checkGaps(f *flow) {
	var taken [lanes]int
	last := map[bool]*item{} // By whether it is private.
	for _, g := range f.gaps {
		// Of two lanes it takes the one that goes on sooner, which leaves the most to later gaps.
		var own *item
		for l := range lanes {
			items, i := f.lanes[l].items, max(taken[l], g.next[l])
			if i < len(items) && g.precedes(items[i]) && !slices.ContainsFunc(items[g.next[l]:i+1], (*item).arrived) &&
				(own == nil || items[i].passedAt() < own.passedAt()) {
				own = items[i]
			}
		}
		if it := last[g.private]; own == nil && it != nil && it.cost > limits.Payload && g.precedes(it) {
			last[g.private] = nil // A large message may get a second.
			continue
		}
		if own == nil {
			w.breach("%v had a gap from %v at %.3f s (private=%v) with no lost message of its own", f.to, f.sender, g.at.Seconds(), g.private)
			return
		}
		taken[own.lane], last[g.private] = own.index+1, own
	}
}

// passedAt returns when a later message of an item's lane arrived, or stack.Never.
func (it *item) passedAt() time.Duration {
	later := it.lanes[it.lane].items[it.index:]
	if i := slices.IndexFunc(later, (*item).arrived); i >= 0 {
		return later[i].holders[it.to]
	}
	return stack.Never
}

// lost reports whether the promise lets a member give up a message at a time.
func (w *world) lost(it *item, at time.Duration) bool {
	if w.outOfHistory(it, at) || it.waitedOut(at) {
		return true
	}
	// Nobody can wait for a holder that it has never heard of.
	if it.from.leaving && it.lane != toGroup && slices.ContainsFunc(it.absences, func(a absence) bool { return a.from <= at && at <= a.until }) {
		return true // Leave does not wait for a member that is out of reach.
	}
	return it.from.ended && it.from.endedAt <= at && w.holder(it, at, func(h *member) bool { return flowOf(it.to, h).metAt <= at }) == nil
}

// waitedOut reports whether the member's own history may have ended its wait by then: for
// a sender that was out of reach, or for the rest of a large message.
func (it *item) waitedOut(at time.Duration) bool {
	if it.cost > limits.Payload && at-it.sentAt >= 2*it.to.history+time.Minute {
		return true
	}
	back, end := flowOf(it.to, it.from), it.sentAt+it.to.history
	return end <= at && (back.metAt >= end || slices.ContainsFunc(back.absences, func(a absence) bool { return a.from <= at && a.until >= end }))
}

// outOfHistory reports whether the sender's history may have dropped an item by then.
func (w *world) outOfHistory(it *item, at time.Duration) bool {
	history := it.from.history
	if at-it.sentAt >= history || slices.ContainsFunc(it.absences, func(a absence) bool {
		return a.until >= it.sentAt && min(a.until, at)-a.from >= history
	}) {
		return true
	}
	// A node's groups share the bytes. Private messages have them anew for each member.
	return w.overflows(it.sentAt-history, at, func(other *message) bool {
		if (other.lane == toGroup) != (it.lane == toGroup) {
			return false
		}
		if other.from == it.from {
			return other.sentAt >= it.sentAt || it.lane != toGroup && other.lane != it.lane
		}
		return it.lane == toGroup && other.from.vertex == it.from.vertex && other.from.run == it.from.run
	})
}

// overflows reports whether the chosen messages of a stretch of time are more than a history holds.
func (w *world) overflows(from, until time.Duration, chosen func(*message) bool) bool {
	room := w.historyBytes * 15 / 16
	if w.cost <= room {
		return false
	}
	for _, msg := range w.messages {
		if msg.accepted && msg.sentAt >= from && msg.sentAt <= until && chosen(msg) {
			room -= msg.cost
		}
	}
	return room < 0
}

// holder returns a member that, at a time, had a message in its history for others.
func (w *world) holder(it *item, at time.Duration, eligible func(*member) bool) *member {
	if it.lane != toGroup {
		return nil
	}
	for _, other := range it.items {
		h := other.to
		if since, has := it.holders[h]; has && since < at && at-it.sentAt < h.history && (!h.ended || h.endedAt > at) && eligible(h) &&
			!w.overflows(it.sentAt-h.history, at, func(other *message) bool { return other.lane == toGroup }) {
			return h
		}
	}
	return nil
}
