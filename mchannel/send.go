package mchannel

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mchannel-go/manet/internal/data/values"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/rpc"
	"github.com/mchannel-go/manet/stack"
)

// Send sends a copy of data to the group's other members. It waits while the
// network cannot take more, until ctx ends. A nil error means that the message is
// accepted, and the promise holds for it; after any other, nothing was sent.
//
// A listener or an Events loop may answer with it. Such a send does not wait while the
// node's own events pile up, until 32 MiB are queued for its destination.
func (c *Channel) Send(ctx context.Context, data []byte, options ...SendOption) error {
	return c.send(ctx, data, &sendOptions{}, options)
}

func (c *Channel) send(ctx context.Context, data []byte, o *sendOptions, options []SendOption) error {
	if len(options) > 0 {
		changed := *o // A copy, so that a send without options allocates nothing.
		for _, option := range options {
			if option.apply != nil {
				option.apply(&changed)
			}
		}
		o = &changed
	}
	switch {
	case len(data) > MaxMessageSize:
		return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(data), MaxMessageSize)
	case o.audiences > 1:
		return errors.New("a send takes only one of To, Within, Nearest and NearestWith")
	case o.audience == nearby && o.hops < 1:
		return fmt.Errorf("cannot send within %d hops: the least is 1", o.hops)
	case o.route != Route{} && (o.audience == everyone || o.audience == nearby):
		return errors.New("only a private message has a route: use Via with SendTo, To, Nearest or NearestWith")
	case ctx.Err() != nil:
		return ctx.Err()
	}
	if o.header != nil {
		data = slices.Concat(o.header, data)
	}
	return c.await(ctx, func() (bool, error) { return c.trySend(data, o) })
}

// SendTo sends a private message to one member, which is in the view, or within the
// history was in it or sent a message. Otherwise the error is [ErrNoMember].
//
// The message is sealed from end to end, once the member has proved its key. If the member is
// refused for that key (see [KeyChanged]), the error is [ErrKeyChanged]. Messages that were
// accepted before the proof are then never sent, and [Channel.Flush] reports them.
func (c *Channel) SendTo(ctx context.Context, member Member, data []byte, options ...SendOption) error {
	return c.send(ctx, data, &sendOptions{audience: oneMember, audiences: 1, to: member}, options)
}

// SendValue sends v in MessagePack, for [Message.Decode].
func (c *Channel) SendValue(ctx context.Context, v any, options ...SendOption) error {
	data, err := values.Marshal(v)
	if err != nil {
		return err
	}
	return c.Send(ctx, data, options...)
}

func (c *Channel) trySend(data []byte, o *sendOptions) (sent bool, err error) {
	if c.state != open {
		return false, ErrClosed
	}
	n := c.node
	p := stack.NewPacket(nil)
	p.Group, p.Class = c.id, stack.Data
	if o.header != nil {
		p.Flags = rpc.Flag
	}
	err = c.address(&p.Envelope, o)
	if err == nil && o.route != (Route{}) {
		err = n.checkRoute(p.To, o.route.internal())
	}
	options := c.roster.Options(&p.Envelope)
	if o.route != (Route{}) || o.track != nil {
		options = new(*options)
		options.Route = o.route.internal()
	}
	p.Options = options
	toSelf := p.To == n.core.ID
	scoped := p.Flags&stack.Scoped != 0
	local := toSelf || scoped && len(p.Targets) == 0
	echo := toSelf || o.echo
	// An echo may overfill the inbox a good deal, since its reader may be the sender.
	overfilled := echo && c.inbox.bytes > 16*inboxBytes
	if err != nil || overfilled || !local && n.full(&p.Envelope, options) {
		p.Release()
		switch {
		case err == nil && o.noWait:
			err = ErrFull
		case err == nil && overfilled && inReader():
			err = errEchoDeadlock
		}
		return false, err
	}

	n.top.sent.Add(1)
	n.top.sentBytes.Add(len(data))
	c.recordSend(&p.Envelope, data)
	if o.call != nil {
		c.beginCall(o, options.To, echo)
	}
	if echo {
		m := Message{From: n.self(), Data: slices.Clone(data), Private: p.To != 0, Scoped: scoped}
		if toSelf || m.Private && !options.Receiver(p.To).Keyless {
			m.SealedBy.key = n.own.Public()
		}
		c.deliver(m, c.incarnation, o.header != nil)
	}
	if o.track != nil {
		options.Receipt = &delivery.Receipt{Done: true}
		if !local {
			options.Track(n.core.Now())
		}
		c.report(options.Receipt, o.track)
	}
	if local {
		p.Release()
	} else {
		p.Append(data...)
		n.top.Down(p)
	}
	return true, nil
}

// address fills in the receivers that the options ask for.
func (c *Channel) address(e *stack.Envelope, o *sendOptions) error {
	switch o.audience {
	case everyone:
		if o.call != nil { // It is for those who can take it now, and the group's stream is for all.
			c.scope(e, o, math.MaxInt)
		}
	case oneMember:
		e.To = o.to.id
		if e.To != c.node.core.ID {
			p, err := c.addressee(o.to)
			if err != nil {
				return err
			} else if o.call != nil && p.Keyless {
				return fmt.Errorf("asking %q: %w", o.to.Name(), errOldMember)
			}
			return c.refusal(p)
		}
	case nearby:
		c.scope(e, o, o.hops)
	case nearest, nearestTagged:
		for _, m := range c.candidates(o, math.MaxInt) {
			if o.audience == nearest || slices.Contains(m.Tags, o.tag) {
				e.To = m.ID
				return c.refusal(m)
			}
		}
		if o.audience == nearest {
			return fmt.Errorf("%w: nobody else is in the view of %q", ErrNoMember, c.name)
		}
		return fmt.Errorf("%w: nobody else in the view of %q has the tag %q", ErrNoMember, c.name, o.tag)
	}
	return nil
}

func (c *Channel) scope(e *stack.Envelope, o *sendOptions, hops int) {
	e.Flags |= stack.Scoped
	for _, m := range c.candidates(o, hops) {
		e.Targets = append(e.Targets, m.ID)
	}
	slices.Sort(e.Targets)
}

func (c *Channel) addressee(m Member) (*delivery.Peer, error) {
	if p := c.roster.Addressee(m.id, c.node.core.Now()); p != nil {
		return p, nil
	}
	return nil, fmt.Errorf("%w: %q is not in the group %q", ErrNoMember, m.Name(), c.name)
}

// report has f called with a receipt, now and whenever it changes. Changes that happen
// while f runs are merged into one call.
func (c *Channel) report(r *delivery.Receipt, f func(Receipt)) {
	n := c.node
	var changed, running, over bool
	next := func() (now *Receipt) {
		running = changed && !over
		if running {
			changed, over = false, r.Done
			have, lack := r.Peers()
			now = &Receipt{Expected: len(have) + len(lack), Reached: len(have), Have: c.members(have), Lack: c.members(lack), Done: r.Done}
			for _, id := range r.Forwarders {
				now.Forwarders = append(now.Forwarders, n.named(id))
			}
		}
		return now
	}
	deliver := func() {
		for {
			var now *Receipt
			n.loop.Do(func() { now = next() })
			if now == nil {
				return
			}
			f(*now)
		}
	}
	r.Changed = func() {
		changed = true
		if !running {
			running = true
			n.loop.Go(deliver)
		}
	}
	r.Changed()
}
