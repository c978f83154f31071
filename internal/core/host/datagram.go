package host

import (
	"context"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// Protocol is the first byte of a datagram, which says whom it is for.
type Protocol uint8

// The protocols. Others are kept for later versions.
const (
	// Unserved is a node's answer to a datagram of a protocol that nothing there has
	// bound. It holds that protocol and up to Quoted bytes of the datagram.
	Unserved Protocol = iota
	Streams
	Packets
)

// Quoted is how much of a datagram comes back when it is not served.
const Quoted = 8

// Receiver takes the datagrams of one protocol.
type Receiver struct {
	// Receive owns p, which has From and the Congested flag. With unserved, p is the
	// start of a datagram that this node sent. It is called inside the loop, so it
	// must neither block nor call the Socket.
	Receive func(p *stack.Packet, unserved bool)
	// Close, if set, is called outside the loop when the node closes, and returns
	// once the receiver's goroutines have ended.
	Close func()
}

// Socket sends datagrams of one protocol to any node, this one included. They may be
// lost, doubled or overtaken. Its methods are called outside the loop.
type Socket interface {
	// Send sends head and body as one datagram, and reports whether it joined a long
	// queue. options may be nil. The only error is mchannel.ErrClosed.
	Send(to stack.NodeID, options *delivery.SendOptions, head, body []byte) (full bool, err error)
	// AwaitRoom waits while the first hop's queue is long.
	AwaitRoom(ctx context.Context, to stack.NodeID, options *delivery.SendOptions) error
	// Reach returns nil if the node runs and has a route to id.
	Reach(id stack.NodeID) error
	// Close frees the protocol.
	Close()
}
