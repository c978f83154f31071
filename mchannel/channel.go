package mchannel

import (
	"context"
	"errors"
	"fmt"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Channel is a node's membership of one group.
type Channel struct {
	node *Node
	name string
	id   stack.GroupID

	// The rest is used inside the loop.
	view   []mesh.Member // Without this node; sorted by ID.
	absent map[stack.NodeID]absence
	inbox  inbox
	state  channelState
}

type channelState int

const (
	open     channelState = iota
	leaving               // No more sends; what was sent is on its way.
	finished              // The end of the stream is on its way.
	left
)

// Group returns the group's name.
func (c *Channel) Group() string { return c.name }

// Flush waits until every member has acknowledged all that was sent to it on this
// channel. It waits for a member that is out of reach too: until the history runs
// out if it was in the view for some message, which gives [ErrUndelivered], and
// for a minute of its absence otherwise. If ctx ends first, the error is an
// [*UnacknowledgedError].
func (c *Channel) Flush(ctx context.Context) error {
	var backlog delivery.Backlog
	err := c.node.await(ctx, func() (bool, error) {
		if c.state == left {
			return false, ErrClosed
		}
		// This runs at every acknowledgement, so the lists are used again.
		backlog = delivery.Backlog{Present: backlog.Present[:0], Absent: backlog.Absent[:0]}
		if c.addBacklog(&backlog, false); backlog.Queued || len(backlog.Present)+len(backlog.Absent) > 0 {
			return false, nil
		}
		if failed := c.backlog(true).Failed; len(failed) > 0 {
			return false, fmt.Errorf("%w: the history ran out before %s had it all", ErrUndelivered, describe(distinct(failed)))
		}
		return true, nil
	})
	if err != nil && errors.Is(err, ctx.Err()) {
		return &UnacknowledgedError{Present: distinct(backlog.Present), Absent: distinct(backlog.Absent), Err: err}
	}
	return err
}

func distinct(members []mesh.Member) []Member {
	seen := map[stack.NodeID]bool{}
	var unique []Member
	for _, m := range members {
		if !seen[m.ID] {
			seen[m.ID], unique = true, append(unique, memberOf(m))
		}
	}
	return unique
}

func (c *Channel) backlog(reset bool) (b delivery.Backlog) {
	c.addBacklog(&b, reset)
	return b
}

func (c *Channel) addBacklog(b *delivery.Backlog, reset bool) {
	for _, buffer := range c.node.buffers {
		buffer.AddBacklog(c.id, b, reset)
	}
}

// Leave leaves the group, once the members in the view have all that was sent. If
// ctx ends first it leaves at once and returns the context's error, and members
// may see a [Left] that is not Clean. Events that have arrived can still be read.
// Leaving twice does no harm.
func (c *Channel) Leave(ctx context.Context) error {
	err := c.node.await(ctx, func() (bool, error) { return c.stepLeave(), nil })
	c.node.loop.Do(c.drop)
	if errors.Is(err, ErrClosed) {
		return nil
	}
	return err
}

// stepLeave takes leaving as far as it can go now, and reports whether it is done.
func (c *Channel) stepLeave() bool {
	if c.state == open {
		c.state = leaving
		c.node.wake()
	}
	if c.state == leaving {
		// The end of the group stream vouches for the private ones, so they go first.
		var before delivery.Backlog
		for _, buffer := range c.node.buffers {
			if _, isGroupStream := buffer.(delivery.Sequencer); !isGroupStream {
				buffer.AddBacklog(c.id, &before, false)
			}
		}
		if before.Queued || len(before.Present) > 0 {
			return false
		}
		c.state = finished
		c.node.top.sequencer.Finish(c.id, append(before.Absent, before.Failed...))
	}
	if c.state == finished && len(c.backlog(false).Present) == 0 {
		c.drop()
	}
	return c.state == left
}

// drop leaves the group at once.
func (c *Channel) drop() {
	if c.state == left {
		return
	}
	n := c.node
	c.state, c.view = left, nil
	delete(n.channels, c.id)
	n.top.membership.Leave(c.id)
	if n.observer != nil {
		n.observer.Left(c.name)
	}
	n.loop.Raise(&c.inbox.arrived)
	n.wake()
}
