package jolsr

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// groupsTable holds the groups that this node has joined, each with its view. The
// groups of other nodes are in their adverts.
type groupsTable struct {
	joined []*group // In the order of joining.
	viewed *routing.Graph
}

type group struct {
	routing.Joining
	members []mesh.Member
}

func (l *layer) groupOf(id stack.GroupID) *group {
	for _, g := range l.joined {
		if g.Group == id {
			return g
		}
	}
	return nil
}

func (l *layer) joinings() (list []routing.Joining) {
	for _, g := range l.joined {
		list = append(list, g.Joining)
	}
	return list
}

// Join implements mesh.Membership.
func (l *layer) Join(name string) stack.GroupID {
	g := &group{Joining: routing.Joining{Name: name, Group: mesh.GroupID(name)}}
	for g.Incarnation == 0 || slices.ContainsFunc(l.joined, func(other *group) bool { return other.Incarnation == g.Incarnation }) {
		g.Incarnation = l.Rand.Uint32()
	}
	l.joined = append(l.joined, g)
	l.Above.Notify(mesh.GroupJoined{Group: g.Group, Incarnation: g.Incarnation})
	l.publishSoon(false)
	return g.Group
}

// Leave implements mesh.Membership.
func (l *layer) Leave(id stack.GroupID) {
	l.Above.Notify(mesh.GroupLeft{Group: id})
	l.joined = slices.DeleteFunc(slices.Clone(l.joined), func(g *group) bool { return g.Group == id })
	l.publishSoon(true)
}

// Members implements mesh.Membership.
func (l *layer) Members(id stack.GroupID) []mesh.Member {
	if g := l.groupOf(id); g != nil {
		return g.members
	}
	return l.Graph().Members(id)
}

// updateViews tells the layers above what the latest graph changes for them.
func (l *layer) updateViews() {
	graph := l.Graph()
	if graph == l.viewed || len(l.joined) == 0 {
		return
	}
	l.viewed = graph
	views := make(map[stack.GroupID][]mesh.Member, len(l.joined))
	for _, g := range l.joined {
		views[g.Group] = make([]mesh.Member, 0, len(g.members))
	}
	for n, hops := range graph.Hops() {
		if hops <= 0 {
			continue
		}
		id, info := graph.IDs[n], graph.Nodes[n]
		for _, j := range info.Groups {
			if view, joined := views[j.Group]; joined && j.Incarnation != 0 && (len(view) == 0 || view[len(view)-1].ID != id) {
				views[j.Group] = append(view, mesh.Member{ID: id, Incarnation: j.Incarnation, Name: info.Name, Tags: info.Tags, Hops: int(hops)})
			}
		}
	}
	for _, g := range l.joined {
		if view := views[g.Group]; !slices.EqualFunc(view, g.members, func(a, b mesh.Member) bool {
			return a.ID == b.ID && a.Incarnation == b.Incarnation && a.Hops == b.Hops
		}) {
			g.members = view
			l.Above.Notify(mesh.ViewChanged{Group: g.Group, Members: view})
		}
	}
	l.Above.Notify(routing.TopologyChanged{})
}

func (l *layer) noteDepartures(id stack.NodeID, old, a *advert) {
	for _, j := range old.Groups {
		if l.groupOf(j.Group) != nil && a.Incarnation(j.Group) != j.Incarnation {
			l.Above.Notify(mesh.Departed{Group: j.Group, ID: id, Incarnation: j.Incarnation})
		}
	}
}
