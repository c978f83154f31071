package mchannel

import (
	"context"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/stack"
)

// virtualEpoch is the date at which every emulation in virtual time starts.
var virtualEpoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// Now returns the time: the clock's on a real node, and the emulation's on an
// emulated one.
func (n *Node) Now() time.Time {
	if n.loop.Virtual() {
		return virtualEpoch.Add(n.loop.Elapsed())
	}
	return time.Now()
}

// After calls f once d has passed, unless cancel is called or the node closes
// first. Like a listener, f may block, and may run while other callbacks do.
func (n *Node) After(d time.Duration, f func()) (cancel func()) {
	if f == nil {
		panic("mchannel: After needs a function")
	}
	var timer *loop.Timer
	n.loop.Do(func() {
		timer = n.awake.NewTimer(func() { n.loop.Go(f) })
		timer.After(min(d, stack.Never/2))
	})
	return func() { n.loop.Do(timer.Stop) }
}

// Sleep waits for d by the node's time. It returns an error if ctx ends or the
// node closes first.
func (n *Node) Sleep(ctx context.Context, d time.Duration) error {
	var timer *loop.Timer
	n.loop.Do(func() {
		timer = n.awake.NewTimer(n.wake)
		timer.After(min(d, stack.Never/2))
	})
	defer n.loop.Do(timer.Stop)
	return n.await(ctx, func() (bool, error) { return timer.Deadline() == stack.Never, nil })
}
