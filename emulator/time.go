package emulator

import (
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
)

// Now returns the time since the network started, which is the graph's time too.
func (n *Network) Now() time.Duration { return n.loop.Elapsed() }

// longest keeps sums of times from overflowing.
const longest = loop.Never / 4

// Run returns once d has passed or the network is closed. Paced, it only sleeps.
func (n *Network) Run(d time.Duration) {
	var due loop.Signal
	var ticket *loop.Ticket
	n.loop.Do(func() {
		ticket = due.Ticket()
		n.clock.NewTimer(func() { n.loop.Raise(&due) }).After(min(d, longest))
	})
	_ = n.loop.Wait(n.alive, ticket) // It fails only when the network is closed.
}

// pollInterval is how often RunUntil asks its condition.
const pollInterval = 10 * time.Millisecond

// RunUntil runs until done reports true, for limit at most, and returns done's last
// answer. It asks at once and then every 10 ms of the network's time. done may call
// any method.
func (n *Network) RunUntil(limit time.Duration, done func() bool) bool {
	return n.runUntil(limit, pollInterval, done)
}

func (n *Network) runUntil(limit, poll time.Duration, done func() bool) bool {
	end := n.Now() + min(limit, longest)
	for !done() {
		left := end - n.Now()
		if left <= 0 || n.closed() {
			return false
		}
		n.Run(min(left, poll))
	}
	return true
}

// After calls f once d has passed, unless cancel is called or the network closes
// first. Like a node's timers, f may block and may call any method.
func (n *Network) After(d time.Duration, f func()) (cancel func()) {
	timer := n.clock.NewTimer(func() { n.loop.Go(f) })
	n.loop.Do(func() { timer.After(min(d, longest)) })
	return func() { n.loop.Do(timer.Stop) }
}
