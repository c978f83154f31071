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
type groupTable struct {
	*env
	publisher *publisher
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
	info := &routing.NodeInfo{Name: t.Name, Tags: t.Tags, Links: links}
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
		if view := graph.Members(g.Group); !slices.EqualFunc(view, g.members, func(a, b mesh.Member) bool {
			return a.ID == b.ID && a.Incarnation == b.Incarnation && a.Hops == b.Hops
		}) {
			g.members = view
			t.Above.Notify(mesh.ViewChanged{Group: g.Group, Members: view})
		}
	}
	t.Above.Notify(routing.TopologyChanged{})
}

// noteDepartures tells of the groups that a node has left, between two of its adverts.
func (t *groupTable) noteDepartures(id stack.NodeID, old, a *advert.Advert) {
	if old == nil {
		return
	}
	for _, j := range old.Groups {
		if t.find(j.Group) != nil && a.Incarnation(j.Group) != j.Incarnation {
			t.Above.Notify(mesh.Departed{Group: j.Group, ID: id, Incarnation: j.Incarnation})
		}
	}
}
