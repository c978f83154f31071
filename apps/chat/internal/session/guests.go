package session

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mchannel-go/manet/internal/data/textfile"
)

const (
	maxGuests    = 50
	maxGuestName = 40 // Characters.
)

// guest is somebody who takes part from a browser on another device.
type guest struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Proof is the SHA-256 of the secret that the browser holds.
	Proof []byte `json:"proof"`
}

func (s *Session) guest(id string) *guest {
	if i := slices.IndexFunc(s.settings.Guests, func(g *guest) bool { return g.ID == id }); i >= 0 {
		return s.settings.Guests[i]
	}
	return nil
}

func (s *Session) guestsOf(g *group) []*guest {
	if !g.Shared || !s.hosting {
		return nil
	}
	return s.settings.Guests
}

// Invitation lets guests in, and returns the secret that a new one has to show. It outlasts a
// restart. With the first, the group of the Config is shared, unless it has a passphrase.
func (s *Session) Invitation() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hosting = true
	if s.settings.Invitation == "" {
		if c := s.conversations[groupKey(s.config.Group)]; c != nil && c.Group.Secret == "" {
			c.Group.Shared, c.dirty = true, true
		}
		_ = s.renew() // The page shows a failure.
	}
	return s.settings.Invitation
}

// Renew replaces the invitation. The guests that are in stay.
func (s *Session) Renew() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.renew()
}

func (s *Session) renew() error {
	s.settings.Invitation = rand.Text()
	s.touch()
	return s.save()
}

// Admit makes a guest, and returns the secret by which [Session.Visitor] knows it.
func (s *Session) Admit(name string) (secret string, err error) {
	name = textfile.Trim(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	taken := func(g *guest) bool { return fold(g.Name) == fold(name) }
	switch {
	case name == "":
		return "", errors.New("type the name that others will see")
	case utf8.RuneCountInString(name) > maxGuestName:
		return "", fmt.Errorf("a name has %d characters at most", maxGuestName)
	case strings.ContainsFunc(name, func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) || r == '/' || r == '\\'
	}):
		return "", errors.New("a name cannot hold slashes or control characters")
	case slices.ContainsFunc(s.settings.Guests, taken) || taken(&guest{Name: s.node.Self().Name()}):
		return "", fmt.Errorf("somebody here is called %q already; choose another name", name)
	case len(s.settings.Guests) >= maxGuests:
		return "", fmt.Errorf("this chat has %d guests, which is the limit; ask its host to remove one", maxGuests)
	}
	secret = rand.Text()
	proof := sha256.Sum256([]byte(secret))
	g := &guest{ID: strings.ToLower(rand.Text()[:8]), Name: name, Proof: proof[:]}
	s.settings.Guests = append(s.settings.Guests, g)
	for _, c := range s.groups() {
		s.seatGuests(c)
	}
	_ = s.save() // The host's page shows a failure.
	return secret, nil
}

// seatGuests has a group's past count as read for the guests that are new to it.
func (s *Session) seatGuests(c *conversation) {
	for _, g := range s.guestsOf(c.Group) {
		if _, seated := c.Places[g.ID]; !seated {
			c.Places[g.ID] = place{Read: c.Last, Seen: c.Messages}
		}
	}
	s.touch(c)
}

// Visitor returns the guest that has a secret.
func (s *Session) Visitor(secret string) (User, bool) {
	proof := sha256.Sum256([]byte(secret))
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.settings.Guests {
		if subtle.ConstantTimeCompare(g.Proof, proof[:]) == 1 {
			return User{s, g.ID}, true
		}
	}
	return User{}, false
}

// Guests returns the guests, in the order of their coming.
func (s *Session) Guests() []Person {
	s.mu.Lock()
	defer s.mu.Unlock()
	people := []Person{}
	for _, g := range s.settings.Guests {
		people = append(people, User{s, g.ID}.person())
	}
	return people
}

// Dismiss removes a guest, and renews the invitation with which it could come back.
func (s *Session) Dismiss(id string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.guest(id) == nil {
		return errors.New("there is no such guest")
	}
	s.settings.Guests = slices.DeleteFunc(s.settings.Guests, func(g *guest) bool { return g.ID == id })
	for _, c := range s.groups() {
		delete(c.Places, id)
		c.dirty = true
	}
	return s.renew()
}

// ShareGroup lets guests into a group, or shuts them out.
func (s *Session) ShareGroup(key string, shared bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.conversations[key]
	if c == nil || c.Group == nil {
		return errors.New("only a group that you are in can be shared")
	}
	c.Group.Shared = shared
	s.seatGuests(c)
	return s.save()
}
