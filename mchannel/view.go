package mchannel

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// View returns the members that can be reached, this node among them, in the same
// order on every node.
func (c *Channel) View() (view []Member) {
	c.node.loop.Do(func() {
		if c.state == left {
			return
		}
		view = append(make([]Member, 0, len(c.view)+1), c.node.self())
		for _, m := range c.view {
			view = append(view, memberOf(m))
		}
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
		return len(c.view)+1 >= n, nil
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
	c.node.loop.Do(func() {
		for _, m := range c.within(hops) {
			members = append(members, memberOf(m))
		}
	})
	return members
}

func (c *Channel) within(hops int) []mesh.Member {
	var near []mesh.Member
	for _, m := range c.node.top.membership.Members(c.id) {
		if _, inView := routing.FindMember(c.view, m.ID); inView && m.Hops <= hops {
			near = append(near, m)
		}
	}
	slices.SortStableFunc(near, func(a, b mesh.Member) int { return a.Hops - b.Hops })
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
			slices.SortStableFunc(near, func(a, b mesh.Member) int { return slices.Compare(reach[b.ID], reach[a.ID]) })
		}
		for _, m := range near {
			members = append(members, memberOf(m))
		}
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

// absence remembers a member that has left the view. Its messages may still come,
// and unless it is gone it may return for those sent to it meanwhile.
type absence struct {
	member mesh.Member
	since  time.Duration
	gone   bool
}

func (c *Channel) position(id stack.NodeID) (int, bool) {
	return slices.BinarySearchFunc(c.view, id, func(m mesh.Member, id stack.NodeID) int { return cmp.Compare(m.ID, id) })
}

func (c *Channel) admit(m mesh.Member) {
	if i, present := c.position(m.ID); !present {
		c.view = slices.Insert(c.view, i, m)
		delete(c.absent, m.ID)
		c.post(Joined{memberOf(m)})
		c.node.wake()
	}
}

// maxAbsent bounds the members that are remembered.
const maxAbsent = 4096

func (c *Channel) dismiss(m mesh.Member, clean bool) {
	i, present := c.position(m.ID)
	if !present {
		return
	}
	c.view = slices.Delete(c.view, i, i+1)
	now := c.node.core.Now()
	if len(c.absent) >= maxAbsent {
		oldest := now
		for _, a := range c.absent {
			oldest = min(oldest, a.since)
		}
		maps.DeleteFunc(c.absent, func(_ stack.NodeID, a absence) bool { return a.since <= (oldest+now)/2 })
	}
	c.absent[m.ID] = absence{m, now, clean}
	c.post(Left{memberOf(m), clean})
	c.node.wake()
}

func (c *Channel) departed(id stack.NodeID, incarnation uint32) {
	if a, known := c.absent[id]; known && a.member.Incarnation == incarnation {
		a.gone = true
		c.absent[id] = a
		c.node.wake()
	}
}

// sender returns the member with that id, with its name if one was ever known.
func (c *Channel) sender(id stack.NodeID) Member {
	if m, known := c.member(id); known {
		return m
	}
	return c.node.named(id)
}

// member returns the member with that id, if it is or was in the view.
func (c *Channel) member(id stack.NodeID) (Member, bool) {
	if i, present := c.position(id); present {
		return memberOf(c.view[i]), true
	}
	a, known := c.absent[id]
	return memberOf(a.member), known
}

// canSendTo reports whether a private message to id has a chance of arriving.
func (c *Channel) canSendTo(id stack.NodeID) bool {
	if _, present := c.position(id); present {
		return true
	}
	core := c.node.core
	a, known := c.absent[id]
	return known && !a.gone && !core.BestEffort && core.Now()-a.since < c.node.top.sequencer.History()
}
