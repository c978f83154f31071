// Package routing holds what the built-in routing layers offer beyond package mesh: the
// graph of the network, paths through it, and what is known of each link.
package routing

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// LinkState is a mesh.Router that knows the whole network.
type LinkState interface {
	// Graph returns the network as the node knows it. The graph is shared, never
	// changed, and the same pointer until the network changes.
	Graph() *Graph
}

// Beaconer is a router whose beacons can carry a note for one layer above, at no cost in
// frames. A note reaches the neighbours that hear the beacon, and is never repeated.
type Beaconer interface {
	SetRider(Rider)
	// BeaconSoon has the next beacon sent as early as the air allows.
	BeaconSoon()
	// BeaconPeriod returns the mean time between beacons at rest.
	BeaconPeriod() time.Duration
	// Crowd returns the number of nodes that share this one's air.
	Crowd() int
	// Round returns how long they all take to send one long beacon each. It grows as frames collide.
	Round() time.Duration
}

// Rider is the layer whose notes ride on beacons.
type Rider interface {
	// Note returns at most room bytes for the beacon that is going out.
	Note(room int) []byte
	TakeNote(from stack.NodeID, note []byte)
}

// IPRouter is a transport whose unicasts are for neighbours unless it is told
// otherwise.
type IPRouter interface {
	// UseIPRouting, called before Start, leaves the way of every unicast to the
	// network's own routes, so that its Addr may be any number of hops away.
	UseIPRouting()
}

// TopologyChanged says that Graph has a new result. It is sent only by nodes that
// have joined a group.
type TopologyChanged struct{}

// Metrics are the declared qualities of a link.
type Metrics struct {
	Net       string
	Bandwidth int64 // In bit/s.
	Delay     time.Duration
	Cost      int
	// Loss is the chance of losing a frame from this end, and LossBack of one to it.
	Loss, LossBack float64
	Jitter         time.Duration
	// Near and Far are the indexes of this end's interface and of the other's. Unlike
	// Net, they name the link to both.
	Near, Far uint8
}

// LinkMeter is a transport that knows more about single links than its interfaces
// say.
type LinkMeter interface {
	LinkMetrics(iface int, neighbour netip.AddrPort) (Metrics, bool)
}

// Neighbour is a link of this node as link sensing sees it.
type Neighbour struct {
	ID        stack.NodeID
	Interface string
	// Symmetric is false while the link is known to work only towards this node.
	Symmetric bool
	// In and Out are the shares of frames that arrive from and at the neighbour.
	In, Out float64
	// RTT is zero until it is measured.
	RTT time.Duration
	// Fault is empty, or says which half of the link does not work.
	Fault string
	// MPR says that this node chose the neighbour as a relay; Selector, the reverse.
	MPR, Selector bool
}

// Neighbourhood is the layer that senses links.
type Neighbourhood interface {
	// Neighbours is sorted by ID.
	Neighbours() []Neighbour
}

// Pinger is the layer that can time a round trip to any node.
type Pinger interface {
	// Ping sends one echo request. If an answer comes before cancel is called, done
	// gets the nodes that the request crossed, from this one to the target.
	Ping(to stack.NodeID, done func(path []stack.NodeID)) (cancel func())
}

// FindMember looks id up in a list that is sorted by ID.
func FindMember(members []mesh.Member, id stack.NodeID) (mesh.Member, bool) {
	i, found := slices.BinarySearchFunc(members, id, func(m mesh.Member, id stack.NodeID) int { return cmp.Compare(m.ID, id) })
	if !found {
		return mesh.Member{}, false
	}
	return members[i], true
}
