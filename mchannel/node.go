package mchannel

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/mchannel/internal/state"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Node is one device's presence in the network. It serves all of a program's
// channels, and relays for everyone whether or not it has any.
type Node struct {
	nodeAccess
	loop     *loop.Loop
	cleanups []func()
	cleaned  sync.Once
	claim    *state.Claim // Nil unless the id comes from the state folder.
	folder   state.Folder // Where the key is kept, if it is.

	disk func(name string) store.Store // An emulated node's.

	// The rest is used inside the loop.
	onStop     []*func()
	core       *stack.Node
	awake      *loop.Clock // For the program's timers, which stand still while the machine sleeps.
	top        *top
	buffers    []delivery.Buffer
	channels   map[stack.GroupID]*Channel
	observer   host.Observer
	commLog    *zerolog.Logger
	stack      string
	salts      io.Reader // Nil on a real network, for crypto/rand.
	secrets    io.Reader // For the node's keys and handshakes.
	own        *identity.Self
	contacts   *state.Contacts
	lastChange KeyChanged // The last that a stream has caused.
	strict     bool
	unwilling  bool        // See AvoidRelaying.
	changed    loop.Signal // Raised whenever a blocked call may be able to go on.
	closing    bool
	closed     bool
}

// Self returns the node as other members see it. It changes only with a [SelfChanged].
func (n *Node) Self() (self Member) {
	n.loop.Do(func() { self = n.self() })
	return self
}

func (n *Node) self() Member { return Member{n.core.ID, n.core.Name} }

// AvoidRelaying tells the network that this node is short of power or busy, or with false that
// it no longer is. Routes and trees then go round it wherever there is another way, and it still
// relays where there is none. Its own messages are not affected. Only JOLSR heeds it.
func (n *Node) AvoidRelaying(avoid bool) {
	n.loop.Do(func() {
		n.unwilling = avoid
		if !n.closed {
			n.tellWillingness()
		}
	})
}

func (n *Node) tellWillingness() {
	for _, layer := range layersOf[routing.Volunteer](n) {
		layer.SetUnwilling(n.unwilling)
	}
}

// Join enters a group, which is any name of up to 255 bytes, such as "rescue" or
// "224.0.0.10". A node can be in 256 groups, each once ([ErrJoined]). Read the
// channel's events: a member that lets them pile up stops receiving, and Flush
// waits for it.
func (n *Node) Join(group string, options ...JoinOption) (c *Channel, err error) {
	if err := checkName("the group's name", group); err != nil {
		return nil, err
	}
	var o joinOptions
	for _, option := range options {
		if option.apply != nil {
			option.apply(&o)
		}
	}
	if o.key != nil && o.key.IsZero() {
		return nil, fmt.Errorf("cannot join %q with the zero Key; get one from secure.NewKey, ParseKey or ReadKeys", group)
	}
	n.loop.Do(func() {
		alias, sealer := group, (*seal.Channel)(nil)
		if o.key != nil {
			sealer = seal.NewChannel(*o.key, group, n.salts)
			alias = sealer.Alias()
		}
		id := mesh.GroupID(alias)
		switch {
		case n.closing:
			err = ErrClosed
		case n.channels[id] != nil || n.isIn(group):
			err = fmt.Errorf("%w %q", ErrJoined, group)
		case len(n.channels) >= limits.Groups:
			err = fmt.Errorf("cannot join %q: a node can be in %d groups at most", group, limits.Groups)
		default:
			c = &Channel{node: n, name: group, id: id}
			n.top.setSealer(id, sealer)
			n.channels[id] = c
			if n.observer != nil {
				n.observer.Joined(group)
			}
			n.top.membership.Join(alias)
			if marks, ok := n.top.membership.(delivery.JournalMarks); ok && o.journal {
				marks.MarkJournal(id)
			}
		}
	})
	return c, err
}

func (n *Node) isIn(group string) bool {
	for _, c := range n.channels {
		if c.name == group {
			return true
		}
	}
	return false
}

// closeGrace is how long Close waits for acknowledgements.
const closeGrace = 2 * time.Second

// Close leaves all groups, says goodbye and stops the node. It gives what is still
// on its way two seconds, and returns nil even if that was too short: call [Channel.Flush]
// first to wait for longer, or [Channel.Undelivered] afterwards to learn of a loss. The
// node's goroutines have ended when it returns, except that a listener or timer which is
// running is not waited for. Closing twice does no harm.
func (n *Node) Close() error {
	n.closeSockets() // While the stack can still carry their goodbyes.
	var channels []*Channel
	var late bool
	n.loop.Do(func() {
		n.closing = true
		channels = n.sortedChannels()
		// By a clock of its own, since an emulation may have frozen the node's.
		n.loop.NewClock().NewTimer(func() { late = true; n.wake() }).After(closeGrace)
	})
	err := n.await(context.Background(), func() (bool, error) {
		left := true
		for _, c := range channels {
			left = c.stepLeave() && left
		}
		return left || late, nil
	})
	n.stop()
	if errors.Is(err, ErrClosed) {
		return nil
	}
	return err
}

func (n *Node) sortedChannels() []*Channel {
	return slices.SortedFunc(maps.Values(n.channels), func(a, b *Channel) int { return strings.Compare(a.name, b.name) })
}

func (n *Node) stop() {
	var waiting []*func()
	n.loop.Do(func() {
		n.halt()
		waiting, n.onStop = n.onStop, nil
	})
	for _, f := range waiting {
		(*f)()
	}
	n.cleanUp()
}

func (n *Node) halt() {
	for _, c := range n.sortedChannels() {
		c.drop()
	}
	n.closing, n.closed = true, true
	friend.Of(n.core).Stop()
	n.wake()
}

func (n *Node) cleanUp() {
	n.cleaned.Do(func() {
		for _, cleanup := range n.cleanups {
			cleanup()
		}
	})
}

func (n *Node) wake() { n.loop.Raise(&n.changed) }

// await calls try inside the loop, again after every change, until it is done or
// fails, the node closes or ctx ends.
func (n *Node) await(ctx context.Context, try func() (done bool, err error)) error {
	for {
		var ticket *loop.Ticket
		err := ErrClosed
		n.loop.Do(func() {
			if n.closed {
				return
			}
			var done bool
			if done, err = try(); !done && err == nil {
				ticket = n.changed.Ticket()
			}
		})
		if ticket == nil {
			return err
		}
		if err := n.loop.Wait(ctx, ticket); errors.Is(err, loop.ErrStopped) {
			return ErrClosed
		} else if err != nil {
			return err
		}
	}
}
