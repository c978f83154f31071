package jolsr

import (
	"cmp"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/relays"
	"github.com/mchannel-go/manet/stack"
)

// routingTable is the routing table (section 10): a graph of the topology set, with this
// node's own links as they are now. A graph is never changed. The next is built only
// when it is needed, and in a large network not often, unless that is urgent.
type routingTable struct {
	*env
	links    *linkset.Set
	topology *topologySet
	groups   *groupTable
	relays   *relays.Selector

	network   *advert.Network // Keeps it shared.
	graph     *routing.Graph
	stale     bool
	rebuildAt time.Duration
	// timer calls those who wait for a new graph, and awaited reports whether any do.
	timer   *stack.Timer
	awaited func() bool
}

// invalidate is called when the graph would come out differently.
func (t *routingTable) invalidate(urgent bool) {
	t.stale = true
	t.relays.ReviewSoon()
	if urgent {
		t.rebuildAt = 0
	}
	if t.awaited() {
		t.wakeBy(max(t.Now()+time.Millisecond, t.rebuildAt))
	}
}

func (t *routingTable) wakeBy(at time.Duration) { t.timer.By(at) }

// refresh builds the graph, or sets the timer for when it may.
func (t *routingTable) refresh() {
	t.current()
	if t.stale {
		t.wakeBy(t.rebuildAt)
	}
}

func (t *routingTable) current() *routing.Graph {
	if t.stale && t.Now() >= t.rebuildAt {
		t.graph, t.stale = t.build(), false
		t.rebuildAt = t.Now() + time.Duration(max(150*len(t.graph.IDs), 8*len(t.graph.Arcs)))*time.Microsecond
		t.topology.setReach(t.graph)
	}
	return t.graph
}

// nextHop returns the first link of the cheapest path to id, or nil.
func (t *routingTable) nextHop(id stack.NodeID) *linkset.Link {
	g := t.current()
	if to, known := g.Index(id); known && g.Routes().Next[to] >= 0 {
		return t.links.Neighbours[g.IDs[g.Routes().Next[to]]].Best()
	}
	return nil
}

// build turns the topology set into a graph. What this node has sensed, or been told by a
// neighbour, replaces what is advertised.
func (t *routingTable) build() *routing.Graph {
	const firsthand = advert.Complete | advert.Firsthand
	records := &t.topology.records
	known := map[stack.NodeID]*advert.Advert{}
	for k := range t.links.All {
		if r, told := records.find(k.ID), t.relays.Told(k.ID); told != nil && r.isOurs() {
			known[k.ID] = &advert.Advert{NodeInfo: r.advert.NodeInfo, Flags: firsthand}
			known[k.ID].Links = told.Links
		}
	}
	// At rest the node's advert says the same as its links, and then all have the same network.
	live, own := t.groups.ownInfo(t.links.Live()), t.topology.self.advert
	partial := false
	for r := range records.all {
		partial = partial || !r.advert.ListsAll()
	}
	if partial || !own.Says(live) {
		known[t.ID] = &advert.Advert{NodeInfo: *live, Flags: firsthand}
	}
	t.network = advert.NetworkOf(func(yield func(stack.NodeID, *advert.Advert) bool) {
		for r := range records.all {
			if !yield(r.id, cmp.Or(known[r.id], r.advert)) {
				return
			}
		}
	})
	return t.network.GraphAt(t.ID)
}
