// Package mesh is the contract for a routing or a multicast layer of your own.
//
//	UDP : JOLSR : UNICAST : OMOLSR : REPAIR : FRAG
//	        │                 └ offers MulticastService
//	        └ offers RoutingService and MembershipService
//
// Neither has to be reliable. They may lose, double and reorder packets, and UNICAST
// and REPAIR above them still deliver each message once and in order.
//
// Everything here is used inside the node's loop. A call to the layer above or below may
// come back into the caller, so a layer puts its state in order before it makes one.
//
// The example below is a whole multicast layer. The folders examples/gossip and
// examples/customrouting have a larger one and a router.
package mesh

import "github.com/mchannel-go/manet/stack"

// RoutingService is what a [Router] offers.
var RoutingService = stack.NewService[Router]("a routing layer")

// Router is the layer that carries packets across the network.
//
// Its Down takes a packet of up to [MaxPacket] bytes with either To, which is any other
// node, or Targets, which are neighbours unless they have just moved. Other neighbours may
// overhear a packet for Targets, and the router may also route a copy to any of them.
//
// Its Up delivers the packet with Class, and with From the node that gave it to Down. To is
// this node if the packet was routed, and otherwise zero. The Congested flag stays on a
// packet, and the router may set it on one that waits long, to slow its sender. No other
// part of the envelope is carried.
//
// Its Full is also asked about envelopes that have neither To nor Targets, although Down takes
// no such packet. A multicast layer asks so before it knows which neighbours a packet is for. The
// router then says true if a packet for its neighbours would have to wait.
//
// Below it is a [stack.Transport], which it finds with [stack.Need].
type Router interface {
	// Links returns the nodes that one node has a two-way link with, sorted. A router
	// knows at least those of its own node, and returns none where it does not know.
	// The caller may keep the list.
	Links(of stack.NodeID) []stack.NodeID
}

// MaxPacket is the length of the longest packet that a [Router] takes. It sends one
// that is longer than an interface's MTU in pieces.
const MaxPacket = 60 << 10

// MulticastService is what a [Multicaster] offers.
var MulticastService = stack.NewService[Multicaster]("a multicast layer")

// Multicaster is the layer that carries a group's packets.
//
// Its Down takes a packet with To zero to the members of its Group, or to those in its
// Targets if there are any. It may keep missing a member with a packet for the whole group,
// but not with one that has Targets: that is how REPAIR polls a member that lacks something.
//
// It sends its own packets down with the Datagram flag, so that UNICAST lets them pass, and
// asks Full with that flag too. Its Up delivers them with From the original sender, To zero,
// their Group and Class, and the Flags that they came up with. Other nodes may get one too.
//
// A packet with a To passes through both ways, with its envelope unchanged. The layer's own
// packets may come up with a To as well, so it tells the two apart by a header on both.
type Multicaster interface {
	// Multicasts only marks the layer.
	Multicasts()
}
