package omcast

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// view is what follows from the link state table: the virtual mesh and the members.
//
// Invariants:
//   - A link is in the graph only if both its ends list it.
//   - A node is in the view with one incarnation at most, and never with one that has
//     left.
type view struct {
	// graph has the members that are connected to this one. A link costs its hops,
	// and unsureCost more if they are unsure.
	graph       *routing.Graph
	bottlenecks []int32 // By node of graph; nil until needed.

	members   []mesh.Member
	missing   bool // Some member that has not left is out of reach.
	viewStale bool // members may be out of date.
}

const (
	unsureCost = 1 << 12
	// grace is how long a member stays in the view after its last link went. That is
	// time for JOINs to close the gap that a member in between has left.
	grace     = 2 * time.Second
	doubtTime = time.Second
)

// between returns the length of the link that both a and b list. It is one hop only
// if each hears the other.
func between(a, b *entry) (length, bool) {
	there, listed := a.linkTo(b.key)
	back, answered := b.linkTo(a.key)
	if there == 1 || back == 1 {
		return max(there, back), listed && answered
	}
	return min(there, back), listed && answered
}

// rebuild works out the graph and the digest from the table.
func (g *group) rebuild() {
	g.tableChanged, g.viewStale = false, true
	for _, e := range g.entries {
		if e.connected {
			e.connected, e.lostAt = false, g.Now()
		}
	}
	g.self.connected = true
	var digest uint32
	for open := []*entry{g.self}; len(open) > 0; open = open[1:] {
		e := open[0]
		digest += mix(uint64(e.id)<<32 | uint64(e.incarnation^mix(uint64(e.seq))))
		for _, l := range e.links {
			if next := g.entries[l.key]; next != nil && !next.connected && !next.left {
				_, next.connected = next.linkTo(e.key)
				if next.connected && g.Now() > max(next.lostAt, next.heardAt)+grace {
					// It may have ended while it was cut off, and the news is a moment behind.
					next.doubtedUntil = g.Now() + doubtTime
				}
				if next.connected {
					open = append(open, next)
				}
			}
		}
	}
	g.setDigest(digest)

	g.chooseRuns()
	g.buildGraph()
}

func (g *group) buildGraph() {
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(g.byID)), func(id stack.NodeID) bool { return !g.byID[id].connected })
	graph := &routing.Graph{IDs: ids, First: make([]int32, 1, len(ids)+1)}
	graph.Self, _ = graph.Index(g.ID)
	for _, id := range ids {
		e := g.byID[id]
		for _, l := range e.links {
			to, found := graph.Index(l.id)
			if !found || g.byID[l.id].key != l.key {
				continue
			}
			if n, both := between(e, g.byID[l.id]); both {
				graph.Arcs = append(graph.Arcs, routing.Arc{To: to, Cost: int32(n.hops()) + int32(n/unsure)*unsureCost})
			}
		}
		graph.First = append(graph.First, int32(len(graph.Arcs)))
	}
	g.graph, g.bottlenecks, g.planner = graph, nil, planner{}
}

// mix is the finalizer of SplitMix64.
func mix(x uint64) uint32 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return uint32(x ^ x>>31)
}

// rank orders links by length. All members break ties alike, and so that no member
// is everyone's first choice.
func rank(a, b stack.NodeID, n length) int32 {
	return int32(n)<<23 | int32(mix(uint64(min(a, b))<<32|uint64(max(a, b)))>>9)
}

func (g *group) rankOf(n *neighbour) int32 {
	if e := g.entries[n.key]; e != nil && n.linked {
		if agreed, both := between(g.self, e); both {
			return rank(g.ID, n.id, agreed)
		}
	}
	return rank(g.ID, n.id, n.length())
}

// bottleneck returns the least rank up to which links are needed to reach a member.
// A link to it that ranks no worse belongs in the minimum spanning tree.
func (g *group) bottleneck(k key) int32 {
	graph := g.graph
	to, found := graph.Index(k.id)
	if !found || g.byID[k.id].key != k {
		return math.MaxInt32
	}
	if g.bottlenecks == nil {
		worst := slices.Repeat([]int32{math.MaxInt32}, len(graph.IDs))
		worst[graph.Self] = 0
		var open routing.MinHeap
		open.Push(0, graph.Self)
		for sofar, from := range open.Settle(worst) {
			for _, arc := range graph.Out(from) {
				n := length(arc.Cost%unsureCost) | length(arc.Cost/unsureCost)*unsure
				if next := max(sofar, rank(graph.IDs[from], graph.IDs[arc.To], n)); next < worst[arc.To] {
					worst[arc.To] = next
					open.Push(next, arc.To)
				}
			}
		}
		g.bottlenecks = worst
	}
	return g.bottlenecks[to]
}

// updateView tells the layers above what has changed for them.
func (g *group) updateView() {
	if !g.viewStale {
		return
	}
	g.viewStale, g.missing = false, false
	var members []mesh.Member
	var events []stack.Event
	for _, e := range g.sortedEntries() {
		current := g.byID[e.id]
		if e.id == g.ID || current == nil {
			continue
		}
		// A run that was learned later and has not stood for its node yet may be the live one.
		e.stood = e.stood || e == current
		replaced := e != current && current.connected && (e.stood || e.order < current.order)
		if gone := e.left || replaced; gone != e.departed {
			e.departed = gone
			if gone {
				events = append(events, mesh.Departed{Group: g.id, ID: e.id, Incarnation: e.incarnation, Goodbye: e.left})
			}
		}
		if e != current || e.left {
			continue
		}
		old, listed := routing.FindMember(g.members, e.id)
		listed = listed && old.Incarnation == e.incarnation
		if !listed && !g.due(e.doubtedUntil) {
			g.viewStale = true
		} else if hops, reached := g.hopsTo(e); reached {
			members = append(members, mesh.Member{ID: e.id, Incarnation: e.incarnation, Name: e.name, Tags: e.tags, Hops: hops})
		} else if listed && (e.connected || !g.due(e.lostAt+grace)) {
			members, g.viewStale = append(members, old), true
		} else {
			g.missing = true
		}
	}
	if !slices.EqualFunc(members, g.members, func(a, b mesh.Member) bool {
		return a.ID == b.ID && a.Incarnation == b.Incarnation && a.Hops == b.Hops && slices.Equal(a.Tags, b.Tags)
	}) {
		g.members = members
		events = append(events, mesh.ViewChanged{Group: g.id, Members: members})
	}
	for _, event := range events {
		if g.groups[g.id] == g {
			g.Above.Notify(event)
		}
	}
}

// hopsTo returns the length of the shortest way known: through the mesh, or the one
// that the member's JOIN took.
func (g *group) hopsTo(e *entry) (int, bool) {
	i, found := g.graph.Index(e.id)
	if !found || g.graph.Routes().Cost[i] < 0 {
		return 0, false
	}
	hops := max(1, int(g.graph.Routes().Cost[i]%unsureCost))
	if n := g.neighbours[e.key]; n != nil && !n.near && n.length() < unsure {
		hops = min(hops, n.length().hops())
	}
	return hops, true
}
