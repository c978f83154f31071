package session

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/data/store/file"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// group is the part of a conversation's row that only a group has.
type group struct {
	Name string `json:"name"`
	// Secret is the channel's key, if the group has a passphrase.
	Secret string `json:"secret,omitempty"`
	// Shared lets guests in.
	Shared bool               `json:"shared,omitempty"`
	Roster map[string]*member `json:"roster"`
	// Written is the last entry of this node's that is in the journal.
	Written int64 `json:"written,omitempty"`

	key         secure.Key
	journal     *journal.Journal
	at, savedAt journal.Position // Up to here the journal is in the archive.
	arrivals    int              // Counts the members that have come into reach.
	broken      error            // Why the journal has stopped.
}

func groupKey(name string) string { return "#" + name }

// Join enters a group, unless the session is in it, and returns its conversation's key. With
// another passphrase, or none, the same name is another group.
func (s *Session) Join(name, passphrase string) (string, error) {
	if name == "" {
		return "", errors.New("the group's name is empty")
	}
	g := &group{Name: name, Roster: map[string]*member{}}
	if passphrase != "" {
		key, err := secure.ParseKey(passphrase)
		if err != nil {
			return "", err
		}
		g.Secret = key.Reveal()
	}
	s.joining.Lock()
	defer s.joining.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.conversations[groupKey(name)]; c != nil {
		if passphrase != "" && c.Group.Secret != g.Secret {
			return "", fmt.Errorf("you are in a group %q without that passphrase; leave it first, or choose another name", name)
		}
		return c.Key, nil
	}
	c := s.start(&conversation{Key: groupKey(name), Group: g})
	if err := s.connect(c, true); err != nil {
		s.remove(c)
		return "", err
	}
	_ = s.save() // The page shows a failure.
	return c.Key, nil
}

// connect opens a group's journal, and reads it from where it left off or from the start.
func (s *Session) connect(c *conversation, fromStart bool) (err error) {
	g := c.Group
	if g.Secret != "" {
		g.key, err = secure.ParseKey(g.Secret)
		if err != nil {
			return fmt.Errorf("the key of the group %q: %w", g.Name, err)
		}
	}
	config := journal.Config{Dir: s.config.Dir, Key: g.key, MaxBytes: s.config.MaxBytes, MaxAge: s.config.MaxAge}
	options := friend.Of(&config)
	options.Plain = func(event mchannel.Event, keeps bool) { s.handle(c, event, keeps) }
	options.Wall = time.Now // An emulated node's clock shows no date that a reader could use.
	if s.config.Dir == "" {
		options.Store = store.NewMemory()
	}
	j, err := journal.Open(s.node, g.Name, config)
	if err != nil {
		return err
	}
	if fromStart {
		err = j.SetPosition(reader, 0)
	} else {
		g.at, err = j.Position(reader)
	}
	if err != nil {
		s.work(func() { _ = j.Close() }) // It holds nothing new.
		return err
	}
	g.journal, g.savedAt = j, g.at
	s.work(func() { s.follow(c) })
	s.work(func() { s.confirm(c) })
	return nil
}

// Leave deletes a conversation. If it is a group's, it leaves the group and deletes its journal.
func (s *Session) Leave(key string) error {
	s.joining.Lock()
	defer s.joining.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.conversations[key]
	if c == nil {
		return errNoConversation
	}
	if c.Peer != nil {
		if err := s.erase(c.Peer); err != nil {
			return err
		}
		s.remove(c)
		return s.purge()
	}
	g := c.Group
	s.remove(c)
	for _, d := range s.downloads {
		if d.group == g {
			s.fail(d, "you left the group that carried it")
		}
	}
	err := s.purge()
	s.unlocked(func() {
		g.sayGoodbye()
		err = cmp.Or(err, g.journal.Close(), s.deleteJournal(g))
	})
	if loss := g.journal.Channel().Undelivered(); err == nil && loss != nil {
		return fmt.Errorf("you have left, but some members may lack your last messages: %w", loss)
	}
	return err
}

// sayGoodbye tells the others that this node will not be back.
func (g *group) sayGoodbye() {
	_, _ = g.journal.Append(packet{Kind: kindLeave}.encode()) // Without it, they list the node as away.
}

func (s *Session) deleteJournal(g *group) error {
	if s.config.Dir == "" {
		return nil
	}
	return file.Remove(filepath.Join(s.config.Dir, replica.FileName(s.home.Name, replica.ScopeOf(g.Name, g.key))))
}

// Undelivered returns what was written here and others lack, once the session and its node have
// closed. What an archive keeps for the next run is no loss.
func (s *Session) Undelivered() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	loss := s.lost
	for _, c := range s.groups() {
		if err := c.Group.journal.Channel().Undelivered(); err != nil && loss != nil {
			loss = fmt.Errorf("%w; in %q, %w", loss, c.Group.Name, err)
		} else if err != nil {
			loss = fmt.Errorf("in %q, %w", c.Group.Name, err)
		}
	}
	return loss
}
