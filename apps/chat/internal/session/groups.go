package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

const (
	// remembered is how long a member that is out of reach stays listed: as long as a
	// node keeps messages for it by default.
	remembered = 10 * time.Minute
	maxAway    = 1024
	// goodbye is how long leaving waits for what is still on its way.
	goodbye = 2 * time.Second
)

type group struct {
	channel      *mchannel.Channel
	conversation *conversation
	members      map[string]member
}

type member struct {
	mchannel.Member
	awaySince time.Time
}

func (m member) away() bool { return !m.awaySince.IsZero() }

func (m member) person() Person { return Person{m.ID(), m.Name(), m.away()} }

// Join enters a group, unless the session is in it, and returns its conversation's key.
func (s *Session) Join(name string) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.groups[name] == nil {
		channel, err := s.node.Join(name)
		if err != nil {
			return "", err
		}
		g := &group{channel: channel, members: map[string]member{}}
		g.conversation = s.newConversation(groupKey(name), g)
		s.groups[name] = g
		s.work(func() {
			for event := range channel.Events(g.conversation.ctx) {
				s.handle(g, event)
			}
		})
		s.touch()
	}
	return groupKey(name), nil
}

// Talk starts a private conversation with a member, and returns its key.
func (s *Session) Talk(id string) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g, m := s.find(id, nil)
	if g == nil {
		return "", errors.New("private messages need a group that you are both in")
	}
	defer s.touch()
	return s.privateWith(personOf(m.Member), g).key, nil
}

// Leave removes a conversation and, if it is a group's, leaves the group.
func (s *Session) Leave(key string) error {
	s.mu.Lock()
	c := s.conversations[key]
	if c == nil {
		s.mu.Unlock()
		return errNoConversation
	}
	s.remove(c)
	if c.private() {
		s.mu.Unlock()
		return nil
	}
	g := c.group
	delete(s.groups, g.channel.Group())
	for _, f := range s.files {
		if f.group == g {
			s.fail(f, "you left the group that carried it")
		}
	}
	s.mu.Unlock()

	ctx, cancel := context.WithTimeout(s.ctx, goodbye)
	defer cancel()
	left := g.channel.Leave(ctx)
	if err := cmp.Or(g.channel.Undelivered(), left); err != nil {
		return fmt.Errorf("you have left, but some members may lack your last messages: %w", err)
	}
	return nil
}

// find returns a group through which a member can be written to, or nil. It keeps to
// the preferred one while it can, since order holds only within a channel.
func (s *Session) find(id string, preferred *group) (found *group, who member) {
	for _, name := range slices.Sorted(maps.Keys(s.groups)) {
		g := s.groups[name]
		m, known := g.members[id]
		if known && (found == nil || who.away() && !m.away() || g == preferred && m.away() == who.away()) {
			found, who = g, m
		}
	}
	return found, who
}

func (s *Session) handle(g *group, event mchannel.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if g.conversation.ctx.Err() != nil {
		return
	}
	switch e := event.(type) {
	case mchannel.Message:
		s.receive(g, e)
	case mchannel.Joined:
		kind := "joined"
		if e.Returned {
			kind = "returned"
		} else if e.Restarted {
			kind = "restarted"
		}
		g.members[e.Member.ID()] = member{Member: e.Member}
		s.notice(g.conversation, kind, e.Member.Name())
		s.resumeFrom(g, e.Member)
	case mchannel.Left:
		s.depart(g, e)
	case mchannel.Gap:
		s.notice(g.conversation, "gap", e.From.Name())
		if c := s.conversations["@"+e.From.ID()]; c != nil && e.Private {
			s.notice(c, "gap", e.From.Name())
		}
		s.failFrom(g, e.From, "part of it was lost")
	}
}

func (s *Session) depart(g *group, e mchannel.Left) {
	if e.Clean {
		delete(g.members, e.Member.ID())
		s.notice(g.conversation, "left", e.Member.Name())
		s.failFrom(g, e.Member, "the sender has left")
		return
	}
	g.members[e.Member.ID()] = member{e.Member, s.node.Now()}
	s.notice(g.conversation, "away", e.Member.Name())
	if len(g.members) > maxAway && len(g.members)-len(g.channel.View()) > maxAway {
		delete(g.members, e.Member.ID())
	}
}

// Tidy forgets the members that have been out of reach for long. Call it now and then.
func (s *Session) Tidy() {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.node.Now()
	for _, g := range s.groups {
		for id, m := range g.members {
			if m.away() && now.Sub(m.awaySince) > remembered {
				delete(g.members, id)
				s.failFrom(g, m.Member, "the sender has gone")
				s.touch()
			}
		}
	}
}

func (s *Session) receive(g *group, m mchannel.Message) {
	p, ok := parse(m)
	if !ok {
		s.notice(g.conversation, "unreadable", m.From.Name())
		return
	}
	switch p.Kind {
	case kindText, kindFile:
		c, from := g.conversation, personOf(m.From)
		if m.Private {
			c = s.privateWith(from, g)
			c.group = g
		}
		content := Entry{Kind: p.Kind, From: from, Text: p.Text, Near: m.Scoped}
		if p.Kind == kindText {
			s.add(c, content)
		} else if s.files[fileKey{from.ID, p.File}] == nil {
			s.announced(s.add(c, content), g, m.From, p)
		}
	case kindChunk:
		s.chunk(s.files[fileKey{m.From.ID(), p.File}], p)
	case kindRefuse:
		if f := s.files[fileKey{m.From.ID(), p.File}]; f != nil {
			s.fail(f, "the sender no longer has it, or is too busy")
		}
	case kindWant:
		s.wanted(g, m.From, p)
	case kindStop:
		if f := s.files[fileKey{id: p.File}]; f != nil {
			f.stopUpload(m.From.ID())
		}
	}
}
