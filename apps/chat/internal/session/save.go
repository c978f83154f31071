package session

import (
	"fmt"
	"slices"
	"time"
)

// saveEvery is the least time between two commits that nobody waits for.
const saveEvery = 100 * time.Millisecond

func (s *Session) keepSaving() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.await(s.ctx, func() bool { return slices.ContainsFunc(s.sorted(), func(c *conversation) bool { return c.dirty }) }) {
		_ = s.save() // The page shows a failure, and Tidy tries again.
		s.unlocked(func() { sleep(s.ctx, saveEvery) })
	}
}

// save commits all changes. If it cannot, they stay in memory.
func (s *Session) save() error {
	for _, c := range s.conversations {
		if c.dirty {
			s.archive.Put(conversationTable, keyOf(c.Number), c)
			c.dirty = false
		}
	}
	s.archive.Put(settingsTable, settingsKey, s.settings)
	wasFull, err := s.archive.Full(), s.archive.Commit()
	if err != nil {
		err = fmt.Errorf("the chat cannot save its conversations: %w", err)
	}
	if (err == nil) != (s.unsaved == nil) || wasFull && err == nil {
		s.touch()
	}
	s.unsaved = err
	return err
}

// purge saves, and leaves nothing in the archive's file of what was deleted.
func (s *Session) purge() error {
	if err := s.save(); err != nil {
		return err
	}
	if err := s.archive.Compact(); err != nil {
		return fmt.Errorf("it is deleted, but its text may still be found in the chat's file: %w", err)
	}
	return nil
}

// savePositions follows a save, so a crash can only have entries read again, which their refs show.
func (s *Session) savePositions() {
	for _, c := range s.groups() {
		if g := c.Group; s.unsaved == nil && g.at != g.savedAt && g.journal.SetPosition(reader, g.at) == nil {
			g.savedAt = g.at
		}
	}
}

// hasRoom is what the network's events wait for, so that a full disk does not fill the memory.
func (s *Session) hasRoom() bool { return !s.archive.Full() }
