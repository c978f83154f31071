package session

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

const (
	// maxUnanswered bounds the private conversations that only the other side has written in.
	maxUnanswered = 256
	// identifyTime is how long a member in reach has to prove its key.
	identifyTime = 10 * time.Second
)

// peer is the part of a conversation's row that only a private one has. The conversation is
// with a key, and with an id only if the other has no key.
type peer struct {
	Node mchannel.Member    `json:"node"`
	Key  mchannel.PublicKey `json:"key,omitzero"`
	// Via is the group that carried its last message.
	Via string `json:"via"`
	// Chosen says that the user has opened it or written in it.
	Chosen bool `json:"chosen,omitempty"`
}

func (p *peer) person() Person { return personOf(p.Node, p.Key) }

func privateKey(id string) string { return "@" + id }

var errNoCommonGroup = errors.New("private messages need a group that you are both in")

// Talk starts a private conversation and returns its key. It is with the holder of the key that
// has a fingerprint or, without one, with the member that has an id.
func (s *Session) Talk(id, fingerprint string) (string, error) {
	if fingerprint == "" {
		if _, err := s.Identify(id); err != nil {
			return "", err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	g, m := s.find(nil, func(m *member) bool {
		return fingerprint == "" && m.Node.ID() == id || fingerprint != "" && m.Key.Fingerprint() == fingerprint
	})
	if g == nil {
		return "", errNoCommonGroup
	}
	c := s.privateWith(m.Node, m.Key, g)
	c.Peer.Chosen = true
	s.touch(c)
	return c.Key, nil
}

// Identify returns the member that has an id. If it is in reach, it proves its key first.
func (s *Session) Identify(id string) (Person, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g, m := s.find(nil, func(m *member) bool { return m.Node.ID() == id })
	if g == nil {
		return Person{}, errNoCommonGroup
	}
	if m.here {
		if err := s.identify(s.ctx, g, m); err != nil {
			return Person{}, err
		}
	} else if m.Keeps && m.Key.IsZero() {
		contact, err := s.node.Identity().Lookup(id)
		if err != nil || contact.Member != m.Node {
			return Person{}, fmt.Errorf("%q is out of reach, and has shown no key yet; try again when you meet", m.Node.Name())
		}
		m.Key = contact.Key
	}
	return s.trust.judge(m.person()), nil
}

// identify gives up the lock while a member proves its key. A key that has changed is no error.
func (s *Session) identify(ctx context.Context, g *group, m *member) error {
	ctx, cancel := context.WithTimeout(ctx, identifyTime)
	defer cancel()
	var key mchannel.PublicKey
	var err error
	node := m.Node
	s.unlocked(func() { key, err = g.journal.Channel().Identify(ctx, node) })
	if err != nil && !errors.Is(err, mchannel.ErrKeyChanged) {
		return fmt.Errorf("%q does not answer: %w", node.Name(), err)
	}
	m.prove(key)
	if c := s.conversations[groupKey(g.Name)]; c != nil {
		s.touch(c)
	}
	return nil
}

// find returns a group with a member that fits, or nil. One in reach is best. It keeps to the
// preferred group while it can, since order holds only within one.
func (s *Session) find(preferred *group, fits func(*member) bool) (found *group, who *member) {
	for _, c := range s.groups() {
		for _, m := range c.Group.Roster {
			if m.listed() && fits(m) && (found == nil || m.here && !who.here || c.Group == preferred && m.here == who.here) {
				found, who = c.Group, m
			}
		}
	}
	return found, who
}

func (s *Session) groupNamed(name string) *group {
	if c := s.conversations[groupKey(name)]; c != nil {
		return c.Group
	}
	return nil
}

// route returns a group through which a peer can be written to, or nil.
func (s *Session) route(p *peer) (*group, *member) {
	return s.find(s.groupNamed(p.Via), func(m *member) bool {
		return !p.Key.IsZero() && m.Key == p.Key || m.Node.ID() == p.Node.ID() && m.Key.IsZero()
	})
}

// privateWith returns the conversation with a node, which it starts if need be.
func (s *Session) privateWith(node mchannel.Member, key mchannel.PublicKey, via *group) *conversation {
	var stalest *conversation
	unanswered := 0
	for _, c := range s.conversations {
		switch p := c.Peer; {
		case p == nil:
		case p.Key == key && (!key.IsZero() || p.Node.ID() == node.ID()):
			p.Via = via.Name
			// A message that outlives its sender's presence may come without the name.
			if node.Name() != node.ID() {
				p.Node = node
			}
			return c
		case !p.Chosen:
			unanswered++
			if stalest == nil || c.Number < stalest.Number {
				stalest = c
			}
		}
	}
	if unanswered >= maxUnanswered {
		s.remove(stalest)
	}
	name := privateKey(node.ID())
	if s.conversations[name] != nil { // Another key has had that id.
		name += "/" + key.Fingerprint()
	}
	return s.start(&conversation{Key: name, Peer: &peer{Node: node, Key: key, Via: via.Name}})
}

// privateByKey is privateWith for a fingerprint. It returns nil if no such key is known.
func (s *Session) privateByKey(fingerprint string, via *group) *conversation {
	node, key := s.holderOf(fingerprint)
	if key.IsZero() {
		return nil
	}
	return s.privateWith(node, key, via)
}

// holderOf returns the key that has a fingerprint and whose it is, or zeros.
func (s *Session) holderOf(fingerprint string) (node mchannel.Member, key mchannel.PublicKey) {
	if _, m := s.find(nil, func(m *member) bool { return m.Key.Fingerprint() == fingerprint }); m != nil {
		return m.Node, m.Key
	}
	for _, c := range s.conversations {
		if c.Peer != nil && c.Peer.Key.Fingerprint() == fingerprint {
			return c.Peer.Node, c.Peer.Key
		}
	}
	return node, key
}

// erase takes a private conversation out of the journals that carried it.
func (s *Session) erase(p *peer) error {
	own, theirs := s.node.Identity().Key(), p.Key.Fingerprint()
	for _, c := range s.groups() {
		var found []journal.Position
		for event, err := range c.Group.journal.Read(0) {
			if err != nil {
				return err
			}
			// What the archive does not have yet stays, and starts a new conversation.
			e, _ := event.(journal.Entry)
			if e.Private && (e.Key == p.Key && e.Position() <= c.Group.at || e.Key == own && e.ToFingerprint == theirs) {
				found = append(found, e.Position())
			}
		}
		if err := c.Group.journal.ErasePrivate(found...); err != nil {
			return err
		}
	}
	return nil
}
