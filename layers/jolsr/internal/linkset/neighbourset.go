package linkset

import (
	"cmp"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/stack"
)

// Neighbour is a neighbour tuple (section 4.3.1), with the neighbour's part of the
// two-hop set, the MPR set and the MPR selector set (sections 4.3.2 to 4.3.4). Those
// three are empty while it has no symmetric link (section 8.5).
type Neighbour struct {
	ID    stack.NodeID
	Links []*Link

	// Epoch tells the neighbour's present run.
	Epoch, oldEpoch uint32
	restartedAt     time.Duration
	twinsUntil      time.Duration

	Willingness   uint8
	TwoHop        []TwoHop // Sorted by id.
	MPR           bool
	SelectorUntil time.Duration
}

// Symmetric reports whether any link to the neighbour is.
func (n *Neighbour) Symmetric() bool {
	return slices.ContainsFunc(n.Links, func(k *Link) bool { return k.Symmetric })
}

// Selector reports whether the neighbour counts on this node to pass its floods on.
func (n *Neighbour) Selector(now time.Duration) bool { return now < n.SelectorUntil }

// Best returns the link to use for the neighbour, or nil. The neighbour may be nil.
func (n *Neighbour) Best() (best *Link) {
	if n == nil {
		return nil
	}
	for _, k := range n.Links {
		if k.Symmetric && !k.Plain && (best == nil || cmp.Or(cmp.Compare(k.Cost, best.Cost),
			k.Metrics.Cost-best.Metrics.Cost, cmp.Compare(best.Metrics.Bandwidth, k.Metrics.Bandwidth)) < 0) {
			best = k
		}
	}
	return best
}

// TwoHop is a two-hop tuple.
type TwoHop struct {
	ID    stack.NodeID
	until uint32 // In Seconds.
}

// Seconds rounds a time up to whole seconds, for tables that hold very many.
func Seconds(t time.Duration) uint32 { return uint32((t + time.Second - 1) / time.Second) }

// maxTwoHop bounds the two-hop set. Each link has an equal share of it.
const maxTwoHop = 1 << 20

// Range is the ids, both ends included, of which a HELLO lists all that its sender has
// links to. The zero Range holds none.
type Range struct {
	Given     bool
	Low, High stack.NodeID
}

// Covers reports whether a HELLO that leaves id out says that there is no link to it.
func (r Range) Covers(id stack.NodeID) bool { return r.Given && r.Low <= id && id <= r.High }

// UpdateTwoHop merges a HELLO's entries, which it sorts, into the neighbour's two-hop
// tuples (section 8.2.1), and reports whether their set has changed.
func (s *Set) UpdateTwoHop(n *Neighbour, entries []olsr.HelloEntry, whole Range, until time.Duration) (changed bool) {
	slices.SortFunc(entries, func(a, b olsr.HelloEntry) int { return cmp.Compare(a.ID, b.ID) })
	entries = slices.CompactFunc(entries, func(a, b olsr.HelloEntry) bool { return a.ID == b.ID })
	old, merged := n.TwoHop, make([]TwoHop, 0, max(len(n.TwoHop), len(entries)))
	for len(old) > 0 || len(entries) > 0 {
		if len(entries) == 0 || len(old) > 0 && old[0].ID < entries[0].ID {
			if whole.Covers(old[0].ID) {
				changed = true
			} else {
				merged = append(merged, old[0])
			}
			old = old[1:]
			continue
		}
		known := len(old) > 0 && old[0].ID == entries[0].ID
		listed := entries[0].Neighbour != olsr.NotNeighbour && len(merged)+len(old) <= min(advert.MaxLinks, maxTwoHop/s.size)
		if listed {
			merged = append(merged, TwoHop{entries[0].ID, Seconds(until)})
		}
		changed = changed || known != listed
		if known {
			old = old[1:]
		}
		entries = entries[1:]
	}
	n.TwoHop = merged
	return changed
}

// ExpireTwoHop drops the tuples that have run out, and reports whether there were any.
func (n *Neighbour) ExpireTwoHop(now time.Duration) bool {
	before := len(n.TwoHop)
	n.TwoHop = slices.DeleteFunc(n.TwoHop, func(t TwoHop) bool { return t.until < Seconds(now) })
	return len(n.TwoHop) < before
}
