package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// An entry's id is its conversation's number times idSpan, and its place there from 1. A
	// conversation thus has all ids between its first and its last, and JavaScript holds them exactly.
	idSpan = 1e9
	// Beyond these weights of all entries, the heaviest conversation loses its oldest.
	diskWeight   = 256 << 20
	memoryWeight = 32 << 20
	namesShown   = 3 // In one notice or receipt.
)

var errNoConversation = errors.New("there is no such conversation")

// conversation is a row of the archive. It has either a Group or a Peer.
type conversation struct {
	Number int64  `json:"number"`
	Key    string `json:"key"`
	Group  *group `json:"group,omitempty"`
	Peer   *peer  `json:"peer,omitempty"`
	// First and Last are ids of entries, and Latest is that of the last that is no notice.
	First  int64 `json:"first"`
	Last   int64 `json:"last"`
	Latest int64 `json:"latest"`
	// Messages counts all that there have been, without notices.
	Messages int   `json:"messages"`
	Weight   int64 `json:"weight"`
	// Places are by the id of the guest, which is empty for the host.
	Places map[string]place `json:"places"`
	// Outbox has the entries that are yet to be sent on a plain channel.
	Outbox []int64 `json:"outbox,omitempty"`

	ctx            context.Context // Ends when the conversation is removed.
	cancel         func()
	dirty, sending bool
}

// place is where a user is in a conversation.
type place struct {
	// Read is the last entry that the user has seen, and Seen counts the messages that are not new.
	Read  int64  `json:"read"`
	Seen  int    `json:"seen"`
	Draft string `json:"draft,omitempty"`
}

// keyOf sorts as the number does.
func keyOf(number int64) string { return fmt.Sprintf("%016d", number) }

func now() int64 { return time.Now().UnixMilli() }

// start numbers a new conversation, which adopt then takes in.
func (s *Session) start(c *conversation) *conversation {
	s.settings.Conversations++
	c.Number, c.Places = s.settings.Conversations, map[string]place{}
	c.First, c.Last = c.Number*idSpan+1, c.Number*idSpan
	s.adopt(c)
	s.touch(c)
	return c
}

func (s *Session) adopt(c *conversation) {
	c.ctx, c.cancel = context.WithCancel(s.ctx)
	s.conversations[c.Key], s.numbered[c.Number] = c, c
	s.weight += c.Weight
}

func (s *Session) remove(c *conversation) {
	c.cancel()
	for c.First <= c.Last {
		s.dropOldest(c)
	}
	delete(s.conversations, c.Key)
	delete(s.numbered, c.Number)
	s.archive.Delete(conversationTable, keyOf(c.Number))
	s.touch()
}

// entry returns a copy of a record and its conversation, or nil for both.
func (s *Session) entry(id int64) (*record, *conversation) {
	r, c := &record{}, s.numbered[id/idSpan]
	if c == nil || !s.archive.Get(entryTable, keyOf(id), r) {
		return nil, nil
	}
	return r, c
}

func (s *Session) byRef(ref string) (*record, *conversation) {
	var id int64
	if ref != "" {
		s.archive.Get(refTable, ref, &id)
	}
	return s.entry(id)
}

// put stores a record that entry has given, or that add has placed.
func (s *Session) put(r *record) {
	c := s.numbered[r.ID/idSpan]
	grown := r.weight() - r.Weight
	r.Weight, c.Weight, s.weight = r.Weight+grown, c.Weight+grown, s.weight+grown
	s.archive.Put(entryTable, keyOf(r.ID), r)
	s.touch(c)
}

// edit changes an entry, unless it is gone.
func (s *Session) edit(id int64, change func(*record)) {
	if r, _ := s.entry(id); r != nil {
		change(r)
		s.put(r)
	}
}

// add puts a record at a conversation's end.
func (s *Session) add(c *conversation, r *record) {
	c.Last++
	r.ID, r.Conversation, r.Arrived = c.Last, c.Key, now()
	if r.isMessage() {
		c.Messages, c.Latest = c.Messages+1, r.ID
	}
	r.Messages = c.Messages
	if r.Own {
		p := c.Places[r.From.Guest]
		p.Seen++
		c.Places[r.From.Guest] = p
	}
	if r.Own && r.Ref != "" && c.Group != nil {
		c.Group.Written = r.ID
	}
	for _, ref := range r.refs() {
		s.archive.Put(refTable, ref, r.ID)
	}
	s.put(r)
	s.trim()
}

func (s *Session) trim() {
	limit := int64(diskWeight)
	if s.config.Dir == "" {
		limit = memoryWeight
	}
	for s.weight > limit && s.archive.Err() == nil {
		s.dropOldest(slices.MaxFunc(s.sorted(), func(a, b *conversation) int { return cmp.Compare(a.Weight, b.Weight) }))
	}
}

func (s *Session) dropOldest(c *conversation) {
	if r, _ := s.entry(c.First); r != nil {
		s.dropFile(r)
		for _, ref := range r.refs() {
			s.archive.Delete(refTable, ref)
		}
		c.Weight, s.weight = c.Weight-r.Weight, s.weight-r.Weight
	}
	s.archive.Delete(entryTable, keyOf(c.First))
	c.First, c.dirty = c.First+1, true
}

// notice adds a notice, or a name to a like one just before it: in a large group,
// hundreds come and go at once.
func (s *Session) notice(c *conversation, kind, name string) {
	const together = 10_000 // ms
	last, _ := s.entry(c.Last)
	switch {
	case last == nil || last.Kind != kind || now()-last.At >= together:
		s.add(c, &record{Entry: Entry{Kind: kind, At: now(), Names: []string{name}, Count: 1}})
	case (kind == "gap" || kind == "unreadable") && slices.Contains(last.Names, name):
	default:
		last.Count++
		if len(last.Names) < namesShown {
			last.Names = append(last.Names, name)
		}
		s.put(last)
	}
}
