package mchannel

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mchannel-go/manet/internal/data/values"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// Send sends a copy of data to the group's other members. It waits while the
// network cannot take more, until ctx ends. A nil error means that the message is
// accepted, and the promise holds for it; after any other, nothing was sent.
func (c *Channel) Send(ctx context.Context, data []byte, options ...SendOption) error {
	o := &noOptions
	if len(options) > 0 {
		o = new(sendOptions)
		for _, option := range options {
			if option.apply != nil {
				option.apply(o)
			}
		}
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
	return c.node.await(ctx, func() (bool, error) { return c.trySend(data, o) })
}

var noOptions sendOptions

// SendTo sends a private message to one member, which is in the view or was until
// it went out of reach within the history. Otherwise the error is [ErrNoMember].
func (c *Channel) SendTo(ctx context.Context, member Member, data []byte, options ...SendOption) error {
	return c.Send(ctx, data, append([]SendOption{To(member)}, options...)...)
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
	err = c.address(&p.Envelope, o)
	if err == nil && o.route != (Route{}) {
		err = n.checkRoute(p.To, o.route.internal())
		p.Options = &delivery.SendOptions{Route: o.route.internal()}
	}
	toSelf := p.To == n.core.ID
	local := toSelf || o.audience == nearby && len(p.Targets) == 0
	echo := toSelf || o.echo
	// An echo may overfill the inbox a good deal, since its reader may be the sender.
	if err != nil || echo && c.inbox.bytes > 16*inboxBytes || !local && n.top.Below.Full(&p.Envelope) {
		p.Release()
		if err == nil && o.noWait {
			err = ErrFull
		}
		return false, err
	}

	n.top.sent.Add(1)
	n.top.sentBytes.Add(len(data))
	c.recordSend(&p.Envelope, data)
	if echo {
		c.post(Message{From: n.self(), Data: slices.Clone(data), Private: p.To != 0, Scoped: o.audience == nearby})
	}
	var receipt *delivery.Receipt
	if o.track != nil {
		receipt = n.newReceipt(o.track)
		p.Options = &delivery.SendOptions{Receipt: receipt, Route: o.route.internal()}
	}
	if !local {
		p.Append(data...)
		n.top.Down(p)
		return true, nil
	}
	p.Release()
	if receipt != nil {
		receipt.Done = true
		receipt.Changed()
	}
	return true, nil
}

// address fills in the receivers that the options ask for.
func (c *Channel) address(e *stack.Envelope, o *sendOptions) error {
	switch o.audience {
	case everyone:
	case oneMember:
		if e.To = o.to.id; e.To != c.node.core.ID && !c.canSendTo(e.To) {
			return fmt.Errorf("%w: %q is not in the group %q", ErrNoMember, o.to.Name(), c.name)
		}
	case nearby:
		e.Flags |= stack.Scoped
		for _, m := range c.within(o.hops) {
			e.Targets = append(e.Targets, m.ID)
		}
		slices.Sort(e.Targets)
	case nearest, nearestTagged:
		for _, m := range c.within(math.MaxInt) {
			if o.audience == nearest || slices.Contains(m.Tags, o.tag) {
				e.To = m.ID
				return nil
			}
		}
		if o.audience == nearest {
			return fmt.Errorf("%w: nobody else is in the view of %q", ErrNoMember, c.name)
		}
		return fmt.Errorf("%w: nobody else in the view of %q has the tag %q", ErrNoMember, c.name, o.tag)
	}
	return nil
}

// newReceipt returns a receipt whose changes reach f. Those that happen while f
// runs are merged into one call.
func (n *Node) newReceipt(f func(Receipt)) *delivery.Receipt {
	r := &delivery.Receipt{}
	var changed, running, over bool
	report := func() {
		for {
			var now *Receipt
			n.loop.Do(func() {
				if running = changed && !over; running {
					changed, over = false, r.Done
					now = &Receipt{Expected: r.Expected, Reached: r.Reached, Done: r.Done}
					for _, id := range r.Forwarders {
						now.Forwarders = append(now.Forwarders, n.named(id))
					}
				}
			})
			if now == nil {
				return
			}
			f(*now)
		}
	}
	r.Changed = func() {
		if changed = true; !running {
			running = true
			n.loop.Go(report)
		}
	}
	return r
}
