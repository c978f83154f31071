package qos

import (
	"cmp"
	"container/heap"
	"math"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/routing"
)

// Finder finds the best paths from one node, and remembers its latest searches.
// The network must not change while it is in use.
type Finder struct {
	Network Network
	Source  int32
	trees   map[search][]label
}

// search is one run of Dijkstra's algorithm.
type search struct {
	routing.Route
	minAvailable int64
	capacity     bool // The width is of Bandwidth, not of what is Available.
}

// label is a way to a node, ranked by weight and then by second. In a tree, second
// sums the transmissions, and the weight of a widest path is its negated width.
type label struct {
	weight, second int64
	node           int32
	last           *Link // Nil at the source, and where there is no way.
}

func (a label) compare(b label) int {
	return cmp.Or(cmp.Compare(a.weight, b.weight), cmp.Compare(a.second, b.second), cmp.Compare(a.node, b.node))
}

const maxTrees = 16

// Path returns the links of the best path to another node, or nil if none meets the
// route. Of equally good paths it takes one with the fewest expected transmissions.
func (f *Finder) Path(to int32, route routing.Route) []Link {
	tree := f.tree(search{Route: route})
	if route.By == routing.ByBandwidth && tree[to].last != nil {
		// The widest tree may wander, since a wide detour costs it nothing.
		tree = f.tree(search{Route: routing.Route{By: routing.ByHops, MinBandwidth: route.MinBandwidth}, minAvailable: -tree[to].weight})
	}
	return pathIn(tree, to)
}

func pathIn(tree []label, to int32) (path []Link) {
	for k := tree[to].last; k != nil; k = tree[k.From].last {
		path = append(path, *k)
	}
	slices.Reverse(path)
	return path
}

// Capacity returns the most bandwidth that a route to another node can require, or
// zero if there is no path.
func (f *Finder) Capacity(to int32) int64 {
	return -f.tree(search{Route: routing.Route{By: routing.ByBandwidth}, capacity: true})[to].weight
}

func (f *Finder) tree(s search) []label {
	if tree, cached := f.trees[s]; cached {
		return tree
	}
	if f.trees == nil || len(f.trees) >= maxTrees {
		f.trees = map[search][]label{}
	}
	tree, done := make([]label, len(f.Network)), make([]bool, len(f.Network))
	open := labels{{node: f.Source}}
	if s.By == routing.ByBandwidth {
		open[0].weight = -math.MaxInt64
	}
	for len(open) > 0 {
		at := heap.Pop(&open).(label)
		if done[at.node] {
			continue
		}
		done[at.node] = true
		for i := range f.Network[at.node] {
			k := &f.Network[at.node][i]
			if done[k.To] || k.Bandwidth < s.MinBandwidth || k.Available < s.minAvailable {
				continue
			}
			next := label{max(at.weight, -k.Available), at.second + int64(k.Transmissions), k.To, k}
			if s.capacity {
				next.weight = max(at.weight, -k.Bandwidth)
			} else if s.By != routing.ByBandwidth {
				next.weight = at.weight + k.Weight(s.By)
			}
			if tree[k.To].last == nil || next.compare(tree[k.To]) < 0 {
				tree[k.To] = next
				heap.Push(&open, next)
			}
		}
	}
	f.trees[s] = tree
	return tree
}

type labels []label

func (h labels) Len() int           { return len(h) }
func (h labels) Less(i, j int) bool { return h[i].compare(h[j]) < 0 }
func (h labels) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *labels) Push(x any)        { *h = append(*h, x.(label)) }

func (h *labels) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// Width returns the least that is Available on the links of a path.
func Width(path []Link) int64 {
	width := int64(math.MaxInt64)
	for i := range path {
		width = min(width, path[i].Available)
	}
	return width
}

// Length returns the sum of a path's weights.
func Length(path []Link, by routing.Metric) (sum int64) {
	for i := range path {
		sum += path[i].Weight(by)
	}
	return sum
}
