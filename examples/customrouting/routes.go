package customrouting

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

const (
	maxRoutes   = 1024
	unreachable = 255 // As a number of hops.
	// settling is how long a route waits for its own next hop to renew it, before it gives
	// way to a longer one. Otherwise it would follow whichever neighbour spoke first.
	settling = 3 * period
	// A lost route is kept as a tombstone until no neighbour can still offer it. It is
	// advertised too, which tells a node that has restarted what number it must beat.
	forgetting = 3 * timeout
)

// routeTable holds the way to each node.
//
// Only a destination raises its sequence number, and a route is replaced only by one with
// a higher number, or with the same number and fewer hops. So each next hop has a better
// route than the node before it, and no path can be a loop.
type routeTable map[stack.NodeID]*route

type route struct {
	advert
	next    link
	renewed time.Duration // When seq last rose.
}

func newer(a, b uint32) bool { return int32(a-b) > 0 }

// offer considers a neighbour's advert. It returns the advert that it replaces, and whether
// the hops or the groups have changed.
func (t routeTable) offer(a advert, from link, now time.Duration) (old advert, changed bool) {
	r := t[a.id]
	if a.hops >= unreachable-1 || r == nil && len(t) >= maxRoutes {
		return old, false
	}
	a.hops++
	switch {
	case r == nil:
		t[a.id] = &route{a, from, now}
		return old, true
	case newer(a.seq, r.seq) && (from == r.next || a.hops <= r.hops || now >= r.renewed+settling):
		r.renewed = now
	case a.seq == r.seq && a.hops < r.hops && r.hops != unreachable:
	default:
		return old, false
	}
	old, r.advert, r.next = r.advert, a, from
	return old, old.hops != a.hops || !slices.Equal(old.groups, a.groups)
}

func (t routeTable) expire(now time.Duration) {
	for id, r := range t {
		if now >= r.renewed+forgetting {
			delete(t, id)
		} else if now >= r.renewed+timeout {
			r.hops = unreachable
		}
	}
}

// sorted keeps the order of a map from deciding anything, so that emulations repeat.
func (t routeTable) sorted() []*route {
	return slices.SortedFunc(maps.Values(t), func(a, b *route) int { return cmp.Compare(a.id, b.id) })
}
