// Package backstage is the way into an emulator.Network for the project's own
// tests and benchmarks. Package emulator fills in the functions here, which keeps
// fault hooks and layers out of its API.
package backstage

import (
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/stack"
)

// The argument network is an *emulator.Network. The functions are called outside
// turns, and the medium, clocks and layers are used inside one, through Loop's Do.
var (
	// Loop returns the loop that all nodes share.
	Loop func(network any) *loop.Loop
	// Medium returns the air between the nodes. Tasks learn of changes made through
	// it by their next tick. Its tap is the one that WatchFrames uses.
	Medium func(network any) *radio.Medium
	// Clock returns the clock of the node that now runs on a vertex.
	Clock func(network any, vertex int) *loop.Clock
	// Layers returns that node's layers, bottom first.
	Layers func(network any, vertex int) []stack.Layer
)
