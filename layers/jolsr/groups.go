package jolsr

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// groupTable holds the groups that this node has joined, each with its view. The
// groups of other nodes are in their adverts. A view holds the other members that the
// graph reaches, sorted by id, and is replaced, never changed.
//
// An advert outlives the run that sent it, so being reached is enough only to stay in a view.
// To enter one, a member needs a path with no suspect link, and an advert that is not in doubt.
type groupTable struct {
	*env
	publisher *publisher
	topology  *topologySet
	routes    *routingTable
	joined    []*group // In the order of joining.
	viewed    *routing.Graph
}

type group struct {
	routing.Joining
	members []mesh.Member
}

func (t *groupTable) find(id stack.GroupID) *group {
	for _, g := range t.joined {
		if g.Group == id {
			return g
		}
	}
	return nil
}

func (t *groupTable) any() bool { return len(t.joined) > 0 }

// ownInfo returns what the node says of itself, with those links.
func (t *groupTable) ownInfo(links []routing.Link) *routing.NodeInfo {
	info := &routing.NodeInfo{Name: t.Name, Tags: t.Tags, Links: links, Unwilling: t.routes.links.Unwilling}
	for _, g := range t.joined {
		info.Groups = append(info.Groups, g.Joining)
	}
	return info
}

func (t *groupTable) join(name string) stack.GroupID {
	g := &group{Joining: routing.Joining{Name: name, Group: mesh.GroupID(name)}}
	for g.Incarnation == 0 || slices.ContainsFunc(t.joined, func(other *group) bool { return other.Incarnation == g.Incarnation }) {
		g.Incarnation = t.Rand.Uint32()
	}
	t.joined = append(t.joined, g)
	t.Above.Notify(mesh.GroupJoined{Group: g.Group, Incarnation: g.Incarnation})
	t.publisher.changed(false)
	return g.Group
}

func (t *groupTable) leave(id stack.GroupID) {
	t.Above.Notify(mesh.GroupLeft{Group: id})
	t.joined = slices.DeleteFunc(slices.Clone(t.joined), func(g *group) bool { return g.Group == id })
	t.publisher.changed(true)
}

// updateViews tells the layers above what the latest graph changes for them.
func (t *groupTable) updateViews(graph *routing.Graph) {
	if graph == t.viewed || !t.any() {
		return
	}
	t.viewed = graph
	for _, g := range t.joined {
		view := slices.DeleteFunc(graph.Members(g.Group), func(m mesh.Member) bool {
			old, stays := routing.FindMember(g.members, m.ID)
			return (!stays || old.Incarnation != m.Incarnation) && !t.mayEnter(graph, m.ID)
		})
		if !slices.EqualFunc(view, g.members, func(a, b mesh.Member) bool {
			return a.ID == b.ID && a.Incarnation == b.Incarnation && a.Hops == b.Hops
		}) {
			g.members = view
			t.Above.Notify(mesh.ViewChanged{Group: g.Group, Members: view})
		}
	}
	t.Above.Notify(routing.TopologyChanged{})
}

func (t *groupTable) mayEnter(graph *routing.Graph, id stack.NodeID) bool {
	n, _ := graph.Index(id)
	r, sound := t.topology.records.find(id), graph.Routes().Cost[n] < routing.CostSuspect
	if r == nil {
		return sound
	}
	if r.barred && sound && graph.Hops()[n] > 1 {
		t.topology.doubt(id)
	}
	r.barred = !sound
	if until := t.topology.doubts[id]; t.Now() < until {
		t.viewed = nil
		t.routes.wakeBy(until)
		return false
	}
	return sound
}

// noteDepartures tells of the groups that a node has left, between two of its adverts.
// Only within one run is that a goodbye.
func (t *groupTable) noteDepartures(id stack.NodeID, old, a *advert.Advert, sameRun bool) {
	if old == nil {
		return
	}
	for _, j := range old.Groups {
		if t.find(j.Group) != nil && a.Incarnation(j.Group) != j.Incarnation {
			t.Above.Notify(mesh.Departed{Group: j.Group, ID: id, Incarnation: j.Incarnation, Goodbye: sameRun})
		}
	}
}
