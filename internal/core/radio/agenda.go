package radio

import (
	"container/heap"
	"time"
)

// event is a step of a station that can be set again and again.
type event struct {
	run   func()
	at    time.Duration
	phase phase
	order uint64
	place int // In the agenda, from 1; zero while it is not set.
}

// phase orders the events of one instant: a frame that ends as another begins does
// not collide with it, and an ACK that ends at the timeout is in time.
type phase uint8

const (
	ending phase = iota
	timingOut
	beginning
)

// agenda holds Wi-Fi's events. They are not timers of the loop because a loop that
// follows the clock fires timers later than a slot lasts: the agenda then catches
// up, each event at its own time.
type agenda struct {
	events []*event
	count  uint64
}

func (a *agenda) set(e *event, at time.Duration, p phase) {
	a.count++
	e.at, e.phase, e.order = at, p, a.count
	if e.place == 0 {
		heap.Push(a, e)
	} else {
		heap.Fix(a, e.place-1)
	}
}

func (a *agenda) cancel(e *event) { heap.Remove(a, e.place-1) }

func (a *agenda) Len() int { return len(a.events) }

func (a *agenda) Less(i, j int) bool {
	x, y := a.events[i], a.events[j]
	if x.at != y.at {
		return x.at < y.at
	}
	return x.phase < y.phase || x.phase == y.phase && x.order < y.order
}

func (a *agenda) Swap(i, j int) {
	a.events[i], a.events[j] = a.events[j], a.events[i]
	a.events[i].place, a.events[j].place = i+1, j+1
}

func (a *agenda) Push(x any) {
	e, _ := x.(*event)
	a.events = append(a.events, e)
	e.place = len(a.events)
}

func (a *agenda) Pop() any {
	last := len(a.events) - 1
	e := a.events[last]
	a.events, e.place = a.events[:last], 0
	return e
}
