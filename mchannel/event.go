package mchannel

import "github.com/mchannel-go/manet/internal/data/values"

// Event is a [Message], [Request], [Joined], [Left], [Gap], [KeyChanged] or [SelfChanged]. Later
// releases may add kinds, so a type switch should pass over those that it does not know.
type Event interface{ event() }

// Message is something that a member sent.
type Message struct {
	// From can be answered with [Channel.SendTo] even if it is not in the view yet.
	From Member
	// Data is the receiver's to keep. The readers of one channel share it. In a
	// burst it can be part of a block of 32 KiB, so copy a small one that is kept long.
	Data []byte
	// Private is set if the message was for this member alone.
	Private bool
	// Scoped is set if it was for the members within some hops of the sender.
	Scoped bool
	// SealedBy is the key with which the sender sealed a private message. It is zero for a
	// message that was not sealed: a group or scoped one, or one from a node of the first
	// release. Nothing proves who sent those.
	SealedBy PublicKey
}

// Decode fills in the value that v points to from a message sent with
// [Channel.SendValue].
func (m Message) Decode(v any) error { return values.Unmarshal(m.Data, v) }

// Joined says that a member has entered the view, or returned to it.
type Joined struct {
	Member Member
	// Returned says that the member was out of reach, and gets what was sent meanwhile.
	Returned bool
	// Restarted says that its node was in the view before, and has restarted or joined
	// again since. It has nothing that was sent earlier. With neither set, the member is new.
	Restarted bool
}

// Left says that a member is no longer in the view.
type Left struct {
	Member Member
	// Clean says that the member said goodbye, and that all it sent has arrived.
	// Otherwise it has crashed or is out of reach, and its stream may be incomplete;
	// more of its messages may still come, from it or from others who hold them.
	Clean bool
}

// Gap says that one or more messages from a member are lost for good. It comes
// where they would have.
type Gap struct {
	From Member
	// Private is set if they were private or scoped messages.
	Private bool
}

func (Message) event() {}
func (Joined) event()  {}
func (Left) event()    {}
func (Gap) event()     {}
