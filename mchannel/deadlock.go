package mchannel

import (
	"context"
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// Backpressure can close a circle. Two programs answer each other from their readers; each
// reader waits in Send for the other's full inbox, which that reader would have to empty.
//
// So while an inbox of this node is full, what a reader sends may overdraw its queue. Other
// senders still wait, or they would use the overdraft up. Where that is not enough, as when
// the reader waits in Flush or for a goroutine that sends, the wait ends with an error.

// deadlockTime is how long such a circle must have stood still.
const deadlockTime = 30 * time.Second

var errDeadlock = fmt.Errorf("%w: deadlock: this program and a member have each left 4 MiB of events unread for %v, "+
	"while waiting for the other to read; keep reading while you send or flush", ErrFull, deadlockTime)

var errEchoDeadlock = fmt.Errorf("%w: deadlock: a reader would wait for itself to read the 64 MiB of events that the channel holds", ErrFull)

// full reports whether a message with these options has to wait.
func (n *Node) full(e *stack.Envelope, options *delivery.SendOptions) bool {
	if !n.top.Below.Full(e) {
		return false
	}
	if n.stuckSince() == stack.Never || !inReader() {
		return true
	}
	asked, overdrawn := *e, *options
	overdrawn.Overdraw, asked.Options = true, &overdrawn
	return n.top.Below.Full(&asked)
}

// handle gives an event to a reader. Its frame on a stack is how inReader knows one.
//
//go:noinline
func handle(read func(Event) bool, event Event) bool { return read(event) }

// inReader reports whether the caller runs inside a listener or the body of an Events loop.
// It is slow, and is asked only by a send that would wait.
func inReader() bool {
	marker := reflect.ValueOf(handle).Pointer()
	var frames [256]uintptr
	return slices.ContainsFunc(frames[:runtime.Callers(2, frames[:])], func(pc uintptr) bool {
		f := runtime.FuncForPC(pc - 1)
		return f != nil && f.Entry() == marker
	})
}

// stuckSince returns since when a reader of this node has taken nothing from its full
// inbox, or stack.Never.
func (n *Node) stuckSince() time.Duration {
	since := stack.Never
	for _, c := range n.channels {
		if in := &c.inbox; in.paused && len(in.readers) > 0 {
			since = min(since, in.stillSince(n.core.Now()))
		}
	}
	return since
}

// await is Node.await for a call that waits for the members. It fails in a deadlock.
func (c *Channel) await(ctx context.Context, try func() (done bool, err error)) error {
	n := c.node
	var alarm *stack.Timer
	var began time.Duration
	err := n.await(ctx, func() (bool, error) {
		if done, err := try(); done || err != nil {
			return done, err
		}
		stuck, now := n.stuckSince(), n.core.Now()
		if stuck == stack.Never {
			return false, nil
		}
		if alarm == nil {
			alarm, began = n.core.NewTimer(n.wake), now
		}
		due := max(stuck, began) + deadlockTime
		if now >= due && slices.ContainsFunc(c.roster.View(), func(p *delivery.Peer) bool { return p.Stalled }) {
			return false, errDeadlock
		}
		alarm.At(max(due, now+deadlockTime/10))
		return false, nil
	})
	if alarm != nil {
		n.loop.Do(alarm.Stop)
	}
	return err
}
