package session

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/internal/data/bytesize"
	"github.com/mchannel-go/manet/mchannel"
)

const maxWaiting = 200 // Messages in one conversation's outbox.

// Delivery says how far one's own message has got.
type Delivery struct {
	// State is "waiting" until the network accepts it, then "sent" or "failed".
	State    string `json:"state"`
	Problem  string `json:"problem,omitempty"`
	Expected int    `json:"expected"`
	Reached  int    `json:"reached"`
	Done     bool   `json:"done"`
	// Forwarders are the ids of the nodes that were chosen to pass it on.
	Forwarders []string `json:"forwarders,omitempty"`
}

type outgoing struct {
	entry  *entry
	packet packet
}

// audience is who a packet is for.
type audience struct {
	channel *mchannel.Channel
	scope   mchannel.SendOption
}

func (to audience) send(ctx context.Context, p packet, option mchannel.SendOption) error {
	// Text goes as it is, so that any program in the group can read it.
	if p.Kind == kindText {
		return to.channel.Send(ctx, []byte(strings.ToValidUTF8(p.Text, "\uFFFD")), to.scope, option)
	}
	p.Version = version
	return to.channel.SendValue(ctx, p, to.scope, option)
}

// Say queues a message, for neighbours only if near is set.
func (s *Session) Say(key, text string, near bool) error {
	switch {
	case strings.TrimSpace(text) == "":
		return errors.New("the message is empty")
	case len(text) > MaxText:
		return fmt.Errorf("the message has %s, which is over the limit of %s; send it as a file", bytesize.Format(int64(len(text))), bytesize.Format(MaxText))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err := s.queue(key, near, packet{Kind: kindText, Text: text})
	return err
}

func (s *Session) queue(key string, near bool, p packet) (*entry, error) {
	c := s.conversations[key]
	switch {
	case c == nil:
		return nil, errNoConversation
	case len(c.outbox) >= maxWaiting:
		return nil, fmt.Errorf("%d messages are waiting already; try again once they have gone", maxWaiting)
	}
	e := s.add(c, Entry{
		Kind: p.Kind, From: personOf(s.node.Self()), Mine: true, Text: p.Text,
		Near: near && !c.private(), Delivery: Delivery{State: "waiting"},
	})
	c.outbox = append(c.outbox, outgoing{e, p})
	if !c.sending {
		c.sending = true
		s.work(func() { s.drain(c) })
	}
	return e, nil
}

// drain sends a conversation's outbox in order. While there is nobody to send to it
// waits, since the network would accept a message for nobody.
func (s *Session) drain(c *conversation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(c.outbox) > 0 && c.ctx.Err() == nil {
		next, changed := c.outbox[0], s.changed
		to, found := s.audienceOf(c, next.entry.Near)
		if found {
			c.outbox[0], c.outbox = outgoing{}, c.outbox[1:]
		}
		s.mu.Unlock()
		if found {
			s.deliver(c.ctx, to, next)
		} else {
			select {
			case <-changed:
			case <-c.ctx.Done():
			}
		}
		s.mu.Lock()
	}
	c.sending = false
}

func (s *Session) audienceOf(c *conversation, near bool) (audience, bool) {
	switch {
	case c.private():
		g, m := s.find(c.with.ID, c.group)
		if g == nil {
			return audience{}, false
		}
		c.group = g
		return audience{g.channel, mchannel.To(m.Member)}, true
	case near:
		return audience{c.group.channel, mchannel.Within(1)}, true
	}
	return audience{channel: c.group.channel}, len(c.group.members) > 0
}

func (s *Session) deliver(ctx context.Context, to audience, o outgoing) {
	e, track := o.entry, mchannel.SendOption{}
	// A small file has arrived when its last chunk has.
	push := o.packet.Kind == kindFile && o.packet.Size > 0 && o.packet.Size <= smallFile
	if !push {
		track = mchannel.Track(func(r mchannel.Receipt) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.record(e, r)
		})
	}
	err := to.send(ctx, o.packet, track)
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case err != nil:
		s.undelivered(e, err)
	case push:
		s.work(func() { s.push(to, e.file) })
	}
}

func (s *Session) record(e *entry, r mchannel.Receipt) {
	e.Delivery = Delivery{State: "sent", Expected: r.Expected, Reached: r.Reached, Done: r.Done}
	for _, m := range r.Forwarders {
		e.Delivery.Forwarders = append(e.Delivery.Forwarders, m.ID())
	}
	s.touch(e)
}

// Undelivered names the members of each group that lack a message, and counts the messages
// that still wait to be sent.
func (s *Session) Undelivered() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var losses []error
	for _, name := range slices.Sorted(maps.Keys(s.groups)) {
		if err := s.groups[name].channel.Undelivered(); err != nil {
			losses = append(losses, fmt.Errorf("in %q, %w", name, err))
		}
	}
	waiting := 0
	for _, c := range s.conversations {
		waiting += len(c.outbox)
	}
	if waiting > 0 {
		losses = append(losses, fmt.Errorf("%w: %d of your messages had not been sent yet", mchannel.ErrUndelivered, waiting))
	}
	return joinInLine(losses)
}

// joinInLine is errors.Join with a text of one line.
func joinInLine(all []error) (joined error) {
	for _, err := range all {
		if joined != nil {
			err = fmt.Errorf("%w; %w", joined, err)
		}
		joined = err
	}
	return joined
}

func (s *Session) undelivered(e *entry, err error) {
	e.Delivery = Delivery{State: "failed", Problem: err.Error(), Done: true}
	s.touch(e)
}
