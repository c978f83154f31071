package jolsr

import (
	"cmp"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/stack"
)

// twoHop is a two-hop tuple (RFC 3626 section 4.3.2), kept with its neighbour.
type twoHop struct {
	id    stack.NodeID
	until uint32 // In seconds, rounded up.
}

func seconds(t time.Duration) uint32 { return uint32((t + time.Second - 1) / time.Second) }

// maxTwoHop bounds the two-hop set. Each link has an equal share of it.
const maxTwoHop = 1 << 20

// updateTwoHop merges a HELLO's entries, which it sorts, into at most limit two-hop
// tuples of the neighbour, and reports whether their set has changed.
func (n *neighbour) updateTwoHop(entries []olsr.HelloEntry, extension helloExtension, until time.Duration, limit int) (changed bool) {
	slices.SortFunc(entries, func(a, b olsr.HelloEntry) int { return cmp.Compare(a.ID, b.ID) })
	entries = slices.CompactFunc(entries, func(a, b olsr.HelloEntry) bool { return a.ID == b.ID })
	old, merged := n.twoHop, make([]twoHop, 0, max(len(n.twoHop), len(entries)))
	for len(old) > 0 || len(entries) > 0 {
		if len(entries) == 0 || len(old) > 0 && old[0].id < entries[0].ID {
			if extension.covers(old[0].id) {
				changed = true
			} else {
				merged = append(merged, old[0])
			}
			old = old[1:]
			continue
		}
		known := len(old) > 0 && old[0].id == entries[0].ID
		listed := entries[0].Neighbour != olsr.NotNeighbour && len(merged)+len(old) <= limit
		if listed {
			merged = append(merged, twoHop{entries[0].ID, seconds(until)})
		}
		if changed = changed || known != listed; known {
			old = old[1:]
		}
		entries = entries[1:]
	}
	n.twoHop = merged
	return changed
}

// expireTwoHop reports whether any tuple had run out.
func (n *neighbour) expireTwoHop(now time.Duration) bool {
	before := len(n.twoHop)
	n.twoHop = slices.DeleteFunc(n.twoHop, func(t twoHop) bool { return t.until < seconds(now) })
	return len(n.twoHop) < before
}
