package session

import (
	"context"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/mchannel/journal"
	"github.com/mchannel-go/manet/stack/mesh"
)

// The pauses between two questions about one entry double between these.
const firstPause, lastPause = 250 * time.Millisecond, time.Minute

// confirm asks the journals in reach whether they have this node's latest entry, until all do.
// Who has an entry has its past, so one question settles all before it.
func (s *Session) confirm(c *conversation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g, pause := c.Group, firstPause
	for s.await(c.ctx, func() bool { return g.any(func(m *member) bool { return m.here && m.copies && m.Has < g.Written }) }) {
		written, arrivals := g.Written, g.arrivals
		s.ask(c, written)
		s.unlocked(func() { sleep(c.ctx, firstPause) })
		rest, cancel := context.WithTimeout(c.ctx, pause-firstPause)
		news := func() bool { return g.Written != written || g.arrivals != arrivals }
		s.await(rest, news)
		cancel()
		pause = min(2*pause, lastPause)
		if news() {
			pause = firstPause
		}
	}
}

// ask gives up the lock while the members answer, which a crowd spreads over some time.
func (s *Session) ask(c *conversation, id int64) {
	const least, each = 2 * time.Second, 50 * time.Millisecond
	g := c.Group
	var ref journal.ID
	r, _ := s.entry(id)
	if r == nil || ref.UnmarshalText([]byte(r.Ref)) != nil {
		g.Written = 0
		return
	}
	ctx, cancel := context.WithTimeout(c.ctx, least+each*time.Duration(len(g.Roster)))
	defer cancel()
	var holders []journal.Holder
	var forwarders []string
	s.unlocked(func() {
		holders, _ = g.journal.Holders(ctx, ref) // Who has not answered is asked again.
		if r.Delivery.Forwarders == nil {
			forwarders = s.forwarders(g)
		}
	})
	for _, holder := range holders {
		if m := g.Roster[holder.Member.ID()]; m != nil {
			m.prove(holder.Key)
			m.Has, m.Keeps = max(m.Has, id), true
		}
	}
	if forwarders != nil {
		s.edit(id, func(r *record) { r.Delivery.Forwarders = forwarders })
	}
	s.touch(c)
}

// forwarders returns the nodes that pass on what this one sends to a group. A journal tracks no
// receipt that would name them.
func (s *Session) forwarders(g *group) (ids []string) {
	name := g.Name
	if !g.key.IsZero() {
		name = seal.NewChannel(g.key, name, nil).Alias()
	}
	s.home.Loop.Do(func() {
		for _, layer := range friend.Of(s.node).Layers() {
			if planner, ok := layer.(multicast.Planner); ok {
				for _, id := range planner.Forwarders(mesh.GroupID(name)) {
					ids = append(ids, id.String())
				}
			}
		}
	})
	return ids
}
