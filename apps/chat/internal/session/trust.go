package session

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel"
)

// The values of Person.Trust.
const (
	verified = "verified" // The user has compared the code.
	known    = "known"    // The name had this key in an earlier run, or a day ago.
	fresh    = "new"
	changed  = "changed"  // The name or the id is a contact's, and the key is not.
	unsigned = "unsigned" // Nothing proves who wrote it.
)

const maxVerdicts = 4096

// trust compares people with the node's contacts, and remembers its verdicts until those change.
type trust struct {
	identity *mchannel.Identity
	now      func() time.Time            // The clock by which contacts are first seen.
	earlier  map[mchannel.PublicKey]bool // The contacts at the start.
	contacts []mchannel.Contact
	verdicts map[Person]string
	since    time.Time
}

func newTrust(node *mchannel.Node) trust {
	t := trust{identity: node.Identity(), now: node.Now, earlier: map[mchannel.PublicKey]bool{}, verdicts: map[Person]string{}}
	t.refresh()
	for _, c := range t.contacts {
		t.earlier[c.Key] = true
	}
	return t
}

// refresh reports whether a verdict may have changed.
func (t *trust) refresh() bool {
	contacts, _ := t.identity.Contacts() // The node warns of a failure.
	if slices.Equal(contacts, t.contacts) && time.Since(t.since) < time.Hour && len(t.verdicts) < maxVerdicts {
		return false
	}
	t.contacts, t.since = contacts, time.Now()
	clear(t.verdicts)
	return true
}

// judge fills in a person's Trust, if the person has a key.
func (t *trust) judge(p Person) Person {
	if p.Key == "" {
		return p
	}
	node := Person{ID: p.ID, Name: cmp.Or(p.Host, p.Name), Key: p.Key}
	if t.verdicts[node] == "" {
		t.verdicts[node] = t.verdict(node)
	}
	p.Trust = t.verdicts[node]
	return p
}

func (t *trust) verdict(p Person) string {
	if p.Key == t.identity.Key().Fingerprint() {
		return verified
	}
	rival := false
	for _, who := range []string{p.Name, p.ID, p.Key} {
		c, err := t.identity.Lookup(who)
		same := err == nil && c.Key.Fingerprint() == p.Key
		switch {
		case !same || !strings.EqualFold(c.Member.Name(), p.Name):
			rival = rival || !same && who != p.Key && !errors.Is(err, mchannel.ErrNoMember)
		case c.Verified:
			return verified
		case t.earlier[c.Key] || t.now().Sub(c.FirstSeen) > 24*time.Hour:
			return known
		default:
			return fresh
		}
	}
	if rival {
		return changed
	}
	return fresh
}

// Trust takes the user's word that a key is its holder's: as verified, or as accepted in place of
// a contact's.
func (s *Session) Trust(fingerprint string, verify bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	id := s.node.Identity()
	// Only the last key that was offered for a contact is remembered, and none that is made for a run.
	if node, key := s.holderOf(fingerprint); !key.IsZero() {
		shown := identity.Credential{Key: identity.KeyOf(key), Name: node.Name(), KeptKey: true, KeptID: true}
		_, _ = friend.Of(s.node).Admit(node, shown) // A refusal is what the user is about to end.
	}
	var err error
	if verify {
		err = id.Verify(fingerprint, fingerprint)
	} else {
		err = id.Accept(fingerprint)
	}
	s.trust.refresh()
	s.touch()
	return err
}
