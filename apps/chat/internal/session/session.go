// Package session is the chat on one node: groups, conversations, files and guests. It knows
// nothing of the page, which reads it through [User.Look].
//
// Each group has a journal, which carries messages between members. What it yields is filed in the
// archive, which is what the user sees. The archive also has what no journal does: times of
// arrival, messages of members without a journal, and private conversations across groups.
package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/mchannel-go/manet/apps/chat/internal/archive"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/data/statefile"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/mchannel"
)

// The archive's tables.
const (
	settingsTable     store.Table = iota + 1 // One row.
	conversationTable                        // By number.
	entryTable                               // By id: a record.
	refTable                                 // By a record's refs: its id.
)

const settingsKey = "settings"

// Config describes a session.
type Config struct {
	// Group is joined, unless the user has left it for others since it was last given.
	Group string
	// Dir is the folder of the archive and the journals. Without one they are in memory.
	Dir string
	// MaxBytes and MaxAge are the journals'.
	MaxBytes int64
	MaxAge   time.Duration
}

// settings is what the archive holds besides conversations.
type settings struct {
	Group         string   `json:"group"`
	Conversations int64    `json:"conversations"` // That there have ever been.
	Invitation    string   `json:"invitation,omitempty"`
	Guests        []*guest `json:"guests,omitempty"`
}

// Session is safe to use from any goroutine.
type Session struct {
	node    *mchannel.Node
	config  Config
	files   *archive.Files
	home    host.Home
	ctx     context.Context
	cancel  func()
	workers sync.WaitGroup
	joining sync.Mutex // Held while a group is joined or left, and taken before mu.

	mu            sync.Mutex
	changed       chan struct{} // Closed and replaced at each change.
	archive       *archive.Archive
	settings      settings
	conversations map[string]*conversation
	numbered      map[int64]*conversation
	weight        int64 // Of all entries.
	trust         trust
	tracked       map[int64]bool // The entries whose receipt on a plain channel is not done.
	downloads     map[fileKey]*download
	uploads       map[uploadKey]*upload
	unkept        error // Why there is no archive in Config.Dir, if one was asked for.
	unsaved       error // Why the last commit failed.
	hosting       bool  // Guests are let in during this run.
	lost          error // What Close found.
}

func archivePath(dir, name string) string { return filepath.Join(dir, statefile.Stem(name)+".chat") }

// Remembers reports whether a folder has the archive of a name.
func Remembers(dir, name string) bool {
	_, err := os.Stat(archivePath(dir, name))
	return dir != "" && err == nil
}

// Open starts a node's chat where it last ended. If another chat has the archive, or it may not
// be written, the session is in memory, and warns of that.
func Open(node *mchannel.Node, config Config) (*Session, error) {
	config.MaxAge = cmp.Or(config.MaxAge, replica.DefaultAge)
	home := friend.Of(node).Home()
	s := &Session{
		node: node, config: config, home: home, changed: make(chan struct{}), archive: archive.InMemory(), trust: newTrust(node),
		conversations: map[string]*conversation{}, numbered: map[int64]*conversation{},
		tracked: map[int64]bool{}, downloads: map[fileKey]*download{}, uploads: map[uploadKey]*upload{},
	}
	if config.Dir != "" {
		kept, err := archive.Open(archivePath(config.Dir, home.Name))
		switch {
		case err == nil:
			s.archive = kept
		case errors.Is(err, store.ErrInUse), errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
			s.config.Dir, s.unkept = "", err
			home.Log.Warn().Err(err).Msg("this chat keeps nothing on disk")
		default:
			return nil, fmt.Errorf("opening the chat's conversations: %w", err)
		}
	}
	s.files = s.archive.Files
	s.ctx, s.cancel = context.WithCancel(context.Background())
	join, err := s.restore()
	if err == nil && join {
		_, err = s.Join(config.Group, "")
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.workers.Go(s.keepSaving)
	return s, nil
}

// restore also reports whether the group of the Config is to be joined.
func (s *Session) restore() (join bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.archive.Get(settingsTable, settingsKey, &s.settings)
	for _, key := range s.archive.Keys(conversationTable) {
		c := &conversation{}
		if s.archive.Get(conversationTable, key, c) {
			s.adopt(c)
		}
	}
	for _, c := range s.sorted() {
		if c.Group == nil {
			continue
		}
		if err := s.connect(c, false); err != nil {
			return false, err
		}
	}
	for _, c := range s.sorted() {
		s.flush(c)
	}
	join = s.settings.Group != s.config.Group || len(s.groups()) == 0
	s.settings.Group = s.config.Group
	return join, s.archive.Err()
}

// Node returns the session's node.
func (s *Session) Node() *mchannel.Node { return s.node }

// Close saves the session and ends its goroutines. The node stays in its groups until it closes.
func (s *Session) Close() {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	s.workers.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lost = cmp.Or(s.save(), s.stillWaiting())
	s.savePositions()
	// A key that ends with this run will never return, so others need not wait for it.
	if s.config.Dir == "" && s.home.Dir == "" && s.home.Disk == nil {
		for _, c := range s.groups() {
			c.Group.sayGoodbye()
		}
	}
	_ = s.archive.Close() // All that can be stored is.
}

// work runs f in a goroutine, unless the session is closed. The caller holds the lock.
func (s *Session) work(f func()) {
	if s.ctx.Err() == nil {
		s.workers.Go(f)
	}
}

// touch tells readers of a change, and has the conversations saved in which it is.
func (s *Session) touch(changed ...*conversation) {
	for _, c := range changed {
		c.dirty = true
	}
	close(s.changed)
	s.changed = make(chan struct{})
}

// await gives up the lock until ready is true, and reports false if ctx ends first.
func (s *Session) await(ctx context.Context, ready func() bool) bool {
	for ctx.Err() == nil && !ready() {
		changed := s.changed
		s.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		s.mu.Lock()
	}
	return ctx.Err() == nil
}

// unlocked runs f without the lock, which the caller holds.
func (s *Session) unlocked(f func()) {
	s.mu.Unlock()
	defer s.mu.Lock()
	f()
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func (s *Session) sorted() []*conversation {
	return slices.SortedFunc(maps.Values(s.conversations), func(a, b *conversation) int { return cmp.Compare(a.Key, b.Key) })
}

// groups returns the conversations whose journals are open.
func (s *Session) groups() []*conversation {
	return slices.DeleteFunc(s.sorted(), func(c *conversation) bool { return c.Group == nil || c.Group.journal == nil })
}

// Tidy does what no event causes. Call it about once a second.
func (s *Session) Tidy() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.trust.refresh() {
		s.touch()
	}
	for _, c := range s.groups() {
		s.forgetAbsent(c)
	}
	if s.unsaved != nil || slices.ContainsFunc(s.groups(), func(c *conversation) bool { return c.Group.at != c.Group.savedAt }) {
		_ = s.save() // The page shows a failure.
		s.savePositions()
	}
}
