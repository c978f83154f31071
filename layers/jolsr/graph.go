package jolsr

import (
	"cmp"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// graphChanged is called when the graph would come out differently. It is built
// again only when needed, and in a large network not often, unless that is urgent.
func (l *layer) graphChanged(urgent bool) {
	l.graphStale = true
	l.reviewSoon()
	if urgent {
		l.rebuildAt = 0
	}
	if len(l.joined) > 0 || l.parked.Len() > 0 {
		l.graphTimer.By(max(l.Now()+time.Millisecond, l.rebuildAt))
	}
}

// Links implements mesh.Router.
func (l *layer) Links(of stack.NodeID) (ids []stack.NodeID) {
	g := l.Graph()
	if n, known := g.Index(of); known {
		for _, arc := range g.Out(n) {
			ids = append(ids, g.IDs[arc.To])
		}
	}
	return ids
}

// Graph implements routing.LinkState.
func (l *layer) Graph() *routing.Graph {
	if now := l.Now(); l.graphStale && now >= l.rebuildAt {
		l.graph, l.graphStale, l.digestStale = l.buildGraph(), false, true
		l.rebuildAt = now + time.Duration(len(l.records))*150*time.Microsecond
		for i, hops := range l.graph.Hops() {
			r := l.records[i]
			if r.reachable || hops >= 0 {
				r.reachedAt = seconds(now)
			}
			if r.reachable = hops >= 0; !r.reachable {
				l.sweepTimer.By(now + keepUnreachable)
			}
		}
	}
	return l.graph
}

// buildGraph turns the topology set into a graph. A link counts unless an end that
// would advertise it leaves it out, and costs what the more pessimistic end says, so
// that all nodes agree on it.
func (l *layer) buildGraph() *routing.Graph {
	if !l.sorted {
		slices.SortFunc(l.records, func(a, b *record) int { return cmp.Compare(a.id, b.id) })
		l.sorted = true
	}
	live := &advert{NodeInfo: *l.liveInfo(), flags: advertComplete | advertFirsthand}
	told := l.toldAdverts()
	advertOf := func(r *record) *advert {
		if r == l.self {
			return live
		} else if a := told[r]; a != nil {
			return a
		}
		return r.advert
	}
	n := len(l.records)
	b := graphBuilder{Graph: &routing.Graph{Nodes: make([]*routing.NodeInfo, n), First: make([]int32, n+2)}}
	b.IDs = slices.Grow(b.IDs, n)
	for i, r := range l.records {
		r.index, b.IDs = int32(i), append(b.IDs, r.id)
		if a := advertOf(r); a != nil && a.flags&advertPlain == 0 {
			b.Nodes[i] = &a.NodeInfo
		}
	}
	b.Self = l.self.index
	if l.graph != nil {
		b.edges = make([]edge, 0, len(l.graph.Arcs)/2+16)
	}
	for _, r := range l.records {
		a := advertOf(r)
		if a == nil {
			continue
		}
		for i, link := range a.Links {
			// A link that both ends advertise is taken at the end with the lower id.
			if i > 0 && link.To == a.Links[i-1].To || link.To == r.id || link.To < r.id && !l.partial {
				continue
			}
			if other := l.byID[link.To]; other != nil {
				b.add(r, other, link.Cost, a, advertOf(other))
			}
		}
	}
	return b.finish()
}

// toldAdverts returns the neighbours' adverts with all the links that they have told
// this node in place of the selected ones.
func (l *layer) toldAdverts() map[*record]*advert {
	told := make(map[*record]*advert, len(l.locals))
	for id := range l.locals {
		if r, links := l.byID[id], l.toldLinks(id); links != nil && r.isOurs() {
			told[r] = &advert{NodeInfo: r.advert.NodeInfo, flags: advertComplete | advertFirsthand}
			told[r].Links = links.Links
		}
	}
	return told
}

type graphBuilder struct {
	*routing.Graph
	edges []edge
}

type edge struct{ a, b, cost int32 }

// add takes a link that r advertises to other.
func (b *graphBuilder) add(r, other *record, cost int32, own, others *advert) {
	var back []routing.Link
	if others != nil {
		back = others.LinksTo(r.id)
	}
	if len(back) > 0 {
		if other.id < r.id {
			return
		}
		cost = max(cost, back[0].Cost)
	} else if others != nil && (others.flags&advertComplete != 0 || others.flags&advertSelected != 0 && own.flags&advertFirsthand == 0) {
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
