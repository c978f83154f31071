package radio

import (
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
)

// event is a step of a station that can be set again and again.
type event = loop.Slot[func()]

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
	loop.Heap[func()]
	count uint64
}

func (a *agenda) set(e *event, at time.Duration, p phase) {
	a.count++
	a.Set(e, at, uint64(p)<<62|a.count)
}
