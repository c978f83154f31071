package advert

import (
	"cmp"
	"hash/maphash"
	"iter"
	"slices"

	"github.com/mchannel-go/manet/internal/data/intern"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// Network is what a set of adverts adds up to. A link counts unless an end that would advertise
// it leaves it out, and costs what the more pessimistic end says, so that all nodes agree on it.
// It is never changed.
type Network struct {
	graph   routing.Graph
	adverts []*Advert // By node number. They are nil where a node is only mentioned.
}

// entry is a node with its advert.
type entry struct {
	id     stack.NodeID
	advert *Advert
}

// fingerprint names a set of entries, whatever their order. It has 128 bits under
// secret seeds, so no two sets have the same.
type fingerprint [2]uint64

var (
	networks intern.Table[fingerprint, Network]
	seeds    = [...]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}
)

// NetworkOf takes each node once, in any order. It returns the same pointer for the same adverts.
func NetworkOf(nodes iter.Seq2[stack.NodeID, *Advert]) *Network {
	var key fingerprint
	count := 0
	for id, a := range nodes {
		for i, seed := range seeds {
			key[i] += maphash.Comparable(seed, entry{id, a})
		}
		count++
	}
	if n := networks.Find(key); n != nil {
		return n
	}
	entries := make([]entry, 0, count)
	for id, a := range nodes {
		entries = append(entries, entry{id, a})
	}
	return networks.Add(key, newNetwork(entries))
}

// GraphAt returns the network as one of its nodes sees it.
func (n *Network) GraphAt(id stack.NodeID) *routing.Graph {
	g := n.graph
	g.Self, _ = g.Index(id)
	return &g
}

type edge struct{ a, b, cost int32 }

func newNetwork(entries []entry) *Network {
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.id, b.id) })
	n := &Network{adverts: make([]*Advert, len(entries))}
	g := &n.graph
	g.IDs, g.Nodes = make([]stack.NodeID, len(entries)), make([]*routing.NodeInfo, len(entries))
	partial, links := false, 0
	for i, e := range entries {
		g.IDs[i], n.adverts[i] = e.id, e.advert
		partial = partial || !e.advert.ListsAll()
		if e.advert != nil && e.advert.Flags&Plain == 0 {
			g.Nodes[i] = &e.advert.NodeInfo
			links += len(e.advert.Links)
		}
	}
	edges := make([]edge, 0, links/2)
	for from, e := range entries {
		if e.advert == nil {
			continue
		}
		for i, link := range e.advert.Links {
			// A link that both ends advertise is taken at the end with the lower id.
			if i > 0 && link.To == e.advert.Links[i-1].To || link.To == e.id || link.To < e.id && !partial {
				continue
			}
			if to, known := g.Index(link.To); known {
				edges = n.appendEdge(edges, int32(from), to, link.Cost)
			}
		}
	}
	g.First, g.Arcs = arcsOf(edges, len(entries))
	return n
}

// appendEdge takes a link that node from advertises.
func (n *Network) appendEdge(edges []edge, from, to, cost int32) []edge {
	g, own, other := &n.graph, n.adverts[from], n.adverts[to]
	if back := other.Info().LinksTo(g.IDs[from]); len(back) > 0 {
		if to < from {
			return edges
		}
		cost = max(cost, back[0].Cost)
	} else if other.ListsAll() || other != nil && other.Flags&Selected != 0 && own.Flags&Firsthand == 0 {
		return edges
	}
	if g.Nodes[from] == nil || g.Nodes[to] == nil {
		g.Foreign = append(g.Foreign, [2]int32{from, to})
		return edges
	}
	return append(edges, edge{min(from, to), max(from, to), max(cost, 1)})
}

// arcsOf returns a graph's First and Arcs.
func arcsOf(edges []edge, nodes int) (first []int32, arcs []routing.Arc) {
	order := func(x, y edge) int { return cmp.Or(cmp.Compare(x.a, y.a), cmp.Compare(x.b, y.b)) }
	if !slices.IsSortedFunc(edges, order) {
		slices.SortFunc(edges, order)
	}
	first, arcs = make([]int32, nodes+2), make([]routing.Arc, 2*len(edges))
	for _, e := range edges {
		first[e.a+2]++
		first[e.b+2]++
	}
	for i := 2; i < len(first); i++ {
		first[i] += first[i-1]
	}
	// first[n+1] is now where node n's arcs begin, and moves on to their end.
	for _, e := range edges {
		arcs[first[e.a+1]] = routing.Arc{To: e.b, Cost: e.cost}
		first[e.a+1]++
		arcs[first[e.b+1]] = routing.Arc{To: e.a, Cost: e.cost}
		first[e.b+1]++
	}
	return first[:nodes+1], arcs
}
