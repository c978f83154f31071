// Package delivery holds what UNICAST, REPAIR, FRAG and the channel API tell each other.
package delivery

import (
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// The default bounds of what a node keeps for members that have not acknowledged it.
const (
	DefaultHistory      = 10 * time.Minute
	DefaultHistoryBytes = 32 << 20
)

// SendOptions is what Envelope.Options holds, when a send has any. A message that
// is split has its Receipt on the last packet only.
type SendOptions struct {
	Receipt *Receipt
	// Route is for every packet of a message with a To, also one that is sent again.
	Route routing.Route
}

// ReceiptOf returns the receipt that a packet asks for, or nil.
func ReceiptOf(e *stack.Envelope) *Receipt {
	if options, ok := e.Options.(*SendOptions); ok {
		return options.Receipt
	}
	return nil
}

// RouteOf returns the route that a packet asks for.
func RouteOf(e *stack.Envelope) routing.Route {
	if options, ok := e.Options.(*SendOptions); ok && options != nil {
		return options.Route
	}
	return routing.Route{}
}

// Receipt follows one message. Layers fill it in and call Changed.
type Receipt struct {
	// Expected counts the members that are owed the message, and Reached those that
	// have acknowledged it.
	Expected, Reached int
	// Done says that nothing more will change.
	Done bool
	// Forwarders are the nodes chosen to pass a group message on.
	Forwarders []stack.NodeID
	Changed    func()
}

// Backlog is what a layer still has to get across for one group.
type Backlog struct {
	// Queued says that there are messages which have not been passed down yet.
	Queued bool
	// Present and Absent are the members, in the view and out of it, whose
	// acknowledgement is awaited.
	Present, Absent []mesh.Member
	// Failed are the members for which a message that was promised to them has run
	// out of history, since the last call with reset.
	Failed []mesh.Member
}

// Buffer is a layer that holds messages. The channel API calls every Buffer in
// the stack. After AddBacklog has reported anything, the layer sends stack.Room
// up whenever its backlog shrinks.
type Buffer interface {
	// AddBacklog adds the layer's share to b, and hurries the acknowledgements
	// that it waits for. With reset it then forgets its failures.
	AddBacklog(group stack.GroupID, b *Backlog, reset bool)
	// SetPaused stops and resumes delivery for a group whose reader has fallen
	// behind. What is not delivered is not acknowledged either.
	SetPaused(group stack.GroupID, paused bool)
}

// Pauser is a layer that can stop delivering one member's stream without losing any
// of it. The call may come from inside Up; delivery does not resume from inside the call.
type Pauser interface {
	SetStreamPaused(group stack.GroupID, from stack.NodeID, incarnation uint32, paused bool)
}

// The services of a [Private] and of a [Sequencer].
var (
	PrivateService   = stack.NewService[Private]("a layer that orders private messages")
	SequencerService = stack.NewService[Sequencer]("a layer that orders a group's messages")
)

// Private is the layer that orders and repairs packets between two members.
//
// Its Down takes such a packet with To and Group set, and its Up delivers it with
// From, Incarnation, To and Group. Packets with the Datagram flag only pass through, and
// arrive with that flag.
//
// A packet with the Scoped flag is entered in the private stream to each of its
// Targets, as though it had been sent to each, and returns in [Shared]. Full takes
// such an envelope too.
type Private interface {
	stack.Layer
	Pauser
	// Shorted returns the members for which a packet was ever given up.
	Shorted(stack.GroupID) []mesh.Member
	// TakeShared takes the packet of a Shared, with From and Group set. If it is
	// for this node it comes Up in its turn, like any private packet.
	TakeShared(p *stack.Packet)
	// SetHistory bounds for how long and how much is kept unacknowledged.
	SetHistory(age time.Duration, bytes int)
}

// Shared hands the Sequencer a packet to multicast to its Targets. It has a header
// that tells each of them its place.
type Shared struct{ Packet *stack.Packet }

// Sequencer is the layer that orders a group's messages, and that turns changes of
// the view into [Joined] and [Left].
type Sequencer interface {
	Pauser
	// Welcome reports whether a member that has just joined is new. If so, it does not get
	// the group's next queued packets.
	Welcome(group stack.GroupID, member stack.NodeID, queued int) (isNew bool)
	// NoteGap takes a gap that a layer above reports.
	NoteGap(Gap)
	// Finish ends this node's stream to a group, so that the members can tell a
	// clean leave. Those in unfinished lack some of its private messages.
	Finish(group stack.GroupID, unfinished []mesh.Member)
	// History returns for how long messages are kept for a member that is away.
	History() time.Duration
}

// Joined says that a member has entered the application's view.
type Joined struct {
	Group  stack.GroupID
	Member mesh.Member
}

// Left says that a member has left the application's view.
type Left struct {
	Group  stack.GroupID
	Member mesh.Member
	// Clean says that all it sent has been delivered.
	Clean bool
}

// Gap says that packets of a stream are lost for good. It comes at their place
// among the stream's packets.
type Gap struct {
	Group       stack.GroupID
	From        stack.NodeID
	Incarnation uint32
	Private     bool
}
