package mesh

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/mchannel-go/manet/stack"
)

// MembershipService is what a [Membership] offers.
var MembershipService = stack.NewService[Membership]("a layer that knows the groups' members")

// Membership is the layer that knows who is in which group. It tells the other nodes
// the Name and Tags of its [stack.Node], and the groups that the node is in.
type Membership interface {
	// Join enters a group that the node is not in, of at most 256. It draws an incarnation,
	// sends [GroupJoined] up, and returns the name's [GroupID]. The group's view starts
	// empty: members that are known already come in a [ViewChanged] too.
	Join(name string) stack.GroupID
	// Leave leaves a group, and sends [GroupLeft] up. A node that closes leaves its groups
	// just before Stop, which is the last chance to tell the others.
	Leave(stack.GroupID)
	// Members returns the group's other members that can be reached, sorted by ID.
	// For a joined group it changes only just before a [ViewChanged], and for any other
	// it may be empty. The list is shared and never changed.
	Members(stack.GroupID) []Member
}

// GroupID returns the id of the group with that name: 64 bits of its SHA-256, so
// that no two names in use share traffic.
func GroupID(name string) stack.GroupID {
	sum := sha256.Sum256([]byte(name))
	return max(1, stack.GroupID(binary.BigEndian.Uint64(sum[:])))
}

// Member is one joining of a group by a node. A node that restarts, or leaves and
// joins again, is a new member with the same ID.
type Member struct {
	ID stack.NodeID
	// Incarnation tells this joining from the node's others, in any group and any run.
	// It is random and never zero.
	Incarnation uint32
	// Name and each of up to 16 Tags have at most 255 bytes.
	Name string
	Tags []string
	// Hops is the length of the shortest path to the member that the layer knows.
	Hops int
}

// GroupJoined says that this node has joined a group.
type GroupJoined struct {
	Group       stack.GroupID
	Incarnation uint32
}

// GroupLeft says that this node has left a group. Layers drop what they hold for it.
type GroupLeft struct{ Group stack.GroupID }

// ViewChanged says that Members of a joined group has a new result, if only in
// the hops. A member that is missing from it may be cut off and return.
type ViewChanged struct {
	Group   stack.GroupID
	Members []Member
}

// Departed says that a member of a joined group has ended, so nothing need be kept for
// it. It may come before or after the ViewChanged, or never.
type Departed struct {
	Group       stack.GroupID
	ID          stack.NodeID
	Incarnation uint32
	// Goodbye says that the member itself has said so, by leaving or closing. It never
	// enters the view again, and no Flush waits for it. So set it only on word from the
	// member's own run, which the Epoch of its [stack.Node] tells from the others.
	//
	// Without Goodbye, another run has the member's id, and what the member had not
	// acknowledged is undelivered. Should that be wrong, it may show up again.
	Goodbye bool
}
