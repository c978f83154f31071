package session

import (
	"fmt"
	"time"

	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// reader is the name under which a journal keeps the chat's position.
const reader = "chat"

// follow files a group's journal in the archive.
func (s *Session) follow(c *conversation) {
	g := c.Group
	for event, err := range g.journal.Follow(c.ctx, g.at) {
		s.mu.Lock()
		if err != nil {
			g.broken = fmt.Errorf("the group %q has stopped: %w", g.Name, err)
			s.touch()
		} else if s.await(c.ctx, s.hasRoom) {
			s.file(c, event)
			g.at = event.Position()
		}
		s.mu.Unlock()
	}
}

func (s *Session) file(c *conversation, event journal.Event) {
	switch e := event.(type) {
	case journal.Entry:
		p, ok := parse(e.Data)
		s.fileEntry(c, e, p, ok)
	case journal.Pending:
		s.fileEntry(c, e.Entry, packet{Kind: kindPending}, true)
	case journal.Gap:
		s.notice(c, "gap", e.From.Name())
	case journal.Arrived:
		if r, _ := s.byRef(e.ID.String()); r != nil {
			r.Have, r.Lack = append(r.Have, r.Lack...), nil
			s.put(r)
		}
	}
}

// fileEntry passes over what the archive has: the user's own, and what is read again after a crash.
func (s *Session) fileEntry(via *conversation, e journal.Entry, p packet, readable bool) {
	ref, own := e.ID.String(), e.Key == s.node.Identity().Key()
	if e.ID.IsZero() { // A durable pipe of this name has heard it.
		ref = fmt.Sprint("heard ", e.Position(), " ", e.Time.UnixMilli())
	} else if !own {
		via.Group.heardOf(e.From, e.Key, p.Kind == kindLeave)
		s.touch(via)
	}
	shown := readable && (p.Kind == kindText || p.Kind == kindFile || p.Kind == kindPending)
	r, c := s.byRef(ref)
	switch {
	case r != nil && (r.Kind != kindPending || p.Kind == kindPending):
	case r != nil && shown:
		s.fill(r, c, p)
		s.put(r)
	case r != nil:
		r.Kind, r.Names, r.Count, r.From = "unreadable", []string{r.From.Name}, 1, Person{}
		s.put(r)
	case !readable:
		s.notice(via, "unreadable", e.From.Name())
	case shown:
		r = &record{Entry: Entry{At: plausible(e.Time), From: personOf(e.From, e.Key)}, Own: own, Ref: ref, Via: via.Group.Name}
		c = via
		if e.Private && own {
			c = s.privateByKey(e.ToFingerprint, via.Group)
		} else if e.Private {
			c = s.privateWith(e.From, e.Key, via.Group)
		}
		if c == nil {
			return
		}
		if c.Peer != nil && own {
			r.Lack = []Person{c.Peer.person()}
		}
		s.fill(r, c, p)
		s.add(c, r)
	}
}

// plausible keeps an author's time within the years that a page can show.
func plausible(t time.Time) int64 {
	const year9999 = 253370764800000
	return min(max(t.UnixMilli(), 0), year9999)
}

// handle takes an event of a group's plain channel. That tells who is in reach, and brings what is
// no journal's entry: files that were asked for, messages to neighbours, and all that members
// without a journal say.
func (s *Session) handle(c *conversation, event mchannel.Event, keeps bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := c.Group
	if !s.await(c.ctx, s.hasRoom) {
		return
	}
	// What a member with a journal says to all is a copy of an entry.
	copies := func(node mchannel.Member) bool {
		m := g.Roster[node.ID()]
		return keeps || m != nil && m.copies
	}
	switch e := event.(type) {
	case mchannel.Joined:
		s.arrive(c, e, keeps)
	case mchannel.Left:
		s.depart(c, e)
	case mchannel.Message:
		if e.Private || e.Scoped || !copies(e.From) {
			s.hear(c, e)
		}
	case mchannel.Gap:
		if e.Private || !copies(e.From) {
			s.gap(c, e)
		}
	}
}

func (s *Session) gap(c *conversation, e mchannel.Gap) {
	s.notice(c, "gap", e.From.Name())
	if private := s.conversations[privateKey(e.From.ID())]; private != nil && e.Private {
		s.notice(private, "gap", e.From.Name())
	}
	s.failFrom(c.Group, e.From, "part of it was lost")
}

func (s *Session) hear(c *conversation, m mchannel.Message) {
	g := c.Group
	p, ok := parse(m.Data)
	d := s.downloads[fileKey{m.From.ID(), p.File}]
	switch {
	case !ok:
		s.notice(c, "unreadable", m.From.Name())
	case p.Kind == kindText, p.Kind == kindFile && d == nil:
		if m.Private {
			c = s.privateWith(m.From, m.SealedBy, g)
		}
		r := &record{Entry: Entry{At: now(), From: personOf(m.From, m.SealedBy), Near: m.Scoped}, Via: g.Name}
		s.fill(r, c, p)
		s.add(c, r)
		if r.File.State == offered && !r.File.Large {
			s.begin(r, g, m.From)
		}
	case p.Kind == kindChunk && d != nil:
		s.chunk(d, p)
	case p.Kind == kindRefuse && d != nil:
		s.fail(d, "the sender no longer has it, or is too busy")
	case p.Kind == kindWant:
		s.wanted(g, m, p)
	case p.Kind == kindStop:
		s.stopUpload(uploadKey{m.From.ID(), p.File})
	}
}
