package session

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// The bounds of the history. The oldest entries go first.
const (
	maxEntries = 1000    // In one conversation.
	maxWeight  = 8 << 20 // Roughly the bytes of all conversations.
	maxPrivate = 256     // Conversations.
	namesShown = 3       // In one notice.
)

// Entry is a line of a conversation.
type Entry struct {
	ID           int    `json:"id"`
	Conversation string `json:"conversation"`
	// Kind is "text", "file", or a notice: "joined", "returned", "restarted", "left",
	// "away", "gap" or "unreadable".
	Kind string `json:"kind"`
	// At is when it was written or arrived, in Unix milliseconds by this machine's clock.
	At   int64  `json:"at"`
	From Person `json:"from,omitzero"`
	Mine bool   `json:"mine,omitempty"`
	Text string `json:"text,omitempty"`
	// Near is set if it was for the sender's neighbours only.
	Near     bool     `json:"near,omitempty"`
	Delivery Delivery `json:"delivery,omitzero"`
	File     File     `json:"file,omitzero"`
	// A notice is about Count members, the first few of which are in Names.
	Names []string `json:"names,omitempty"`
	Count int      `json:"count,omitempty"`
}

// entry's slices are replaced or appended to and never changed, since readers share them.
type entry struct {
	Entry
	revision uint64
	file     *file
}

func (e *entry) weight() int { return 1024 + len(e.Text) }

func (e *entry) isMessage() bool { return e.Kind == kindText || e.Kind == kindFile }

// Conversation is a group's, or a private one.
type Conversation struct {
	Key     string `json:"key"`
	Title   string `json:"title"`
	Private bool   `json:"private"`
	Unread  int    `json:"unread"`
	// First is the id of the oldest entry that is kept, and Trimmed says that there
	// were older ones.
	First   int  `json:"first"`
	Trimmed bool `json:"trimmed"`
	// Members are the others who can be written to.
	Members []Person `json:"members"`
}

type conversation struct {
	key     string
	group   *group // In a private one, the group that carried its last message.
	with    Person // Only in a private one.
	entries []*entry
	trimmed bool
	read    int // The id of the last entry that the user has seen.
	active  int // The session's last entry when this was last used.

	ctx     context.Context // Ends when the conversation is removed.
	cancel  func()
	outbox  []outgoing
	sending bool
}

func (c *conversation) private() bool { return c.with.ID != "" }

func groupKey(name string) string { return "#" + name }

func (s *Session) newConversation(key string, g *group) *conversation {
	c := &conversation{key: key, group: g, active: s.lastEntry}
	c.ctx, c.cancel = context.WithCancel(s.ctx)
	s.conversations[key] = c
	return c
}

// privateWith returns the conversation with a member, which it starts if need be.
func (s *Session) privateWith(p Person, g *group) *conversation {
	key := "@" + p.ID
	c := s.conversations[key]
	if c == nil {
		if len(s.conversations)-len(s.groups) >= maxPrivate {
			s.remove(s.stalest())
		}
		c = s.newConversation(key, g)
	}
	// A message that outlives its sender's presence may come without the name.
	if c.with.ID == "" || p.Name != p.ID {
		c.with = p
	}
	return c
}

func (s *Session) stalest() (stalest *conversation) {
	for _, c := range s.conversations {
		if c.private() && (stalest == nil || c.active < stalest.active) {
			stalest = c
		}
	}
	return stalest
}

func (s *Session) remove(c *conversation) {
	c.cancel()
	for len(c.entries) > 0 {
		s.dropOldest(c)
	}
	delete(s.conversations, c.key)
	s.touch()
}

func (s *Session) add(c *conversation, content Entry) *entry {
	s.lastEntry++
	e := &entry{Entry: content}
	e.ID, e.Conversation, e.At = s.lastEntry, c.key, time.Now().UnixMilli()
	c.entries, c.active = append(c.entries, e), e.ID
	s.weight += e.weight()
	if len(c.entries) > maxEntries {
		s.dropOldest(c)
	}
	for s.weight > maxWeight {
		longest := c
		for _, other := range s.conversations {
			// Another wins a tie, so that the new entry itself stays.
			if len(other.entries) >= len(longest.entries) && other != c {
				longest = other
			}
		}
		s.dropOldest(longest)
	}
	s.touch(e)
	return e
}

func (s *Session) dropOldest(c *conversation) {
	e := c.entries[0]
	c.entries[0], c.entries, c.trimmed = nil, c.entries[1:], true
	s.weight -= e.weight()
	if e.file != nil {
		s.forget(e.file)
	}
}

// notice adds a notice, or a name to a like one just before it: in a large group,
// hundreds come and go at once.
func (s *Session) notice(c *conversation, kind, name string) {
	const together = 10_000 // ms
	if n := len(c.entries); n > 0 {
		if last := c.entries[n-1]; last.Kind == kind && time.Now().UnixMilli()-last.At < together {
			if repeats := kind == "gap" || kind == "unreadable"; repeats && slices.Contains(last.Names, name) {
				return
			}
			last.Count++
			if len(last.Names) < namesShown {
				last.Names = append(last.Names, name)
			}
			s.touch(last)
			return
		}
	}
	s.add(c, Entry{Kind: kind, Names: []string{name}, Count: 1})
}

func (c *conversation) unread() (n int) {
	for _, e := range slices.Backward(c.entries) {
		if e.ID <= c.read {
			break
		}
		if e.isMessage() && !e.Mine {
			n++
		}
	}
	return n
}

// Read notes that the user has seen a conversation up to an entry.
func (s *Session) Read(key string, upTo int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.conversations[key]; c != nil && upTo > c.read {
		c.read = min(upTo, s.lastEntry)
		s.touch()
	}
}

// Unread counts the unread messages of all conversations.
func (s *Session) Unread() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.conversations {
		n += c.unread()
	}
	return n
}

func (s *Session) describe(c *conversation) Conversation {
	d := Conversation{
		Key: c.key, Private: c.private(), Unread: c.unread(), First: s.lastEntry + 1, Trimmed: c.trimmed, Members: []Person{},
	}
	if len(c.entries) > 0 {
		d.First = c.entries[0].ID
	}
	if c.private() {
		d.Title = c.with.Name
		if g, m := s.find(c.with.ID, c.group); g != nil {
			d.Members = append(d.Members, m.person())
		}
		return d
	}
	d.Title = c.group.channel.Group()
	for _, m := range c.group.members {
		d.Members = append(d.Members, m.person())
	}
	slices.SortFunc(d.Members, func(a, b Person) int { return cmp.Compare(a.ID, b.ID) })
	return d
}
