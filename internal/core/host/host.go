// Package host is the emulator's way into package mchannel, which fills in the
// functions here. It keeps emulation out of the API that applications see.
package host

import (
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/stack"
)

// Options put a node on a loop that it shares with others.
type Options struct {
	Clock *loop.Clock
	// Seed decides all of the node's randomness; each run of a node needs its own.
	Seed uint64
	// Transport takes the place of UDP.
	Transport stack.Kind
	// Observer may be nil.
	Observer Observer
}

// Observer sees what a node's application does. It is called inside the loop, so
// it must not call the node, and must copy the slices that it keeps.
type Observer interface {
	// Joined and Left report the node's own membership.
	Joined(group string)
	Left(group string)
	// Sent reports a message that was accepted, with the other members in the view
	// that it is for. Private and scoped are as in mchannel.Message.
	Sent(group string, to []stack.NodeID, private, scoped bool, data []byte)
	// Received reports an mchannel.Event as it enters the channel's queue.
	Received(group string, event any)
}

// The arguments and results of type any are mchannel.Config and *mchannel.Node.
var (
	// Start is mchannel.Start for an emulated node.
	Start func(config any, options Options) (node any, err error)
	// Kill stops a node without a goodbye. The caller first takes it off the air.
	Kill func(node any)
	// Layers returns a node's layers, bottom first, for use inside its loop.
	Layers func(node any) []stack.Layer
)
