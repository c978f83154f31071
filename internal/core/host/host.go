// Package host holds the types through which the emulator, package stream and the
// layers reach the parts of a node that applications do not see.
package host

import (
	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/stack"
)

// Options put a node on a loop that it shares with others, lend it a key, or tune its layers.
type Options struct {
	Clock *loop.Clock
	// Seed decides all of the node's randomness; each run of a node needs its own.
	Seed uint64
	// KeySeed, unless it is zero, gives the node the key of the run that had it as its Seed.
	KeySeed uint64
	// Transport takes the place of UDP.
	Transport stack.Kind
	// Observer may be nil.
	Observer Observer
	// Disk stands for an emulated node's state folder. It returns the store of that name,
	// which is the same after a restart.
	Disk func(name string) store.Store

	// KeyDir and KeyName are the StateDir and Name whose key and contacts the node uses,
	// whatever its own id and name. They need no Clock.
	KeyDir, KeyName string

	// Params are given to layers of the stack, however that is described, and beat those
	// that it has. A layer that it lacks is an error. They need no Clock.
	Params []Param
}

// Param is a parameter for the layer of that name.
type Param struct {
	Layer string
	stack.Param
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

// Woke goes up a stack when its machine has slept for some seconds or more. The node's
// time has jumped, and what it knew of the network may be out of date.
type Woke struct{}

// Home is what package journal and the chat need of a node besides its API.
type Home struct {
	Loop *loop.Loop
	Log  zerolog.Logger
	// Dir is the state folder, if the node's key is kept there, and Name the name that it is kept under.
	Dir, Name string
	// Disk is that of Options.
	Disk func(name string) store.Store
	// Keyed says that the node has a network key.
	Keyed bool
	// Seed is secret, and differs at each call.
	Seed [32]byte
}
