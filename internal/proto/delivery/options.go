package delivery

import (
	"cmp"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// Epoch numbers the stretches of a group's time in which the view is the same and no
// Flush begins. The first is 1.
type Epoch uint64

// SendOptions is what Envelope.Options holds. It goes with every packet of a message,
// and says whom the message was accepted for, however long it then waits. It is never
// changed, so that the plain messages of an epoch can share one. A datagram has only a Route.
type SendOptions struct {
	Epoch Epoch
	// To are the receivers of a private or scoped message, sorted by ID.
	To []*Peer
	// Scoped says that the message is not private, and so is not sealed.
	Scoped  bool
	Route   routing.Route
	Receipt *Receipt
	// More says that the message has further packets.
	More bool
	// Empty says that the packet holds no message, so nothing is lost with it.
	Empty bool
	// Overdraw lets the message into a queue that is full, within a further bound.
	Overdraw bool

	roster *Roster
}

// Options returns those of a plain message that is accepted now for the receivers in e.
// The caller copies them to make changes.
func (r *Roster) Options(e *stack.Envelope) *SendOptions {
	shared, to := &r.options, e.Targets
	if p := r.current[e.To]; p != nil {
		shared, to = &p.options, []stack.NodeID{e.To}
	} else if e.To != 0 || len(to) > 0 {
		shared = new(*SendOptions)
	}
	if *shared == nil || (*shared).Epoch != r.epoch {
		*shared = &SendOptions{Epoch: r.epoch, Scoped: e.To == 0 && len(to) > 0, roster: r}
		for _, id := range to {
			if p := r.current[id]; p != nil {
				(*shared).To = append((*shared).To, p)
			}
		}
	}
	return *shared
}

// OptionsOf returns a packet's options. A packet that a layer of the user's has made has
// none, and counts as accepted now.
func (r *Roster) OptionsOf(e *stack.Envelope) *SendOptions {
	if o, ok := e.Options.(*SendOptions); ok && o != nil && o.roster == r {
		return o
	}
	return r.Options(e)
}

// Receiver returns the incarnation of a node that a private or scoped message is for, or nil.
func (o *SendOptions) Receiver(id stack.NodeID) *Peer {
	if i, found := slices.BinarySearchFunc(o.To, id, byID); found {
		return o.To[i]
	}
	return o.roster.current[id]
}

// Bundles reports whether a message with the options next can share a packet with
// this one, which then has those options.
func (o *SendOptions) Bundles(next *SendOptions) bool {
	return o.Receipt == nil && (o == next || o.Epoch == next.Epoch && o.Route == next.Route && slices.Equal(o.To, next.To))
}

// Track adds a receipt, which expects the message's receivers as they are now.
func (o *SendOptions) Track(now time.Duration) {
	lack := slices.Clone(o.To)
	if o.To == nil {
		lack = slices.DeleteFunc(slices.Clone(o.roster.all), func(p *Peer) bool { return !o.roster.Owed(p, now) })
	}
	o.Receipt = newReceipt(lack)
}

// Lost records that a packet will never reach p.
func (o *SendOptions) Lost(p *Peer) {
	o.Receipt.settle(p, false)
	switch {
	case o.Empty || o.roster.bestEffort || p.State == Departed || o.To == nil && !p.Admits(o.Epoch):
	case p.promised(o):
		o.roster.fail(p, o.Epoch)
	default:
		p.missed = cmp.Or(p.missed, o.Epoch)
	}
	o.roster.progress()
}

// Abandon records that a message will not be sent, or not all of it.
func (o *SendOptions) Abandon() {
	receivers := o.To
	if receivers == nil {
		receivers = o.roster.all
	}
	for _, p := range receivers {
		o.Lost(p)
	}
}

// Unwatched records that a packet has gone out at best effort, so no more will be known of it.
func (o *SendOptions) Unwatched() {
	if !o.More {
		o.Receipt.finish()
	}
	o.roster.progress()
}

// RouteOf returns the route that a packet asks for.
func RouteOf(e *stack.Envelope) routing.Route {
	if o, ok := e.Options.(*SendOptions); ok && o != nil {
		return o.Route
	}
	return routing.Route{}
}

// ReceiptOf returns the receipt of the message that a packet ends, or nil.
func ReceiptOf(e *stack.Envelope) *Receipt {
	if o, ok := e.Options.(*SendOptions); ok && o != nil && !o.More {
		return o.Receipt
	}
	return nil
}
