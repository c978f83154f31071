package faultsim

import (
	"slices"
	"time"
)

// Once the faults have stopped:
const (
	viewTime = 30 * time.Second // Views equal the true graph.
	recovery = 90 * time.Second // All that can be had has arrived, and no call waits without a reason.
	idleTime = 10 * time.Second // With whole views, no message waits for so long while no data is sent.
)

// problem is a breach if it lasts. The zero problem is none.
type problem struct {
	format string
	args   []any
}

func problemf(format string, args ...any) problem { return problem{format, args} }

// converge checks all that must come true once nothing more goes wrong.
func (w *world) converge() {
	deadline, longest := w.Now()+recovery, time.Duration(0)
	for vertex := 1; vertex <= w.Len(); vertex++ {
		longest = max(longest, w.historyOf(vertex))
	}
	if !w.await(viewTime, w.wrongView) || !w.awaitDeliveries(deadline) ||
		!w.await(deadline-w.Now(), w.wrongView, w.stuckProgram) {
		return
	}
	// Only the end of the history settles what a member that is out of reach left open.
	w.Run(longest)
	if !w.await(longest+recovery, w.wrongView, w.waitingCall, func() problem { return w.undelivered(deadline, true) }, w.unfreed) {
		return
	}
	w.checkRest()
	for _, m := range w.members {
		w.checkUndelivered(m)
		for _, f := range m.out {
			w.checkGaps(f)
		}
	}
}

// await lets time pass until there is no problem, and reports whether there was no breach.
func (w *world) await(limit time.Duration, checks ...func() problem) bool {
	for end := w.Now() + limit; len(w.breaches) == 0; w.Run(max(limit/100, time.Second)) {
		var p problem
		for i := 0; i < len(checks) && p.format == ""; i++ {
			p = checks[i]()
		}
		if p.format == "" {
			return true
		}
		if w.Now() >= end {
			w.breach("long after the last fault, "+p.format, p.args...)
			return false
		}
	}
	return false
}

func (w *world) awaitDeliveries(deadline time.Duration) bool {
	frames, busyAt := w.Stats().Frames.Data, w.Now()
	return w.await(deadline-w.Now(), func() problem {
		p := w.undelivered(deadline, false)
		if now := w.Stats().Frames.Data; now != frames {
			frames, busyAt = now, w.Now()
		} else if p.format == lacksFormat && w.Now()-busyAt >= idleTime {
			w.breach("on an idle network, "+p.format, p.args...)
		}
		return p
	})
}

// near returns a function that reports whether another member is truly within reach of m.
func (w *world) near(m *member) func(*member) bool {
	reach := w.Reachable(m.vertex)
	return func(other *member) bool { return !other.ended && slices.Contains(reach, other.vertex) }
}

func (w *world) wrongView() problem {
	live := w.live()
	for _, m := range live {
		near, count := w.near(m), 0
		for _, other := range live {
			if other.group != m.group || !near(other) {
				continue
			}
			if m.view[other.vertex] == other {
				count++
			} else if !other.saidGoodbye {
				return problemf("%v does not see %v", m, other)
			}
		}
		if len(m.view) != count || len(m.channel.View()) != count+1 {
			return problemf("%v should see %d others, but sees %v", m, count, m.channel.View())
		}
	}
	return problem{}
}

// stuckProgram names a call that waits, or a reader that is behind, unless a member that
// is out of reach is the reason.
func (w *world) stuckProgram() problem {
	for _, m := range w.live() {
		near := w.near(m)
		awaits := func(chosen func(*item) bool) bool {
			return slices.ContainsFunc(m.out, func(f *flow) bool {
				return !near(f.to) && !f.over && f.find(func(it *item) bool { return it.duty == promised && !it.confirmed && chosen(it) }) != nil
			})
		}
		for _, msg := range m.blocked {
			if !msg.addressed || !awaits(func(it *item) bool { return it.lane != toGroup }) {
				return problemf("%v is still blocked in Send", m)
			}
		}
		for _, call := range m.flushing {
			if !awaits(func(it *item) bool { return it.order < call.covers }) {
				return problemf("%v is still blocked in Flush, with nobody to wait for", m)
			}
		}
		switch {
		case m.leaving:
			return problemf("%v is still blocked in Leave", m)
		case !m.answering && (len(m.unread) > 0 || len(m.readView) != len(m.view)):
			return problemf("%v has not been handed %d events, and has read of %v", m, len(m.unread), m.readView)
		}
	}
	return problem{}
}

