package qos

import (
	"cmp"
	"container/heap"
	"math"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// Selection is a way for a node to pick the neighbours whose links to it are
// advertised.
type Selection int

// The selections.
const (
	All     Selection = iota // Every neighbour.
	RFC                      // RFC 3626's MPRs.
	R1                       // Ge, Kunz and Lamont: most reach first, then the widest link;
	R2                       // the widest links, until all are reached;
	R3                       // the widest path to each two-hop neighbour.
	B3G                      // B3GQOLSR's MPRQ: the widest, fastest and cheapest path to each.
	Optimal                  // Enough for the best path of every Route.
)

// SelectionNames is indexed by Selection.
var SelectionNames = []string{"all", "rfc", "r1", "r2", "r3", "b3g", "optimal"}

// Floods reports whether the selected neighbours are also those that pass floods on.
// Otherwise the RFC's MPRs do that.
func (s Selection) Floods() bool { return s >= RFC && s <= R3 }

// Select returns, in order, the neighbours that self picks. It reads only the links
// out of self and out of its neighbours.
func Select(n Network, self int32, how Selection) []int32 {
	h := newHood(n, self)
	switch how {
	case All:
		return h.neighbours
	case RFC:
		h.coverAll(groups(h.beyond()))
	case R1:
		h.greedy(func(gain int, width int64) [2]int64 { return [2]int64{int64(gain), width} })
	case R2:
		h.greedy(func(gain int, width int64) [2]int64 { return [2]int64{width, int64(gain)} })
	case R3:
		h.coverAll(best(h.beyond(), wider))
	case B3G:
		h.selectMPRQ()
	case Optimal:
		h.selectOptimal()
	}
	var picked []int32
	for i, neighbour := range h.neighbours {
		if h.picked[i] {
			picked = append(picked, neighbour)
		}
	}
	return picked
}

// hood is a node's two-hop neighbourhood.
type hood struct {
	Network
	self       int32
	neighbours []int32 // Sorted.
	picked     []bool  // By place in neighbours.
	ways       []way   // Sorted by where they lead.
}

// way is a path of two links from the node.
type way struct {
	relay         int // A place in neighbours.
	first, second *Link
}

func (w way) to() int32    { return w.second.To }
func (w way) width() int64 { return min(w.first.Bandwidth, w.second.Bandwidth) }

func (w way) length(by routing.Metric) int64 { return inward(w.first, by) + inward(w.second, by) }

// inward is a link's weight for what travels towards the node that selects.
func inward(k *Link, by routing.Metric) int64 {
	if by != routing.ByLoss {
		return k.Weight(by)
	}
	back := k.Reversed()
	return back.Weight(by)
}

func wider(a, b way) int { return cmp.Compare(b.width(), a.width()) }

func shorter(by routing.Metric) func(a, b way) int {
	return func(a, b way) int { return cmp.Compare(a.length(by), b.length(by)) }
}

func newHood(n Network, self int32) *hood {
	h := &hood{Network: n, self: self}
	for _, k := range n[self] {
		h.neighbours = append(h.neighbours, k.To)
	}
	slices.Sort(h.neighbours)
	h.neighbours = slices.Compact(h.neighbours)
	h.picked = make([]bool, len(h.neighbours))
	for i := range n[self] {
		first := &n[self][i]
		relay, _ := slices.BinarySearch(h.neighbours, first.To)
		for j := range n[first.To] {
			if second := &n[first.To][j]; second.To != self {
				h.ways = append(h.ways, way{relay, first, second})
			}
		}
	}
	slices.SortStableFunc(h.ways, func(a, b way) int { return cmp.Or(cmp.Compare(a.to(), b.to()), a.relay-b.relay) })
	return h
}

func (h *hood) isNeighbour(node int32) bool {
	_, found := slices.BinarySearch(h.neighbours, node)
	return found
}

// beyond returns the ways to strict two-hop neighbours.
func (h *hood) beyond() []way {
	return slices.DeleteFunc(slices.Clone(h.ways), func(w way) bool { return h.isNeighbour(w.to()) })
}

// runs cuts ways wherever order tells one from the next.
func runs(ways []way, order func(a, b way) int) (cut [][]way) {
	for start, i := 0, 1; i <= len(ways); i++ {
		if i == len(ways) || order(ways[start], ways[i]) != 0 {
			cut, start = append(cut, ways[start:i]), i
		}
	}
	return cut
}

// groups returns the ways to each node.
func groups(ways []way) [][]way {
	return runs(ways, func(a, b way) int { return cmp.Compare(a.to(), b.to()) })
}

// best returns, for each node, the ways that tie for the first place.
func best(ways []way, order func(a, b way) int) [][]way {
	needs := groups(ways)
	for i, group := range needs {
		needs[i] = firsts(group, order)
	}
	return needs
}

func firsts(ways []way, order func(a, b way) int) []way {
	first := slices.MinFunc(ways, order)
	return slices.DeleteFunc(slices.Clone(ways), func(w way) bool { return order(first, w) != 0 })
}

// coverAll picks few relays, so that each need has a way through one of them.
func (h *hood) coverAll(needs [][]way) {
	candidates := make([]olsr.Candidate, len(h.neighbours))
	for i := range candidates {
		candidates[i] = olsr.Candidate{Willingness: olsr.WillDefault, Selected: h.picked[i]}
	}
	for need, ways := range needs {
		for _, w := range ways {
			if c := &candidates[w.relay]; len(c.Reaches) == 0 || c.Reaches[len(c.Reaches)-1] != stack.NodeID(need) {
				c.Reaches = append(c.Reaches, stack.NodeID(need))
			}
		}
	}
	olsr.SelectMPRs(candidates)
	for i, c := range candidates {
		h.picked[i] = c.Selected
	}
}

// greedy picks the neighbour of the highest rank that reaches a new two-hop
// neighbour, again and again. gain counts those, and width is of the link to it.
func (h *hood) greedy(rank func(gain int, width int64) [2]int64) {
	for open := groups(h.beyond()); len(open) > 0; {
		gains, widths := make([]int, len(h.neighbours)), make([]int64, len(h.neighbours))
		for _, ways := range open {
			for i, w := range ways {
				widths[w.relay] = max(widths[w.relay], w.first.Bandwidth)
				if i == 0 || ways[i-1].relay != w.relay {
					gains[w.relay]++
				}
			}
		}
		best, bestRank := -1, [2]int64{}
		for i, gain := range gains {
			if r := rank(gain, widths[i]); gain > 0 && (best < 0 || slices.Compare(r[:], bestRank[:]) > 0) {
				best, bestRank = i, r
			}
		}
		h.picked[best] = true
		open = slices.DeleteFunc(open, func(ways []way) bool {
			return slices.ContainsFunc(ways, func(w way) bool { return w.relay == best })
		})
	}
}

// selectMPRQ makes B3GQOLSR's three passes. A tie goes to a relay already picked.
func (h *hood) selectMPRQ() {
	ways, faster, cheaper := h.beyond(), shorter(routing.ByDelay), shorter(routing.ByCost)
	h.coverAll(best(ways, func(a, b way) int { return cmp.Or(wider(a, b), faster(a, b), cheaper(a, b)) }))
	h.coverAll(best(ways, faster))
	h.coverAll(best(ways, cheaper))
}

// selectOptimal keeps, for each metric and each way that could end a best path, a
// relay with a way to the same node that is as short and as wide. A way cannot end
// one if a path as wide is strictly shorter, or a single link is as good.
//
// Take a best path to this node with the fewest hops. Its last two links can be
// swapped for a kept way, so its last link is advertised; the rest is a best path to
// that relay, one hop shorter, and so on back to the source's own link. Each step
// shortens what is left to prove, so ties cannot drop a whole cycle.
func (h *hood) selectOptimal() {
	var needs [][]way
	for _, by := range []routing.Metric{routing.ByDefault, routing.ByHops, routing.ByDelay, routing.ByCost, routing.ByLoss, routing.ByJitter} {
		fronts := h.fronts(by)
		for _, ways := range groups(h.ways) {
			ways = slices.DeleteFunc(slices.Clone(ways), func(w way) bool {
				length, width := w.length(by), w.width()
				return slices.ContainsFunc(fronts[w.to()], func(p label) bool { return p.weight < length && -p.second >= width }) ||
					slices.ContainsFunc(h.Network[h.self], func(k Link) bool {
						return k.To == w.to() && inward(&k, by) <= length && k.Bandwidth >= width
					})
			})
			slices.SortStableFunc(ways, shorter(by))
			for _, equallyLong := range runs(ways, shorter(by)) {
				needs = append(needs, firsts(equallyLong, wider))
			}
		}
	}
	h.coverAll(needs)
}

// fronts returns for each node the paths through the neighbourhood that no other
// beats in both length and width. A label's second is its negated width.
func (h *hood) fronts(by routing.Metric) [][]label {
	fronts := make([][]label, len(h.Network))
	beaten := func(p label) bool {
		return len(fronts[p.node]) > 0 && fronts[p.node][len(fronts[p.node])-1].second <= p.second
	}
	for open := (labels{{second: -math.MaxInt64, node: h.self}}); len(open) > 0; {
		at := heap.Pop(&open).(label)
		if beaten(at) {
			continue
		}
		fronts[at.node] = append(fronts[at.node], at)
		if at.node != h.self && !h.isNeighbour(at.node) {
			continue
		}
		for i := range h.Network[at.node] {
			k := &h.Network[at.node][i]
			if next := (label{weight: at.weight + inward(k, by), second: max(at.second, -k.Bandwidth), node: k.To}); !beaten(next) {
				heap.Push(&open, next)
			}
		}
	}
	return fronts
}
