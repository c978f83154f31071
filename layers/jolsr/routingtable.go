package jolsr

import (
	"cmp"
	"slices"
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
		t.topology.setReach(t.graph.Hops())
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

// build turns the topology set into a graph. A link counts unless an end that
// would advertise it leaves it out, and costs what the more pessimistic end says, so
// that all nodes agree on it.
func (t *routingTable) build() *routing.Graph {
	// What this node has sensed, or been told by a neighbour, replaces what is advertised.
	const firsthand = advert.Complete | advert.Firsthand
	known := map[*record]*advert.Advert{}
	for k := range t.links.All {
		if r, told := t.topology.byID[k.ID], t.relays.Told(k.ID); told != nil && r.isOurs() {
			known[r] = &advert.Advert{NodeInfo: r.advert.NodeInfo, Flags: firsthand}
			known[r].Links = told.Links
		}
	}
	live := &advert.Advert{NodeInfo: *t.groups.ownInfo(t.links.Live()), Flags: firsthand}
	advertOf := func(r *record) *advert.Advert {
		if r == t.topology.self {
			return live
		}
		return cmp.Or(known[r], r.advert)
	}
	ids := t.topology.number()
	b := graphBuilder{Graph: &routing.Graph{IDs: ids, Self: t.topology.self.index, Nodes: make([]*routing.NodeInfo, len(ids)), First: make([]int32, len(ids)+2)}}
	for i, r := range t.topology.records {
		if a := advertOf(r); a != nil && a.Flags&advert.Plain == 0 {
			b.Nodes[i] = &a.NodeInfo
		}
	}
	if t.graph != nil {
		b.edges = make([]edge, 0, len(t.graph.Arcs)/2+16)
	}
	for _, r := range t.topology.records {
		a := advertOf(r)
		if a == nil {
			continue
		}
		for i, link := range a.Links {
			// A link that both ends advertise is taken at the end with the lower id.
			if i > 0 && link.To == a.Links[i-1].To || link.To == r.id || link.To < r.id && !t.topology.partial {
				continue
			}
			if other := t.topology.byID[link.To]; other != nil {
				b.add(r, other, link.Cost, a, advertOf(other))
			}
		}
	}
	return b.finish()
}

type graphBuilder struct {
	*routing.Graph
	edges []edge
}

type edge struct{ a, b, cost int32 }

// add takes a link that r advertises to other.
func (b *graphBuilder) add(r, other *record, cost int32, own, others *advert.Advert) {
	if back := others.Info().LinksTo(r.id); len(back) > 0 {
		if other.id < r.id {
			return
		}
		cost = max(cost, back[0].Cost)
	} else if others != nil && (others.Flags&advert.Complete != 0 || others.Flags&advert.Selected != 0 && own.Flags&advert.Firsthand == 0) {
		return
	}
	if b.Nodes[r.index] == nil || b.Nodes[other.index] == nil {
		b.Foreign = append(b.Foreign, [2]int32{r.index, other.index})
		return
	}
	b.edges = append(b.edges, edge{min(r.index, other.index), max(r.index, other.index), max(cost, 1)})
	b.First[r.index+2]++
	b.First[other.index+2]++
}

func (b *graphBuilder) finish() *routing.Graph {
	order := func(x, y edge) int { return cmp.Or(cmp.Compare(x.a, y.a), cmp.Compare(x.b, y.b)) }
	if !slices.IsSortedFunc(b.edges, order) {
		slices.SortFunc(b.edges, order)
	}
	for i := 2; i < len(b.First); i++ {
		b.First[i] += b.First[i-1]
	}
	// First[n+1] is now where node n's arcs begin, and moves on to their end.
	b.Arcs = make([]routing.Arc, 2*len(b.edges))
	for _, e := range b.edges {
		b.Arcs[b.First[e.a+1]] = routing.Arc{To: e.b, Cost: e.cost}
		b.First[e.a+1]++
		b.Arcs[b.First[e.b+1]] = routing.Arc{To: e.a, Cost: e.cost}
		b.First[e.b+1]++
	}
	b.First = b.First[:len(b.First)-1]
	return b.Graph
}
