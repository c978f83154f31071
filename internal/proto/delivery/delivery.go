// Package delivery is what UNICAST, REPAIR, FRAG and the channel API share in keeping
// the promise. Its types are plain state machines, with no packets, timers or clock.
//
//	Roster      who is and was in a group; one for each joined group, used by all layers
//	SendOptions whom a message is owed to, fixed when Send accepts it
//	Ledger      which messages a stream's packets hold, and what became of them
//	Receipt     one message's fate, member by member
//	Flush       the fate of all messages up to a moment
//	Inbound     how far a member's stream has been delivered, and what was lost of it
//	RoundRobin  senders that share the layer below
//
// The layers decide when a packet is sent, acknowledged or given up. What that means for
// a message is decided here, once.
package delivery

import (
	"io"
	"time"

	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

// The default bounds of what a node keeps for members that have not acknowledged it.
const (
	DefaultHistory      = 10 * time.Minute
	DefaultHistoryBytes = 32 << 20
)

// The services of a [Private] and of a [Sequencer].
var (
	PrivateService   = stack.NewService[Private]("a layer that orders private messages")
	SequencerService = stack.NewService[Sequencer]("a layer that orders a group's messages")
)

// Sealed is the flag of a packet on its way up that its sender has sealed, with a session that
// proves its Credential. It is no exported flag, since nothing but UNICAST may set it.
const Sealed stack.Flags = 1 << 7

// KeyOffers is a routing layer that may meet nodes of the first release, which have no keys.
type KeyOffers interface {
	// OffersKey reports whether a member in the view says that it has a key.
	OffersKey(stack.GroupID, stack.NodeID) bool
}

// JournalMarks is a routing layer in which each group's view forms by itself. A member that
// keeps a group's journal says so, since it may be seen here before it is seen among the journals.
type JournalMarks interface {
	// MarkJournal is called as soon as the node has joined.
	MarkJournal(stack.GroupID)
	KeepsJournal(stack.GroupID, stack.NodeID) bool
}

// Buffer is a layer that holds messages. The channel API calls every Buffer in the stack.
type Buffer interface {
	// AddBacklog tells f what the layer still has to get across for it, and hurries the
	// acknowledgements.
	AddBacklog(group stack.GroupID, f *Flush)
	// SetPaused stops and resumes delivery for a group whose reader has fallen behind.
	// What is not delivered is not acknowledged either, which is backpressure.
	SetPaused(group stack.GroupID, paused bool)
}

// Pauser is a layer that can stop delivering one member's stream without losing any
// of it. The call may come from inside Up; delivery does not resume from inside the call.
type Pauser interface {
	SetStreamPaused(group stack.GroupID, from *Peer, paused bool)
}

// Sharer is a layer through which one multicast can stand for a private packet to each
// of its Targets.
type Sharer interface {
	// Share does to p what Down would do to a private packet, but sends nothing: p is then
	// ready to be multicast. If a layer below cannot, it reports false and p is unchanged.
	Share(p *stack.Packet) bool
}

// Private is the layer that orders, repairs and seals packets between two members. It is the
// lowest that needs the rosters, so it keeps them and sends their events up.
//
// Its Down takes such a packet with To and Group set, and its Up delivers it with From,
// Token, To and Group. Packets with the Datagram flag only pass through, and arrive with
// that flag. Its Full also takes a Scoped envelope.
type Private interface {
	stack.Layer
	Pauser
	// Roster returns that of a joined group, or nil.
	Roster(stack.GroupID) *Roster
	// SetHistory bounds for how long and how much is kept unacknowledged.
	SetHistory(age time.Duration, bytes int)
	// SetIdentity gives the layer the node's key, and the secret randomness of its handshakes.
	// Without one it sends all in the clear, as the first release does.
	SetIdentity(self *identity.Self, random io.Reader)
	// Identify has a peer prove its key, if it is present and has not. Room comes up when it has.
	Identify(stack.GroupID, *Peer)
	// TakeShared takes a packet that a [Sharer] made, with From and Group set. If it is
	// for this node it comes Up in its turn, like any private packet.
	TakeShared(p *stack.Packet)
	// Unfinished returns the streams of which the receiver may lack something.
	Unfinished(stack.GroupID) []StreamEnd
	// End takes a leaving member's word on its unfinished stream to this node. The layer
	// has the roster take the member's goodbye once no more of that stream can come.
	End(group stack.GroupID, from *Peer, end StreamEnd)
}

// StreamEnd says where the private stream to a member ends.
type StreamEnd struct {
	Incarnation uint32
	// Next is the number after the last, if Known. The first release does not say.
	Next  uint32
	Known bool
}

// Sequencer is the layer that orders a group's messages.
type Sequencer interface {
	Pauser
	// Finish ends this node's stream to a group, so that the members can tell a clean leave.
	Finish(stack.GroupID)
}

// Joined says that a peer has entered the view.
type Joined struct {
	Group stack.GroupID
	*Peer
	// Returned says that it has been in the view before, and Restarted that only an
	// earlier incarnation of its node has.
	Returned, Restarted bool
}

// Left says that a peer has left the view.
type Left struct {
	Group stack.GroupID
	*Peer
	// Clean says that all it sent has been delivered.
	Clean bool
}

// Gone says that a peer which is out of the view will not return.
type Gone struct {
	Group stack.GroupID
	*Peer
}

// Forgotten says that a peer is no longer in the roster. Layers drop all that they know of it.
type Forgotten struct {
	Group stack.GroupID
	*Peer
}

// Gap says that packets of a peer's stream are lost for good. It comes at their place
// among the stream's packets.
type Gap struct {
	Group stack.GroupID
	*Peer
	Private bool
	// Packets is how many, or zero if that is not known.
	Packets uint64
}
