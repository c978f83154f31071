package stack

import (
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
)

// Never is the deadline of a timer that is not set.
const Never = loop.Never

// Timer calls a function inside the node's loop, and can be set again and again
// without allocating. Its times are those of [Node.Now].
type Timer loop.Timer

// NewTimer returns a timer for f that is not set. Timers end with the node.
func (n *Node) NewTimer(f func()) *Timer { return (*Timer)(n.clock.NewTimer(f)) }

// At sets the timer to fire at a time, in place of any earlier setting. At [Never]
// it stops the timer.
func (t *Timer) At(at time.Duration) { (*loop.Timer)(t).At(at) }

// After sets the timer to fire in d, in place of any earlier setting.
func (t *Timer) After(d time.Duration) { (*loop.Timer)(t).After(d) }

// By makes sure that the timer fires no later than at.
func (t *Timer) By(at time.Duration) { (*loop.Timer)(t).By(at) }

// Stop unsets the timer.
func (t *Timer) Stop() { (*loop.Timer)(t).Stop() }

// Deadline returns when the timer fires, or [Never].
func (t *Timer) Deadline() time.Duration { return (*loop.Timer)(t).Deadline() }
