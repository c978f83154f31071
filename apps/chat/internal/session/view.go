package session

import (
	"cmp"
	"slices"
	"time"
)

const (
	// reach is how many entries a window has on either side of its middle.
	reach = 80
	// recent is how many of each conversation a reader gets that names no window.
	recent = 1000
)

// View is the part of a conversation that a reader shows: that around an entry, or with zero its end.
type View struct {
	Conversation string `json:"conversation"`
	Around       int64  `json:"around"`
}

// Window is a View, and the ids of its first and last entry.
type Window struct {
	View
	First int64 `json:"first"`
	Last  int64 `json:"last"`
}

// Conversation is a group's, or a private one.
type Conversation struct {
	Key     string `json:"key"`
	Title   string `json:"title"`
	Private bool   `json:"private"`
	Unread  int    `json:"unread"`
	// It has all ids from First to Last, and Trimmed says that there were older ones. The user has
	// seen them up to Read.
	First   int64 `json:"first"`
	Last    int64 `json:"last"`
	Read    int64 `json:"read"`
	Trimmed bool  `json:"trimmed"`
	// Latest is the start of the last message.
	Latest Entry  `json:"latest,omitzero"`
	Draft  string `json:"draft,omitempty"`
	// Members are the other nodes that can be written to, and Guests this node's.
	Members []Person `json:"members"`
	Guests  []Person `json:"guests,omitempty"`
	// With is the other side of a private one.
	With Person `json:"with,omitzero"`
	// Locked says that a group has a passphrase, and Shared that guests are let in.
	Locked bool `json:"locked,omitempty"`
	Shared bool `json:"shared,omitempty"`
}

// Storage says what the host's chat keeps.
type Storage struct {
	// Folder is empty if all is in memory.
	Folder string `json:"folder"`
	// Hours is for how long journals carry a message.
	Hours   float64 `json:"hours"`
	Problem string  `json:"problem,omitempty"`
}

// Update is all that a reader shows.
type Update struct {
	Self          Person         `json:"self"`
	Conversations []Conversation `json:"conversations"`
	// Entries are those of the Window, oldest first.
	Entries []Entry `json:"entries"`
	Window  Window  `json:"window,omitzero"`
	Storage Storage `json:"storage,omitzero"`
	// Keyed says that the network has a key.
	Keyed bool `json:"keyed,omitempty"`
	// Changed is closed when another look is due.
	Changed <-chan struct{} `json:"-"`
}

// Look returns what the user sees now. If the view's conversation is not there, it takes the
// Config's group, or else the first. Without a view it has the recent entries of all. Nothing is
// queued for a reader, so a slow one costs no memory.
func (u User) Look(view *View) Update {
	s := u.s
	s.mu.Lock()
	defer s.mu.Unlock()
	update := Update{Self: u.person(), Conversations: []Conversation{}, Entries: []Entry{}, Keyed: s.home.Keyed, Changed: s.changed}
	if u.guest == "" {
		update.Storage = s.storage()
	}
	visible := slices.DeleteFunc(s.sorted(), func(c *conversation) bool { return !u.sees(c) })
	for _, c := range visible {
		update.Conversations = append(update.Conversations, u.describe(c))
		if view == nil {
			update.Entries = append(update.Entries, u.entries(c, c.Last-recent+1, c.Last)...)
		}
	}
	if view == nil || len(visible) == 0 {
		return update
	}
	c := visible[0]
	for _, key := range []string{groupKey(s.config.Group), view.Conversation} {
		if u.sees(s.conversations[key]) {
			c = s.conversations[key]
		}
	}
	middle := c.Last
	if view.Around/idSpan == c.Number {
		middle = min(max(view.Around, c.First), c.Last)
	}
	update.Window = Window{View{c.Key, view.Around}, max(middle-reach, c.First), min(middle+reach, c.Last)}
	update.Entries = u.entries(c, update.Window.First, update.Window.Last)
	return update
}

func (s *Session) storage() Storage {
	storage, problem := Storage{Folder: s.config.Dir, Hours: float64(s.config.MaxAge) / float64(time.Hour)}, cmp.Or(s.unsaved, s.unkept)
	for _, c := range s.groups() {
		problem = cmp.Or(problem, c.Group.broken)
	}
	if problem != nil {
		storage.Problem = problem.Error()
	}
	return storage
}

func (u User) entries(c *conversation, first, last int64) []Entry {
	entries := []Entry{}
	for id := max(first, c.First); id <= last; id++ {
		if r, _ := u.s.entry(id); r != nil {
			entries = append(entries, u.show(c, r))
		}
	}
	return entries
}

func (u User) show(c *conversation, r *record) Entry {
	e := r.Entry
	e.Mine, e.Timing, e.From, e.Delivery = u.wrote(r), r.timing(), u.judge(r.From), Delivery{}
	if e.From.Key == "" && r.isMessage() {
		e.From.Trust = unsigned
	}
	if e.Mine {
		e.Delivery = u.s.delivery(c, r)
	}
	if r.Kind == kindFile {
		e.File = u.s.fileOf(r)
	}
	return e
}

func (u User) describe(c *conversation) Conversation {
	place := c.Places[u.guest]
	d := Conversation{
		Key: c.Key, Private: c.Peer != nil, Unread: u.unread(c), Draft: place.Draft, Members: []Person{},
		First: c.First, Last: c.Last, Read: max(place.Read, c.First-1), Trimmed: c.First%idSpan > 1,
	}
	if r, _ := u.s.entry(c.Latest); r != nil {
		d.Latest = Entry{ID: r.ID, Conversation: c.Key, Kind: r.Kind, From: r.From, Mine: u.wrote(r), Text: clip(r.words(), maxQuote)}
	}
	if c.Peer != nil {
		d.Title, d.With = c.Peer.Node.Name(), u.judge(c.Peer.person())
		if _, m := u.s.route(c.Peer); m != nil {
			d.Members = append(d.Members, u.judge(m.person()))
		}
		return d
	}
	g := c.Group
	d.Title, d.Locked, d.Shared = g.Name, g.Secret != "", g.Shared
	for _, m := range g.Roster {
		if m.listed() {
			d.Members = append(d.Members, u.judge(m.person()))
		}
	}
	if u.guest != "" {
		d.Members = append(d.Members, u.s.Host().person())
	}
	slices.SortFunc(d.Members, func(a, b Person) int { return cmp.Compare(a.ID, b.ID) })
	for _, guest := range u.s.guestsOf(g) {
		if guest.ID != u.guest {
			d.Guests = append(d.Guests, User{u.s, guest.ID}.person())
		}
	}
	return d
}
