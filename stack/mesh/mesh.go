// Package mesh is the contract for a routing or a multicast layer of your own.
//
//	UDP : JOLSR : UNICAST : OMOLSR : REPAIR : FRAG
//	        │                 └ offers MulticastService
//	        └ offers RoutingService and MembershipService
//
// Neither has to be reliable. They may lose, double and reorder packets, and UNICAST
// and REPAIR above them still deliver each message once and in order. Everything here
// is used inside the node's loop.
package mesh

import "github.com/mchannel-go/manet/stack"

// RoutingService is what a [Router] offers.
var RoutingService = stack.NewService[Router]("a routing layer")

// Router is the layer that carries packets across the network.
//
// Its Down takes a packet of up to [MaxPacket] bytes with either To, which is any node,
// or Targets, which are neighbours unless they have just moved. Its Up delivers it with
// From and Class, and with the Congested flag if it waited long on the way. To is then
// this node for a routed packet, and zero for one sent to Targets, which other neighbours
// may overhear. No other part of the envelope is carried.
type Router interface {
	// Links returns the nodes that one node has a two-way link with, sorted. A router
	// knows at least those of its own node. The caller may keep the list.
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
// Targets if there are any. It sends its own packets down with the Datagram flag, so that
// UNICAST lets them pass. Its Up delivers them with From the original sender, To zero,
// and their Group and Class; other nodes may get one too. A packet with a To passes
// through both ways, with its envelope unchanged.
type Multicaster interface {
	// Multicasts only marks the layer.
	Multicasts()
}
