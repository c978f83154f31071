package tree

import (
	"math/rand/v2"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/routing"
)

const (
	// The search for a better set ends after maxTries, or when it has looked at
	// tryWork links. Counting work, not time, keeps the result repeatable.
	maxTries = 64
	tryWork  = 400_000
	// maxLinkCost keeps weighted path costs within 32 bits.
	maxLinkCost = 1 << 10
	// plainWeight is the factor on the cost of reaching a node that is neither
	// favoured nor shunned.
	plainWeight = 16
)

// Broadcast returns a tree of links that is cheap when one frame serves all of a
// node's children: it has few forwarders, and avoids poor links.
//
// The best such tree is a minimum connected dominating set, which is NP-hard to
// find. So Broadcast grows a set greedily and prunes it, and then, as far as the
// graph is small, does so again with a random part of the best set made cheap.
func Broadcast(g *routing.Graph, root int32, receivers []int32) *Tree {
	s := newSearch(g, root, receivers)
	best, bestCost := s.try()
	bestSet := slices.Clone(s.set)
	random := rand.New(rand.NewPCG(uint64(root), uint64(len(s.receivers))))
	for range min(maxTries, tryWork/(s.work+1)) {
		if bestCost <= s.floor {
			break
		}
		for n := range s.weight {
			s.weight[n] = plainWeight*3/4 + random.Int32N(plainWeight/2+1)
		}
		for _, n := range bestSet {
			if random.IntN(2) == 0 {
				s.weight[n] /= 3
			} else {
				s.weight[n] += plainWeight / 4
			}
		}
		t, cost := s.try()
		if cost <= bestCost {
			// Moving on to a set that is as good gets the search out of a dead end.
			bestSet = append(bestSet[:0], s.set...)
		}
		if cost < bestCost {
			best, bestCost = t, cost
		}
	}
	return best.index()
}

// search is the state of Broadcast.
type search struct {
	links     routing.Graph // Only the arcs that are good enough to use.
	root      int32
	receivers []int32 // Those that can be reached.
	wanted    []bool
	weight    []int32
	floor     int // No tree costs less.
	work      int

	set   []int32 // The nodes that transmit, the root first.
	in    []bool
	heard []int32 // How many of them each node hears.
	left  int     // Receivers that hear none.

	// The cheapest paths from the set, as a forest.
	distance, previous, child, sibling []int32
	open                               routing.MinHeap

	// The end of the best path found in this round, and the receivers that it gains.
	pick, pickGain int32
	toll           int64 // Added to the cost of every path.

	reached []bool
	queue   []int32
}

func newSearch(g *routing.Graph, root int32, receivers []int32) *search {
	n := len(g.IDs)
	s := &search{
		root: root, weight: filled(n, plainWeight), wanted: make([]bool, n),
		in: make([]bool, n), heard: make([]int32, n), reached: make([]bool, n),
		distance: make([]int32, n), previous: make([]int32, n), child: make([]int32, n), sibling: make([]int32, n),
	}
	routes := g.RoutesFrom(root)
	for _, r := range receivers {
		if routes.Cost[r] > 0 && !s.wanted[r] {
			s.wanted[r], s.receivers = true, append(s.receivers, r)
			s.floor = max(s.floor, int(routes.Cost[r]))
		}
	}
	s.links = goodLinks(g, routes)
	return s
}

// goodLinks keeps the arcs into a node that take at most one transmission more
// than its best, since that is the price of another forwarder. The last link of
// the node's cheapest route is always kept, so that whatever could be reached
// still can; only so does a suspect link stay.
func goodLinks(g *routing.Graph, routes *routing.Routes) routing.Graph {
	limit := make([]int32, len(g.IDs))
	for n, previous := range routes.Previous {
		if previous == None {
			continue
		}
		last := routes.Cost[n] - routes.Cost[previous]
		best := last
		for _, arc := range g.Out(int32(n)) {
			best = min(best, arc.Cost)
		}
		limit[n] = max(last, min(best+routing.CostUnit, routing.CostSuspect-1))
	}
	links := routing.Graph{First: make([]int32, 1, len(g.First)), Arcs: make([]routing.Arc, 0, len(g.Arcs))}
	for n := range g.IDs {
		for _, arc := range g.Out(int32(n)) {
			if arc.Cost <= limit[arc.To] {
				links.Arcs = append(links.Arcs, arc)
			}
		}
		links.First = append(links.First, int32(len(links.Arcs)))
	}
	return links
}

// try builds one tree under the current weights. Its cost is one frame for each
// transmitter, plus the retransmissions that its links are expected to need.
func (s *search) try() (*Tree, int) {
	s.grow()
	s.prune()
	t := s.connect()
	cost := 0
	clear(s.reached)
	for n, parent := range t.Parent {
		if parent == None {
			continue
		}
		cost += int(t.Cost[n]) - routing.CostUnit
		if !s.reached[parent] {
			s.reached[parent] = true
			cost += routing.CostUnit
		}
	}
	return t, cost
}

// connect gives every forwarder its cheapest path within the set, and every other
// receiver its cheapest link to the set.
func (s *search) connect() *Tree {
	t := newTree(len(s.in), s.root)
	for n := range s.distance {
		s.distance[n], s.previous[n] = far, None
	}
	s.distance[s.root] = 0
	s.open = s.open[:0]
	s.open.Push(0, s.root)
	for cost, n := range s.open.Settle(s.distance) {
		for _, arc := range s.links.Out(n) {
			next := arc.Cost
			if s.in[arc.To] {
				next += cost
			}
			if next >= s.distance[arc.To] {
				continue
			}
			s.distance[arc.To], s.previous[arc.To], t.Cost[arc.To] = next, n, arc.Cost
			if s.in[arc.To] {
				s.open.Push(next, arc.To)
			}
		}
	}
	for _, n := range s.receivers {
		for ; !t.Has(n); n = s.previous[n] {
			t.Parent[n] = s.previous[n]
		}
	}
	return t
}
