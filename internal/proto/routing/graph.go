package routing

import (
	"slices"
	"sort"

	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// The cost of a link is its expected number of transmissions times CostUnit, the
// same in both directions.
const (
	CostUnit = 8
	// CostSuspect is the cost of a link that has stopped answering. It is used only
	// where there is no other way.
	CostSuspect = 1 << 14
)

// Graph is a snapshot of the network. Nodes are numbered from 0 in the order of
// their ids, so that all nodes break ties alike. It may hold nodes that cannot be
// reached.
type Graph struct {
	// IDs is sorted.
	IDs []stack.NodeID
	// Self is the number of this node.
	Self int32
	// Nodes holds what each node says of itself. It is nil for a plain OLSR router.
	Nodes []*NodeInfo
	// The two-way links of node n that can carry data are Arcs[First[n]:First[n+1]],
	// sorted by To.
	First []int32
	Arcs  []Arc
	// Foreign lists the links with a plain OLSR router at either end, once each.
	Foreign [][2]int32

	routes *Routes
	hops   []int32
}

// Arc is one direction of a link.
type Arc struct {
	To   int32
	Cost int32
}

// NodeInfo is what a node advertises. It is shared and never changed.
type NodeInfo struct {
	Name   string
	Tags   []string
	Groups []Joining
	// Links is sorted by neighbour; parallel links follow each other.
	Links []Link
	// Unwilling says that the node asks not to relay, and has added Toll to the cost of its Links.
	Unwilling bool
}

// Joining is a node's membership of a group.
type Joining struct {
	Name        string
	Group       stack.GroupID
	Incarnation uint32
}

// Link is a link as one of its ends advertises it.
type Link struct {
	To      stack.NodeID
	Cost    int32
	Metrics *Metrics
}

// Incarnation returns the node's incarnation in a group, or zero if it is not in it. A nil
// NodeInfo is in no group.
func (n *NodeInfo) Incarnation(group stack.GroupID) uint32 {
	if n != nil {
		for _, j := range n.Groups {
			if j.Group == group {
				return j.Incarnation
			}
		}
	}
	return 0
}

// LinksTo returns the links that the node advertises to one neighbour.
func (n *NodeInfo) LinksTo(id stack.NodeID) []Link {
	if n == nil {
		return nil
	}
	first := sort.Search(len(n.Links), func(i int) bool { return n.Links[i].To >= id })
	end := first
	for end < len(n.Links) && n.Links[end].To == id {
		end++
	}
	return n.Links[first:end]
}

// NewGraph returns a graph of the nodes ids, which are sorted, with the given
// arcs out of each. It is for layers and tests that have no better source.
func NewGraph(ids []stack.NodeID, self int32, arcs [][]Arc) *Graph {
	g := &Graph{IDs: ids, Self: self, Nodes: make([]*NodeInfo, len(ids)), First: make([]int32, 1, len(ids)+1)}
	for _, out := range arcs {
		start := len(g.Arcs)
		g.Arcs = append(g.Arcs, out...)
		slices.SortFunc(g.Arcs[start:], func(a, b Arc) int { return int(a.To - b.To) })
		g.First = append(g.First, int32(len(g.Arcs)))
	}
	return g
}

// Index returns the number of the node id.
func (g *Graph) Index(id stack.NodeID) (int32, bool) {
	i, found := slices.BinarySearch(g.IDs, id)
	return int32(i), found
}

// Out returns the arcs that leave node n.
func (g *Graph) Out(n int32) []Arc { return g.Arcs[g.First[n]:g.First[n+1]] }

// Cost returns the cost of the link between a and b.
func (g *Graph) Cost(a, b int32) (int32, bool) {
	out := g.Out(a)
	i, found := slices.BinarySearchFunc(out, b, func(arc Arc, to int32) int { return int(arc.To - to) })
	if !found {
		return 0, false
	}
	return out[i].Cost, true
}

// Hops returns the fewest hops from this node to each, or -1 where there is no way.
func (g *Graph) Hops() []int32 {
	if g.hops != nil {
		return g.hops
	}
	g.hops = slices.Repeat([]int32{-1}, len(g.IDs))
	g.hops[g.Self] = 0
	queue := append(make([]int32, 0, len(g.IDs)), g.Self)
	for i := 0; i < len(queue); i++ {
		for _, arc := range g.Out(queue[i]) {
			if g.hops[arc.To] < 0 {
				g.hops[arc.To] = g.hops[queue[i]] + 1
				queue = append(queue, arc.To)
			}
		}
	}
	return g.hops
}

// Connected reports for each node whether any links lead to it, Foreign ones too.
func (g *Graph) Connected() []bool {
	connected := make([]bool, len(g.IDs))
	foreign := map[int32][]int32{}
	for _, pair := range g.Foreign {
		foreign[pair[0]] = append(foreign[pair[0]], pair[1])
		foreign[pair[1]] = append(foreign[pair[1]], pair[0])
	}
	for open := []int32{g.Self}; len(open) > 0; {
		n := open[len(open)-1]
		open = open[:len(open)-1]
		if connected[n] {
			continue
		}
		connected[n] = true
		for _, arc := range g.Out(n) {
			open = append(open, arc.To)
		}
		open = append(open, foreign[n]...)
	}
	return connected
}

// Members returns the other members of a group that can be reached, sorted by ID.
func (g *Graph) Members(group stack.GroupID) []mesh.Member {
	var found []int
	for n, hops := range g.Hops() {
		if hops > 0 && g.Nodes[n].Incarnation(group) != 0 {
			found = append(found, n)
		}
	}
	members := slices.Grow([]mesh.Member(nil), len(found))
	for _, n := range found {
		info := g.Nodes[n]
		members = append(members, mesh.Member{ID: g.IDs[n], Incarnation: info.Incarnation(group), Name: info.Name, Tags: info.Tags, Hops: int(g.hops[n])})
	}
	return members
}

// Routes returns the cheapest paths from this node.
func (g *Graph) Routes() *Routes {
	if g.routes == nil {
		g.routes = g.RoutesFrom(g.Self)
	}
	return g.routes
}
