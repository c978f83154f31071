package session

import (
	"errors"
	"fmt"
)

// User is the host or one guest. It is all that a guest gets of a session, and a guest's reaches
// only the groups that are shared.
type User struct {
	s     *Session
	guest string // Empty for the host.
}

var errNoEntry = errors.New("the message is not here")

// Host returns the node's own user.
func (s *Session) Host() User { return User{s: s} }

// Guest returns the guest's id, or "" for the host.
func (u User) Guest() string { return u.guest }

func (u User) person() Person {
	p := personOf(u.s.node.Self(), u.s.node.Identity().Key())
	if g := u.s.guest(u.guest); g != nil {
		return p.withGuest(g.ID, g.Name)
	}
	return p
}

func (u User) sees(c *conversation) bool {
	return c != nil && (u.guest == "" || c.Group != nil && c.Group.Shared && u.s.guest(u.guest) != nil)
}

func (u User) wrote(r *record) bool { return r.Own && r.From.Guest == u.guest }

func (u User) judge(p Person) Person {
	if u.guest != "" {
		return p
	}
	return u.s.trust.judge(p)
}

func (u User) conversation(key string) (*conversation, error) {
	if c := u.s.conversations[key]; u.sees(c) {
		return c, nil
	}
	return nil, errNoConversation
}

func (u User) entry(id int64) (*record, *conversation, error) {
	if r, c := u.s.entry(id); u.sees(c) {
		return r, c, nil
	}
	return nil, nil, errNoEntry
}

// Read notes that the user has seen a conversation up to an entry.
func (u User) Read(key string, upTo int64) {
	u.s.mu.Lock()
	defer u.s.mu.Unlock()
	c, err := u.conversation(key)
	if err != nil {
		return
	}
	p := c.Places[u.guest]
	if r, in := u.s.entry(min(upTo, c.Last)); in == c && r.ID > p.Read {
		p.Read, p.Seen = r.ID, max(p.Seen, r.Messages)
		c.Places[u.guest] = p
		u.s.touch(c)
	}
}

// Draft keeps what the user has typed and not sent.
func (u User) Draft(key, text string) error {
	const maxDraft = 2 * MaxText // One that is too long to send can still be shortened.
	if len(text) > maxDraft {
		return fmt.Errorf("a draft of more than %d KiB is not kept", maxDraft>>10)
	}
	u.s.mu.Lock()
	defer u.s.mu.Unlock()
	c, err := u.conversation(key)
	if err == nil {
		p := c.Places[u.guest]
		p.Draft = text
		c.Places[u.guest] = p
		u.s.touch(c)
	}
	return err
}

func (u User) unread(c *conversation) int {
	return max(0, min(c.Messages-c.Places[u.guest].Seen, int(c.Last-c.First+1)))
}

// Unread counts the host's unread messages in all conversations.
func (s *Session) Unread() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.conversations {
		n += s.Host().unread(c)
	}
	return n
}
