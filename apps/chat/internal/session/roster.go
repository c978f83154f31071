package session

import (
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

const (
	// remembered is how long a member without a journal stays listed while it is out of reach: as
	// long as a node keeps messages for it by default.
	remembered = 10 * time.Minute
	// maxRoster bounds the members that are listed though out of reach.
	maxRoster = 1024
)

// member is what a group knows of another node.
type member struct {
	Node mchannel.Member    `json:"node"`
	Key  mchannel.PublicKey `json:"key,omitzero"`
	// Keeps says that it has a journal, and so gets what was written while it was away. Left says
	// that it has given that up.
	Keeps bool `json:"keeps,omitempty"`
	Left  bool `json:"left,omitempty"`
	// Has is the last of this node's entries that its journal is known to have, with all before.
	Has int64 `json:"has,omitempty"`
	// Met and Seen are when it was first and last heard of, in Unix milliseconds.
	Met  int64 `json:"met"`
	Seen int64 `json:"seen"`

	here   bool // In reach.
	plain  bool // Its latest run has no journal, and the plain channel keeps messages for it.
	copies bool // Its latest run has been seen with a journal.
}

func (m *member) person() Person {
	p := personOf(m.Node, m.Key)
	p.Away = !m.here
	return p
}

func (m *member) listed() bool { return m.here || !m.Left }

// prove notes the key that a member has shown in a handshake.
func (m *member) prove(key mchannel.PublicKey) {
	if m.Key != key && !m.Key.IsZero() {
		m.Has = 0
	}
	m.Key = key
}

// meet returns a node's place in the roster.
func (g *group) meet(node mchannel.Member) *member {
	m := g.Roster[node.ID()]
	if m == nil {
		m = &member{Node: node, Met: now()}
		g.Roster[node.ID()] = m
	}
	m.Seen = now()
	return m
}

// heardOf notes the author of a journal's entry, who may never have been in reach. Any author can
// claim any id, so one with another key than the member's changes nothing.
func (g *group) heardOf(node mchannel.Member, key mchannel.PublicKey, left bool) {
	known := g.Roster[node.ID()]
	if known == nil && len(g.Roster) < maxRoster || known != nil && (known.Key.IsZero() || known.Key == key) {
		m := g.meet(node)
		m.Key, m.Keeps, m.Left = key, true, left
	}
}

func (g *group) any(fits func(*member) bool) bool {
	for _, m := range g.Roster {
		if fits(m) {
			return true
		}
	}
	return false
}

func (s *Session) arrive(c *conversation, e mchannel.Joined, keeps bool) {
	g, kind := c.Group, "joined"
	m := g.meet(e.Member)
	m.copies = keeps || e.Returned && m.copies
	m.plain = !m.copies
	switch {
	case e.Returned || m.Keeps && keeps && !m.Left && e.Restarted:
		kind = "returned"
	case e.Restarted:
		kind = "restarted"
	}
	m.Node, m.here = e.Member, true
	if keeps {
		m.Keeps, m.Left = true, false
	}
	g.arrivals++
	s.notice(c, kind, e.Member.Name())
	s.resumeFrom(g, e.Member)
}

func (s *Session) depart(c *conversation, e mchannel.Left) {
	g, kind := c.Group, "away"
	m := g.meet(e.Member)
	m.here = false
	if e.Clean {
		kind, m.plain, m.copies = "left", false, false
		s.endTransfers(g, e.Member, "the sender has left")
	}
	if !m.Keeps && !m.plain || len(g.Roster) > maxRoster {
		delete(g.Roster, e.Member.ID())
	}
	s.notice(c, kind, e.Member.Name())
}

// forgetAbsent drops the members that would no longer get what they have missed.
func (s *Session) forgetAbsent(c *conversation) {
	g := c.Group
	for id, m := range g.Roster {
		absent := time.Duration(now()-m.Seen) * time.Millisecond
		if m.here {
			m.Seen = now()
			continue
		}
		if m.plain && absent > remembered {
			m.plain = false
			s.endTransfers(g, m.Node, "the sender has gone")
		}
		if !m.plain && (!m.Keeps || absent > s.config.MaxAge) {
			delete(g.Roster, id)
			s.touch(c)
		}
	}
}
