// Package cause says why a datagram was sent, so that the emulator can count frames by it.
// A layer that makes a datagram puts a Cause in its Options. It never goes on the air.
package cause

import "github.com/mchannel-go/manet/stack"

// Cause is the main reason for a datagram.
type Cause uint8

// The causes.
const (
	Other     Cause = iota // Control traffic that has no cause of its own.
	Beacon                 // Says only that its sender is there, and how far it has got.
	Hello                  // Lists the sender's neighbours.
	Advert                 // Floods what nodes say of themselves.
	Sync                   // Exchanges adverts with one neighbour.
	Poll                   // Asks a neighbour for an answer.
	LinkAck                // Answers a poll.
	Notice                 // Says where a run of broadcasts has ended.
	NACK                   // Tells a neighbour what was missed.
	Repair                 // Repeats what a neighbour has missed.
	Feedback               // Acknowledges or asks for messages, from end to end.
	Data                   // Carries messages.
	Handshake              // Proves a key.
	Count                  // The number of causes.
)

func (c Cause) String() string {
	return [Count]string{"other", "beacon", "hello", "advert", "sync", "poll", "link_ack", "notice", "nack", "repair", "feedback", "data", "handshake"}[c]
}

// Of returns the cause of a datagram. Where its layer has named none, its class decides.
func Of(e *stack.Envelope) Cause {
	if c, named := e.Options.(Cause); named {
		return c
	}
	switch e.Class {
	case stack.Control:
		return Other
	case stack.Ack:
		return Feedback
	}
	return Data
}
