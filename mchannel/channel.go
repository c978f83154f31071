package mchannel

import (
	"context"
	"errors"
	"fmt"
	"slices"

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
	roster *delivery.Roster
	inbox  inbox
	state  channelState
	last   *delivery.Flush // What leaving waits for.

	calls    map[uint64]*call
	lastCall uint32

	// For the communication log.
	incarnation          uint32
	sentIDs, receivedIDs messageIDs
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

// Flush waits until every member has all that was sent to it on this channel before the
// call. It waits for a member that is out of reach too: until the history runs out if it
// was in the view for some message, and for a minute of its absence otherwise. A member
// that says goodbye is owed nothing more.
//
// The error is [ErrUndelivered] if a member will never have a message, because the history
// ran out, or it lost the message or restarted without it. One Flush reports each such loss.
// If ctx ends first, the error is an [*UnacknowledgedError].
func (c *Channel) Flush(ctx context.Context) error {
	n := c.node
	var f *delivery.Flush
	var grace *stack.Timer
	n.loop.Do(func() { f, grace = c.roster.Flush(), n.core.NewTimer(n.wake) })
	err := c.await(ctx, func() (bool, error) {
		if c.state == left {
			return false, ErrClosed
		}
		if !f.Survey(n.core.Now(), n.buffers...) {
			grace.At(f.Deadline)
			return false, nil
		}
		return true, c.undelivered(f.Report())
	})
	n.loop.Do(func() {
		f.Close()
		grace.Stop()
		if err != nil && errors.Is(err, ctx.Err()) {
			err = &UnacknowledgedError{Present: c.distinct(f.Present), Absent: c.distinct(f.Absent), Err: err}
		}
	})
	return err
}

// Undelivered returns [ErrUndelivered], with their names, if any members lack a message
// that they were promised, whether or not [Channel.Flush] has said so. It does not wait.
// After [Channel.Leave] or [Node.Close] it also counts what was still unacknowledged, so
// nil then means that everything was delivered.
func (c *Channel) Undelivered() (err error) {
	c.node.loop.Do(func() { err = c.undelivered(c.roster.Undelivered()) })
	return err
}

func (c *Channel) undelivered(failed []mesh.Member) error {
	if len(failed) == 0 {
		return nil
	}
	var members []Member
	var refusal error
	for _, m := range failed {
		members = append(members, memberOf(m))
		if p := c.roster.Find(m.ID, m.Incarnation); p != nil && p.Refused && refusal == nil && c.state != left {
			refusal = c.refusal(p)
		}
	}
	err := fmt.Errorf("%w: %s did not acknowledge every message", ErrUndelivered, describe(members))
	if refusal != nil {
		return fmt.Errorf("%w; %w", err, refusal)
	}
	return err
}

func (c *Channel) distinct(peers []*delivery.Peer) (members []Member) {
	for _, p := range peers {
		if m := c.member(p); !slices.Contains(members, m) {
			members = append(members, m)
		}
	}
	return members
}

// Leave leaves the group, once the members in the view have all that was sent. It does not
// wait for those out of reach; [Channel.Undelivered] then tells whether any lack something.
// If ctx ends first it leaves at once and returns the context's error, and members may see a
// [Left] that is not Clean. Events that have arrived can still be read. Leaving twice does
// no harm.
func (c *Channel) Leave(ctx context.Context) error {
	err := c.await(ctx, func() (bool, error) { return c.stepLeave(), nil })
	c.node.loop.Do(c.drop)
	if errors.Is(err, ErrClosed) {
		return nil
	}
	return err
}

// stepLeave takes leaving as far as it can go now, and reports whether it is done.
func (c *Channel) stepLeave() bool {
	n := c.node
	if c.state == open {
		c.state, c.last = leaving, c.roster.Flush()
		c.last.CoverAll()
		n.wake()
	}
	waits := func(buffers []delivery.Buffer) bool {
		c.last.Survey(n.core.Now(), buffers...)
		return c.last.Queued || len(c.last.Present) > 0
	}
	// The end of the group stream vouches for the private ones, so they go first.
	if c.state == leaving && !waits(slices.DeleteFunc(slices.Clone(n.buffers), isSequencer)) {
		c.state = finished
		n.top.sequencer.Finish(c.id)
	}
	if c.state == finished && !waits(n.buffers) {
		c.drop()
	}
	return c.state == left
}

func isSequencer(b delivery.Buffer) bool {
	_, is := b.(delivery.Sequencer)
	return is
}

// drop leaves the group at once.
func (c *Channel) drop() {
	if c.state == left {
		return
	}
	n := c.node
	c.state = left
	delete(n.channels, c.id)
	n.top.membership.Leave(c.id)
	if n.observer != nil {
		n.observer.Left(c.name)
	}
	n.loop.Raise(&c.inbox.arrived)
	n.wake()
}
