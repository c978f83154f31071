package session

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mchannel-go/manet/mchannel"
)

// The outbox is for the plain channel. It has messages to neighbours, private ones to members
// without a journal, and for such members the copies of a group's entries.

// maxWaiting bounds one outbox. Beyond it, copies make room and other messages are refused.
const maxWaiting = 200

// audience is who a packet is for.
type audience struct {
	channel *mchannel.Channel
	scope   mchannel.SendOption
}

func (to audience) send(ctx context.Context, p packet, option mchannel.SendOption) error {
	return to.channel.Send(ctx, p.encode(), to.scope, option)
}

func (g *group) to(node mchannel.Member) audience {
	return audience{g.journal.Channel(), mchannel.To(node)}
}

func (g *group) plainMembers() (people []Person) {
	for _, m := range g.Roster {
		if m.plain {
			people = append(people, personOf(m.Node, m.Key))
		}
	}
	return people
}

func (s *Session) queue(c *conversation, r *record) {
	c.Outbox = append(c.Outbox, r.ID)
	if len(c.Outbox) > maxWaiting && !c.Group.any(func(m *member) bool { return m.plain }) {
		c.Outbox = c.Outbox[1:]
	}
	s.flush(c)
}

func (s *Session) flush(c *conversation) {
	if !c.sending && len(c.Outbox) > 0 {
		c.sending = true
		s.work(func() { s.drain(c) })
	}
}

// drain sends a conversation's outbox in order. While there is nobody to send to it
// waits, since the network would accept a message for nobody.
func (s *Session) drain(c *conversation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var r *record
	next := func() bool {
		if r == nil || len(c.Outbox) > 0 && r.ID != c.Outbox[0] {
			r, _ = s.entry(c.Outbox[0])
		}
		return r == nil || s.due(c, r)
	}
	for len(c.Outbox) > 0 && s.await(c.ctx, next) {
		id := c.Outbox[0]
		if r != nil {
			s.deliver(c, r)
		}
		if c.ctx.Err() == nil {
			c.Outbox = slices.DeleteFunc(c.Outbox, func(other int64) bool { return other == id })
			s.touch(c)
		}
	}
	c.sending = false
}

// due reports whether a record can be sent, or need not be since another journal has it.
func (s *Session) due(c *conversation, r *record) bool {
	if c.Peer != nil {
		_, m := s.route(c.Peer)
		return m != nil && m.here
	}
	return r.Near || c.Group.any(func(m *member) bool { return m.plain || m.Has >= r.ID })
}

// deliver gives up the lock while it sends.
func (s *Session) deliver(c *conversation, r *record) {
	to, err := s.audienceOf(c, r)
	if err == nil && to.channel == nil {
		return
	}
	p := s.packetOf(r)
	if r.Ref != "" && p.Kind == kindText { // Any program in the group can read a copy.
		p = packet{Kind: kindText, Text: p.guestPrefix() + p.Text}
	}
	track := func(receipt mchannel.Receipt) { s.record(c, r.ID, receipt) }
	// A small file has arrived when its last chunk has.
	push := r.Kind == kindFile && r.File.Size > 0 && !r.File.Large
	option := s.tracking(track)
	if push {
		option = mchannel.SendOption{}
	}
	s.tracked[r.ID] = true
	if err == nil {
		s.unlocked(func() { err = to.send(c.ctx, p, option) })
	}
	if err != nil {
		s.undelivered(c, r.ID, err)
	} else if push {
		s.work(func() { s.push(c, to, r, track) })
	}
}

// audienceOf returns no channel for a copy that nobody needs.
func (s *Session) audienceOf(c *conversation, r *record) (audience, error) {
	switch g := c.Group; {
	case r.Near:
		return audience{g.journal.Channel(), mchannel.Within(1)}, nil
	case g != nil && g.plainMembers() == nil:
		return audience{}, nil
	case g != nil:
		return audience{channel: g.journal.Channel()}, nil
	}
	g, m := s.route(c.Peer)
	if !c.Peer.Key.IsZero() {
		if err := s.identify(c.ctx, g, m); err != nil {
			return audience{}, err
		} else if m.Key != c.Peer.Key {
			return audience{}, fmt.Errorf("%q has come with another key", m.Node.Name())
		}
	}
	c.Peer.Via = g.Name
	return g.to(m.Node), nil
}

// tracking calls f with the lock held, while the session is open.
func (s *Session) tracking(f func(mchannel.Receipt)) mchannel.SendOption {
	return mchannel.Track(func(r mchannel.Receipt) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.ctx.Err() == nil {
			f(r)
		}
	})
}

func (s *Session) undelivered(c *conversation, id int64, err error) {
	delete(s.tracked, id)
	if c.ctx.Err() != nil || errors.Is(err, mchannel.ErrClosed) {
		return
	}
	s.edit(id, func(r *record) {
		if r.Ref == "" {
			r.Delivery = Delivery{State: "failed", Problem: err.Error()}
		}
	})
}
