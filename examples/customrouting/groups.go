package customrouting

import (
	"slices"

	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Join implements mesh.Membership. The first view follows with the next update.
func (l *layer) Join(name string) stack.GroupID {
	j := joining{mesh.GroupID(name), max(1, l.Rand.Uint32())}
	l.self.groups = append(l.self.groups, j)
	l.Above.Notify(mesh.GroupJoined(j))
	l.updateSoon()
	return j.Group
}

// Leave implements mesh.Membership.
func (l *layer) Leave(group stack.GroupID) {
	l.Above.Notify(mesh.GroupLeft{Group: group})
	l.self.groups = slices.DeleteFunc(l.self.groups, func(j joining) bool { return j.Group == group })
	delete(l.views, group)
	l.updateSoon()
}

// Members implements mesh.Membership.
func (l *layer) Members(group stack.GroupID) []mesh.Member { return l.views[group] }

// incarnation returns zero if the node is not in the group.
func (a *advert) incarnation(group stack.GroupID) uint32 {
	if i := slices.IndexFunc(a.groups, func(j joining) bool { return j.Group == group }); i >= 0 {
		return a.groups[i].Incarnation
	}
	return 0
}

func (l *layer) updateViews() {
	routes := l.routes.sorted()
	for _, j := range l.self.groups {
		var view []mesh.Member
		for _, r := range routes {
			if incarnation := r.incarnation(j.Group); incarnation != 0 && r.hops != unreachable {
				view = append(view, mesh.Member{ID: r.id, Incarnation: incarnation, Name: r.name, Tags: r.tags, Hops: int(r.hops)})
			}
		}
		if !slices.EqualFunc(view, l.views[j.Group], sameMember) {
			l.views[j.Group] = view
			l.Above.Notify(mesh.ViewChanged{Group: j.Group, Members: view})
		}
	}
}

func sameMember(a, b mesh.Member) bool {
	return a.ID == b.ID && a.Incarnation == b.Incarnation && a.Hops == b.Hops
}

// noteDepartures reports the joinings that a node's next advert has ended. Within one run
// the node has left or closed, which is a goodbye, and otherwise it has restarted.
func (l *layer) noteDepartures(old, next advert) {
	for _, j := range old.groups {
		if l.self.incarnation(j.Group) != 0 && next.incarnation(j.Group) != j.Incarnation {
			l.Above.Notify(mesh.Departed{Group: j.Group, ID: old.id, Incarnation: j.Incarnation, Goodbye: next.epoch == old.epoch})
		}
	}
}