// waitingCall names anything that a program still waits for.
func (w *world) waitingCall() problem {
	for _, m := range w.members {
		if m.sending+len(m.blocked)+len(m.flushing) > 0 {
			return problemf("%v is still blocked in %d calls of Send and %d of Flush, after the history", m, len(m.blocked), len(m.flushing))
		}
	}
	for _, msg := range w.messages {
		if msg.tracked && (msg.receipt == nil || !msg.receipt.Done) {
			return problemf("the receipt of %v is not done: %+v", msg, msg.receipt)
		}
	}
	return w.stuckProgram()
}

const lacksFormat = "%v has neither %v nor a gap for it"

// undelivered names a message that has neither arrived nor been reported, although its sender
// is within reach, or a member that held it at a time. With final, none waits for an earlier one.
func (w *world) undelivered(heldAt time.Duration, final bool) problem {
	if w.bestEffort {
		return problem{}
	}
	for _, m := range w.live() {
		near := w.near(m)
		for _, from := range w.members {
			f := m.in[from]
			if f == nil || m.leaving {
				continue
			}
			for _, p := range f.lanes {
				for _, it := range p.items[p.next:] {
					if !it.due() || w.covered(it) {
						continue
					}
					if near(from) {
						return problemf(lacksFormat, m, it)
					}
					// Of the rest, the member has been told by a Left that is not Clean.
					h := w.holder(it, heldAt, near)
					if h != nil && !w.outOfHistory(it, heldAt) {
						return problemf("%v lacks %v, which %v held", m, it, h)
					}
					if !final {
						break // What follows waits in case this can still be had.
					}
				}
			}
		}
	}
	return problem{}
}

// unfreed names a node that still keeps packets.
func (w *world) unfreed() problem {
	for _, m := range w.live() {
		columns := map[string]bool{"bytes kept": false, "unacknowledged": false}
		for _, table := range w.Node(m.vertex).Tables() {
			for i, name := range table.Columns {
				if _, counts := columns[name]; !counts {
					continue
				}
				columns[name] = true
				for _, row := range table.Rows {
					if row[i] != "0" {
						return problemf("%d has not freed its history: %s %q", m.vertex, table.Name, row)
					}
				}
			}
		}
		for name, found := range columns {
			if !found {
				return problemf("no table of %d has the column %q", m.vertex, name)
			}
		}
	}
	return problem{}
}

// checkRest checks that one of the next two minutes is quiet.
func (w *world) checkRest() {
	var before, after activity
	for range 2 {
		before = w.activity()
		w.Run(time.Minute)
		after = w.activity()
		if after == before {
			return
		}
	}
	w.breach("traffic has not come to rest: %+v, and a minute later %+v", before, after)
}

type activity struct{ dataFrames, polls, requests, privateAcks uint64 }

func (w *world) activity() activity {
	a := activity{dataFrames: w.Stats().Frames.Data}
	for vertex := 1; vertex <= w.Len(); vertex++ {
		stats := w.Node(vertex).Stats()
		for name, sum := range map[string]*uint64{"repair.polls_sent": &a.polls, "repair.requests_sent": &a.requests, "unicast.acks_sent": &a.privateAcks} {
			count, found := stats[name]
			if !found {
				w.breach("%d has no counter %s", vertex, name)
			}
			*sum += count
		}
	}
	return a
}
