package routing

import "slices"

// Toll is what a node that asks not to relay adds to the cost of each of its links. So every
// router avoids it, also one that knows nothing of the request, and all agree on their routes.
// A path through the node pays twice, which is as much as a detour of 32 transmissions. A higher
// toll would make a long row of such nodes look as bad as a suspect link.
const Toll = 16 * CostUnit

// Volunteer is a router whose node can ask not to relay.
type Volunteer interface {
	SetUnwilling(unwilling bool)
}

func (g *Graph) unwilling(n int32) bool { return g.Nodes[n] != nil && g.Nodes[n].Unwilling }

// untolled returns the transmissions in a cost of the link between a and b.
func (g *Graph) untolled(a, b, cost int32) int32 {
	if cost < CostSuspect && (g.unwilling(a) || g.unwilling(b)) {
		return max(cost-Toll, CostUnit)
	}
	return cost
}

// RelayCost returns what node n adds to a path from this node that goes on from it.
func (g *Graph) RelayCost(n int32) int32 {
	if n != g.Self && g.unwilling(n) {
		return 2 * Toll
	}
	return 0
}

// ForTrees returns the graph with the tolls where they belong: on the arcs over which an
// unwilling node would relay for this one, and not on those that only lead to it.
func (g *Graph) ForTrees() *Graph {
	if !slices.ContainsFunc(g.Nodes, func(n *NodeInfo) bool { return n != nil && n.Unwilling }) {
		return g
	}
	t := &Graph{IDs: g.IDs, Self: g.Self, Nodes: g.Nodes, First: g.First, Arcs: slices.Clone(g.Arcs)}
	for n := range int32(len(g.IDs)) {
		for i, arc := range t.Out(n) {
			t.Out(n)[i].Cost = min(g.untolled(n, arc.To, arc.Cost)+g.RelayCost(n), CostSuspect)
		}
	}
	return t
}
