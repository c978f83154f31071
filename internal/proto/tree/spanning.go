package tree

import (
	"cmp"
	"math"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/routing"
)

const far = math.MaxInt32

// Contract returns a graph with g's nodes in which only root and receivers have
// links. Every node of g belongs to the nearest of them, and two are linked where
// their regions touch, at the cost of the cheapest path across that border.
//
// A minimum spanning tree of the result is also one of the complete graph of path
// costs (Mehlhorn, 1988), which would take a search from every member to build.
func Contract(g *routing.Graph, root int32, receivers []int32) *routing.Graph {
	owner, distance := regions(g, root, receivers)
	arcs := make([][]routing.Arc, len(g.IDs))
	for n, a := range owner {
		for _, arc := range g.Out(int32(n)) {
			if b := owner[arc.To]; a != b && a != None {
				arcs[a] = append(arcs[a], routing.Arc{To: b, Cost: distance[n] + arc.Cost + distance[arc.To]})
			}
		}
	}
	for n, out := range arcs {
		slices.SortFunc(out, func(a, b routing.Arc) int { return cmp.Or(int(a.To-b.To), int(a.Cost-b.Cost)) })
		arcs[n] = slices.CompactFunc(out, func(a, b routing.Arc) bool { return a.To == b.To })
	}
	return routing.NewGraph(g.IDs, g.Self, arcs)
}

// regions gives each node's nearest member and the cost to it. The root wins ties,
// which keeps the tree shallow.
func regions(g *routing.Graph, root int32, receivers []int32) (owner, distance []int32) {
	owner, distance = filled(len(g.IDs), None), filled(len(g.IDs), far)
	var open routing.MinHeap
	for _, n := range append([]int32{root}, receivers...) {
		owner[n], distance[n] = n, 0
		open.Push(0, n)
	}
	for cost, n := range open.Settle(distance) {
		for _, arc := range g.Out(n) {
			if next := cost + arc.Cost; next < distance[arc.To] {
				owner[arc.To], distance[arc.To] = owner[n], next
				open.Push(next, arc.To)
			} else if next == distance[arc.To] && owner[n] == root {
				owner[arc.To] = root
			}
		}
	}
	return owner, distance
}

// Spanning returns a minimum spanning tree of root and receivers alone. An edge
// stands for the cheapest path between its ends.
func Spanning(g *routing.Graph, root int32, receivers []int32) *Tree {
	contracted := Contract(g, root, receivers)
	t := newTree(len(g.IDs), root)
	done := make([]bool, len(g.IDs))
	var open routing.MinHeap
	for open.Push(0, root); len(open) > 0; {
		_, n := open.Pop()
		if done[n] {
			continue
		}
		done[n] = true
		for _, arc := range contracted.Out(n) {
			if !done[arc.To] && (t.Parent[arc.To] == None || arc.Cost < t.Cost[arc.To]) {
				t.Parent[arc.To], t.Cost[arc.To] = n, arc.Cost
				open.Push(arc.Cost, arc.To)
			}
		}
	}
	return t.index()
}

// Steiner returns a tree of links that is cheap when each link takes a frame of its
// own. It joins the nearest receiver by its cheapest path until none is left
// (Takahashi and Matsuyama, 1980), and never weighs more than Spanning.
func Steiner(g *routing.Graph, root int32, receivers []int32) *Tree {
	t := newTree(len(g.IDs), root)
	wanted := marked(len(g.IDs), receivers)
	distance, previous := filled(len(g.IDs), far), filled(len(g.IDs), None)
	distance[root] = 0
	var open routing.MinHeap
	open.Push(0, root)
	for left := len(receivers); left > 0 && len(open) > 0; {
		cost, n := open.Pop()
		if cost > distance[n] {
			continue
		}
		if wanted[n] && !t.Has(n) {
			// The path is now part of the tree, so the search goes on from it at no cost.
			for left--; !t.Has(n); n = previous[n] {
				t.Parent[n], distance[n] = previous[n], 0
				t.Cost[n], _ = g.Cost(previous[n], n)
				open.Push(0, n)
			}
			continue
		}
		for _, arc := range g.Out(n) {
			if next := cost + arc.Cost; next < distance[arc.To] {
				distance[arc.To], previous[arc.To] = next, n
				open.Push(next, arc.To)
			}
		}
	}
	return t.index()
}
