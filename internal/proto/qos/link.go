// Package qos holds the algorithms of QoS routing as plain functions: best paths,
// the selection of relays and of links to advertise, and the averages of live costs.
// docs/qos.md explains them.
package qos

import (
	"cmp"
	"math"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/routing"
)

// Link is one direction of a link between numbered nodes.
type Link struct {
	From, To int32
	// Transmissions is the cost of a routing.Link.
	Transmissions int32
	// Available is what the widest path maximises, in bit/s. It is Bandwidth unless a
	// load has been measured; a required bandwidth is always held against Bandwidth.
	Available int64
	routing.Metrics
}

// NewLink returns k between numbered nodes. Where no loss is declared, it is worked
// out from the expected transmissions.
func NewLink(from, to int32, k routing.Link) Link {
	link := Link{From: from, To: to, Transmissions: k.Cost, Available: k.Metrics.Bandwidth, Metrics: *k.Metrics}
	if link.Loss == 0 && link.LossBack == 0 && k.Cost > routing.CostUnit {
		link.Loss = 1 - math.Sqrt(routing.CostUnit/float64(k.Cost))
		link.LossBack = link.Loss
	}
	if link.Suspect() {
		link.Available = 0
	}
	return link
}

// Suspect reports whether the link has stopped answering. Paths then use it only
// where there is no other way.
func (k *Link) Suspect() bool { return k.Transmissions >= routing.CostSuspect }

// Reversed returns the other direction.
func (k *Link) Reversed() Link {
	r := *k
	r.From, r.To, r.Metrics = k.To, k.From, k.Metrics.Reversed()
	return r
}

// maxWeight keeps the sum along any path from overflowing.
const maxWeight = math.MaxInt64 / (2 * limits.Nodes)

// Weight returns the link's share of the sum that a path minimises. The widest path
// minimises hops among those that are equally wide.
func (k *Link) Weight(by routing.Metric) int64 {
	weight := int64(1)
	switch by {
	case routing.ByDefault:
		weight = int64(k.Transmissions)
	case routing.ByDelay:
		weight = int64(k.Delay)
	case routing.ByCost:
		weight = int64(k.Cost)
	case routing.ByJitter:
		weight = int64(k.Jitter)
	case routing.ByLoss:
		// The chances of arriving multiply, so their logarithms add.
		weight = int64(math.Round(-1e9 * math.Log1p(-min(k.Loss, 1-1e-9))))
	}
	if k.Suspect() {
		return maxWeight
	}
	return min(weight, maxWeight)
}

// Beats reports whether k is at least as good as a parallel link in every metric,
// and better in one.
func (k *Link) Beats(other *Link) bool {
	orders := [...]int{
		cmp.Compare(k.Transmissions, other.Transmissions), cmp.Compare(other.Bandwidth, k.Bandwidth),
		cmp.Compare(k.Delay, other.Delay), cmp.Compare(k.Cost, other.Cost), cmp.Compare(k.Jitter, other.Jitter),
		cmp.Compare(k.Loss, other.Loss), cmp.Compare(k.LossBack, other.LossBack),
	}
	return slices.Max(orders[:]) <= 0 && slices.Min(orders[:]) < 0
}

// Unbeaten appends to kept those of a node's links to one neighbour that some route
// may need. theirs is what the neighbour declares of them, if anything.
//
// A link is only as good as its worse end, so it displaces another only by the
// values that both ends agree on. The other is judged by this end's values alone:
// the neighbour may stop advertising it, and the choice must not swing with that.
func Unbeaten(kept, ours, theirs []routing.Link) []routing.Link {
	for _, k := range ours {
		link := NewLink(0, 0, k)
		beaten := len(ours) > 1 && slices.ContainsFunc(ours, func(rival routing.Link) bool {
			rival, confirmed := rival.Agreed(theirs)
			agreed := NewLink(0, 0, rival)
			return (confirmed || len(theirs) == 0) && agreed.Beats(&link)
		})
		if !beaten {
			kept = append(kept, k)
		}
	}
	return kept
}

// Network holds the links out of each node.
type Network [][]Link

// Add adds both directions of a link.
func (n Network) Add(k Link) {
	n[k.From] = append(n[k.From], k)
	n[k.To] = append(n[k.To], k.Reversed())
}

// NetworkOf returns the links of g. Parallel ones are in the order in which the
// default route prefers them, which also settles ties for the others.
func NetworkOf(g *routing.Graph) Network {
	n := make(Network, len(g.IDs))
	for i := range n {
		from := int32(i)
		n[i] = make([]Link, 0, len(g.Out(from)))
		for _, arc := range g.Out(from) {
			first := len(n[i])
			for _, k := range g.Parallel(from, arc) {
				link := NewLink(from, arc.To, k)
				link.Transmissions = min(link.Transmissions+g.RelayCost(from), routing.CostSuspect)
				n[i] = append(n[i], link)
			}
			slices.SortStableFunc(n[i][first:], func(a, b Link) int {
				return cmp.Or(cmp.Compare(a.Transmissions, b.Transmissions), cmp.Compare(a.Cost, b.Cost), cmp.Compare(b.Bandwidth, a.Bandwidth))
			})
		}
	}
	return n
}
