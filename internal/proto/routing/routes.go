package routing

import (
	"cmp"
	"iter"
	"slices"
)

// Routes are the cheapest paths from one node to all others, by node number.
type Routes struct {
	// Cost is -1 where there is no path.
	Cost []int32
	// Previous is the node before each on its path, and Next the first after the
	// source. Both are -1 for the source and where there is no path.
	Previous, Next []int32
}

// RoutesFrom runs Dijkstra's algorithm from source. Since every link costs
// something, nodes that share a graph never forward in a circle.
func (g *Graph) RoutesFrom(source int32) *Routes {
	n := len(g.IDs)
	all := slices.Repeat([]int32{-1}, 3*n)
	r := &Routes{Cost: all[:n], Previous: all[n : 2*n], Next: all[2*n:]}
	r.Cost[source] = 0
	var open MinHeap
	open.Push(0, source)
	for cost, from := range open.Settle(r.Cost) {
		for _, arc := range g.Out(from) {
			if known := r.Cost[arc.To]; known >= 0 && known <= cost+arc.Cost {
				continue
			}
			r.Cost[arc.To], r.Previous[arc.To], r.Next[arc.To] = cost+arc.Cost, from, r.Next[from]
			if from == source {
				r.Next[arc.To] = arc.To
			}
			open.Push(cost+arc.Cost, arc.To)
		}
	}
	return r
}

// Upstream returns, for each node, the member nearest to this node among those that are nearer
// to that node than this one is, or -1. Of equally near members it takes the one nearest to that
// node, and then the first. It is one search from each member, which ends wherever an
// earlier one came as close, so all together cost little more than one.
func (g *Graph) Upstream(members []int32) []int32 {
	here := g.Routes().Cost
	members = slices.DeleteFunc(slices.Clone(members), func(m int32) bool { return here[m] <= 0 })
	slices.SortStableFunc(members, func(a, b int32) int { return cmp.Compare(here[a], here[b]) })
	closest, upstream := slices.Clone(here), slices.Repeat([]int32{-1}, len(here))
	var open MinHeap
	for _, m := range members {
		closest[m] = 0
		open.Push(0, m)
		for cost, n := range open.Settle(closest) {
			if upstream[n] < 0 || here[upstream[n]] == here[m] {
				upstream[n] = m
			}
			for _, arc := range g.Out(n) {
				if cost+arc.Cost < closest[arc.To] {
					closest[arc.To] = cost + arc.Cost
					open.Push(cost+arc.Cost, arc.To)
				}
			}
		}
	}
	return upstream
}

// Path returns the nodes from the source to the node to, both included, or nil.
func (r *Routes) Path(to int32) []int32 {
	if r.Cost[to] < 0 {
		return nil
	}
	var path []int32
	for n := to; n >= 0; n = r.Previous[n] {
		path = append(path, n)
	}
	slices.Reverse(path)
	return path
}

// MinHeap orders nodes by a cost that is not negative, then by number.
type MinHeap []uint64

// Push adds a node.
func (h *MinHeap) Push(cost, node int32) {
	*h = append(*h, uint64(cost)<<32|uint64(node))
	for s, i := *h, len(*h)-1; i > 0 && s[i] < s[(i-1)/2]; i = (i - 1) / 2 {
		s[i], s[(i-1)/2] = s[(i-1)/2], s[i]
	}
}

// Settle is the outer loop of Dijkstra's algorithm. It pops nodes with their costs until
// none is left, and passes over those for which best has a lower cost by then.
func (h *MinHeap) Settle(best []int32) iter.Seq2[int32, int32] {
	return func(yield func(cost, node int32) bool) {
		for len(*h) > 0 {
			if cost, node := h.Pop(); cost <= best[node] && !yield(cost, node) {
				return
			}
		}
	}
}

// Pop removes and returns the first node.
func (h *MinHeap) Pop() (cost, node int32) {
	s := *h
	top, end := s[0], len(s)-1
	s[0] = s[end]
	*h = s[:end]
	for i, child := 0, 1; child < end; i, child = child, 2*child+1 {
		if child+1 < end && s[child+1] < s[child] {
			child++
		}
		if s[i] <= s[child] {
			break
		}
		s[i], s[child] = s[child], s[i]
	}
	return int32(top >> 32), int32(uint32(top))
}
