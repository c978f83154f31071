package faultsim

import (
	"fmt"
	"slices"
	"time"
)

// recovery is how long the network has, once the faults stop, to be whole again.
const recovery = 90 * time.Second

// converge checks all that must come true once nothing more goes wrong.
func (w *world) converge() {
	calm := w.Now()
	if !w.await(recovery, func() string { return w.unsettled(calm, false) }) {
		return
	}
	// Only the end of the history settles what a sender that is out of reach left open.
	w.Run(w.history + w.history/2 + time.Minute)
	if !w.await(w.history+recovery, func() string {
		if problem := w.unsettled(calm, true); problem != "" {
			return problem
		}
		return w.unfreed()
	}) {
		return
	}
	w.checkGaps()
	before := w.activity()
	if w.Run(time.Minute); w.activity() != before {
		w.breach("traffic has not come to rest: %v, and a minute later %v", before, w.activity())
	}
}

// await lets time pass until there is no problem. One that lasts is a breach.
func (w *world) await(limit time.Duration, problem func() string) bool {
	for end := w.Now() + limit; len(w.breaches) == 0; w.Run(max(limit/100, time.Second)) {
		if p := problem(); p == "" {
			return true
		} else if w.Now() >= end {
			w.breach("after %v of calm, %s", limit, p)
		}
	}
	return false
}

// unsettled names something that is still to happen, if there is any.
func (w *world) unsettled(calm time.Duration, final bool) string {
	live := w.live()
	for _, m := range live {
		reach := w.Reachable(m.vertex)
		near := func(other *member) bool { return !other.ended && slices.Contains(reach, other.vertex) }
		count := 0
		for _, other := range live {
			if other.group == m.group && near(other) {
				if count++; m.view[other.vertex] != other {
					return fmt.Sprintf("%v does not see %v", m, other)
				}
			}
		}
		switch {
		case m.leaving:
			return fmt.Sprintf("%v is still leaving", m)
		case len(m.view) != count || len(m.channel.View()) != count+1 || len(m.readView) != count:
			return fmt.Sprintf("%v should see %d others, but sees %v and has read of %v", m, count, m.channel.View(), m.readView)
		case len(m.unread) > 0:
			return fmt.Sprintf("%v has not been handed %d events", m, len(m.unread))
		// A private message to an absent member may wait for room in its history.
		case m.sending > 0 && (final || len(m.lastSeen) == len(m.view)):
			return fmt.Sprintf("%v is still blocked in Send", m)
		case m.flushing > 0 && (final || len(m.lastSeen) == len(m.view)):
			return fmt.Sprintf("%v is still blocked in Flush", m)
		}
		for _, from := range w.members {
			if f := m.in[from]; f != nil && !w.bestEffort {
				if problem := w.undelivered(f, near, calm, final); problem != "" {
					return problem
				}
			}
		}
	}
	return ""
}

// undelivered names a message that can be had and has neither arrived nor been reported.
func (w *world) undelivered(f *flow, near func(*member) bool, calm time.Duration, final bool) string {
	for _, p := range f.lanes {
		for _, it := range p.items[p.next:] {
			if !f.owes(it) {
				continue
			}
			if near(f.from) {
				if p.gapAt != 0 && w.outOfHistory(f, it, p.gapAt) {
					continue
				}
				return fmt.Sprintf("%v lacks %v", f.to, it.message)
			}
			// Of the rest, the member has been told by a Left that is not Clean.
			if h := w.holder(it, calm+recovery, near); h != nil && !w.outOfHistory(f, it, calm+recovery) && p.gapAt == 0 {
				return fmt.Sprintf("%v lacks %v, which %v held", f.to, it.message, h)
			} else if h == nil && !final {
				break // What follows waits in case this can still be had.
			}
		}
	}
	return ""
}

// checkGaps checks that every gap stands for a message, and the last ones' excuses.
func (w *world) checkGaps() {
	for _, from := range w.members {
		for _, f := range from.out {
			for _, g := range f.gaps {
				real := w.bestEffort
				for l, p := range f.lanes {
					if i := g.next[l]; g.private == (lane(l) != toGroup) && i < len(p.items) {
						real = real || !f.has(p.items[i]) && p.items[i].sentAt <= g.at
					}
				}
				if !real {
					w.breach("%v had a gap from %v at %.3f s (private=%v), and missed nothing", f.to, from, g.at.Seconds(), g.private)
				}
			}
			if p := f.lanes[toGroup]; p.gapAt != 0 && p.next < len(p.items) && f.owes(p.items[p.next]) {
				w.checkLost(f, p.items[p.next], p.gapAt)
			}
		}
	}
}

// unfreed names a node that still keeps packets.
func (w *world) unfreed() string {
	for vertex := 1; vertex <= w.Len(); vertex++ {
		for _, table := range w.Node(vertex).Tables() {
			column := slices.IndexFunc(table.Columns, func(name string) bool { return name == "bytes kept" || name == "unacknowledged" })
			for _, row := range table.Rows {
				if column >= 0 && row[column] != "0" && !w.devices[vertex].down {
					return fmt.Sprintf("%d has not freed its history: %s %q", vertex, table.Name, row)
				}
			}
		}
	}
	return ""
}

type activity struct{ dataFrames, polls, requests, privateAcks uint64 }

func (w *world) activity() activity {
	a := activity{dataFrames: w.Stats().Frames.Data}
	for vertex := 1; vertex <= w.Len(); vertex++ {
		stats := w.Node(vertex).Stats()
		a.polls += stats["repair.polls_sent"]
		a.requests += stats["repair.requests_sent"]
		a.privateAcks += stats["unicast.acks_sent"]
	}
	return a
}
