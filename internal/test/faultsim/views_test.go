package faultsim

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

const (
	// afterlife is for how long a run that has ended may still enter a view: its neighbours
	// must first miss it. A node that slept without being told needs as long again.
	afterlife = 15 * time.Second
	// wakeTime is how soon a node that is told of its sleep is back in its neighbours' views.
	wakeTime = 2 * time.Second
)

// absence is a stretch of time in which a member was out of another's view.
type absence struct {
	from, until time.Duration
	clock       time.Duration // From, as the other's node has it.
}

// awayFor returns for how long, by the sender's clock, a member has been out of its view.
func (w *world) awayFor(f *flow) time.Duration {
	return w.clock(f.sender.vertex) - f.absences[len(f.absences)-1].clock
}

func (w *world) joined(m, other *member, returned, restarted bool) {
	w.tell("%v sees %v", m, other)
	f, last := flowOf(m, other), m.lastSeen[other.vertex]
	switch {
	case m.view[other.vertex] != nil:
		w.breach("%v sees %v join while %v is in its view", m, other, m.view[other.vertex])
	case f.over || last != nil && last.number > other.number:
		w.breach("%v sees the dead run %v after its goodbye or its successor", m, other)
	case other.ended && w.Now()-max(other.endedAt, w.staleAt) > afterlife:
		w.breach("%v sees the dead run %v, which ended %v ago", m, other, w.Now()-other.endedAt)
	case returned != f.met() || restarted != (!f.met() && last != nil):
		w.breach("%v sees %v with Returned=%v and Restarted=%v, and last saw %v", m, other, returned, restarted, last)
	}
	if last != nil && last.number < other.number {
		flowOf(m, last).over = true
	}
	m.view[other.vertex], m.lastSeen[other.vertex] = other, other
	f.metAt = min(f.metAt, w.Now())
	for it := range f.all() {
		if it.duty == owed && !w.bestEffort && !w.outOfHistory(it, w.Now()) {
			it.duty = promised
		}
	}
	if len(f.absences) > 0 {
		f.absences[len(f.absences)-1].until = w.Now()
	}
	event := mchannel.Joined{Member: w.devices[other.vertex].self, Returned: returned, Restarted: restarted}
	m.changes[other.vertex] = append(m.changes[other.vertex], change{event, other})
}

func (w *world) left(m, other *member, clean bool) {
	w.tell("%v loses %v, clean=%v", m, other, clean)
	if m.view[other.vertex] != other {
		w.breach("%v loses %v, which is not in its view", m, other)
	}
	delete(m.view, other.vertex)
	f := flowOf(m, other)
	f.absences, f.over = append(f.absences, absence{w.Now(), stack.Never, w.clock(m.vertex)}), f.over || clean
	m.changes[other.vertex] = append(m.changes[other.vertex], change{mchannel.Left{Member: w.devices[other.vertex].self, Clean: clean}, other})
	if !clean {
		return
	}
	in := flowOf(other, m)
	switch lacked := in.find(func(it *item) bool { return it.due() && !it.arrived() }); {
	case !other.saidGoodbye:
		w.breach("%v is told that %v said goodbye, which it has not", m, other)
	case len(in.gaps) > 0:
		w.breach("%v is told that %v left cleanly, after a gap", m, other)
	case lacked != nil && !w.bestEffort:
		w.breach("%v is told that %v left cleanly, but lacks %v", m, other, lacked)
	}
}

// expectBack checks that a node which has just woken returns in time, unless more goes wrong.
func (w *world) expectBack(vertex int) {
	if !w.calm() {
		return
	}
	steps := w.faultSteps
	w.After(wakeTime, func() {
		if w.faultSteps != steps {
			return
		}
		neighbours := w.Neighbours(vertex)
		for _, m := range w.liveAt(vertex) {
			for _, other := range w.live() {
				if other.group == m.group && slices.Contains(neighbours, other.vertex) && !m.leaving && !other.leaving && other.view[vertex] != m {
					w.breach("%v woke %v ago, and is not back in the view of %v", m, wakeTime, other)
				}
			}
		}
	})
}
