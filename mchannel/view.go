package mchannel

import (
	"cmp"
	"context"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// View returns the members that can be reached, this node among them, in the same
// order on every node.
func (c *Channel) View() (view []Member) {
	c.node.loop.Do(func() {
		if c.state == left {
			return
		}
		view = append(c.members(c.roster.View()), c.node.self())
	})
	slices.SortFunc(view, func(a, b Member) int { return cmp.Compare(a.id, b.id) })
	return view
}

// WaitFor waits until the view has at least n members, this node included.
func (c *Channel) WaitFor(ctx context.Context, n int) error {
	return c.node.await(ctx, func() (bool, error) {
		if c.state == left {
			return false, ErrClosed
		}
		return len(c.roster.View())+1 >= n, nil
	})
}

// Lookup returns the member in the view that has the given name or ID. The error
// is [ErrNoMember], or [ErrAmbiguous] if two share the name.
func (c *Channel) Lookup(name string) (Member, error) {
	view := c.View()
	if len(view) == 0 {
		return Member{}, ErrClosed
	}
	return pick(view, name)
}

// Within returns the other members that are at most hops away, nearest first.
// Within(1) are the neighbours.
func (c *Channel) Within(hops int) (members []Member) {
	c.node.loop.Do(func() { members = c.members(c.within(hops)) })
	return members
}

func (c *Channel) within(hops int) []*delivery.Peer {
	near := slices.DeleteFunc(slices.Clone(c.roster.View()), func(p *delivery.Peer) bool { return c.state == left || p.Hops > hops })
	slices.SortStableFunc(near, func(a, b *delivery.Peer) int { return a.Hops - b.Hops })
	return near
}

// WellConnected returns the neighbouring members, best connected first: by the
// number of members that each has as neighbours, then by that of all its links.
func (c *Channel) WellConnected() (members []Member) {
	c.node.loop.Do(func() {
		near := c.within(1)
		if router := c.node.top.router; router != nil {
			g := router.Graph()
			reach := make(map[stack.NodeID][]int, len(near))
			for _, m := range near {
				if n, known := g.Index(m.ID); known {
					reach[m.ID] = []int{countMembers(g, g.Out(n), c.id), len(g.Out(n))}
				}
			}
			slices.SortStableFunc(near, func(a, b *delivery.Peer) int { return slices.Compare(reach[b.ID], reach[a.ID]) })
		}
		members = c.members(near)
	})
	return members
}

func countMembers(g *routing.Graph, arcs []routing.Arc, group stack.GroupID) (count int) {
	for _, arc := range arcs {
		if g.Nodes[arc.To].Incarnation(group) != 0 {
			count++
		}
	}
	return count
}

// member returns a peer as the application knows it. A stranger of the first release has
// not told its name, which routing may know.
func (c *Channel) member(p *delivery.Peer) Member {
	if p.Name == "" {
		return c.node.named(p.ID)
	}
	return memberOf(p.Member)
}

func (c *Channel) members(peers []*delivery.Peer) (members []Member) {
	for _, p := range peers {
		members = append(members, c.member(p))
	}
	return members
}
