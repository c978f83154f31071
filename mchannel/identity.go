package mchannel

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel/internal/state"
)

// PublicKey is what a node proves in order to say who it is. Keys can be compared with ==
// and used as map keys. The zero PublicKey is none.
type PublicKey struct{ key identity.Key }

// IsZero reports whether k is no key.
func (k PublicKey) IsZero() bool { return k.key == "" }

// Fingerprint returns 112 bits of the key's SHA-256, for two people to compare aloud, such as
// "7d2c-09be-41f5-a6e3-58d0-c71b-93fa". Where one is asked for, it may be in any letter case,
// and with or without spaces and dashes. It is empty for the zero PublicKey.
func (k PublicKey) Fingerprint() string { return k.key.Fingerprint() }

// String returns the Fingerprint, or "no key".
func (k PublicKey) String() string { return cmp.Or(k.Fingerprint(), "no key") }

// MarshalText returns the whole key, so that it can be stored or sent in JSON. For the zero
// PublicKey it is empty.
func (k PublicKey) MarshalText() ([]byte, error) { return k.key.MarshalText() }

// UnmarshalText reads what [PublicKey.MarshalText] wrote.
func (k *PublicKey) UnmarshalText(text []byte) error { return k.key.UnmarshalText(text) }

// Contact is a key that a node remembers, and whose it is.
type Contact struct {
	// Member has no ID if the key was only seen with throw-away ids.
	Member Member
	Key    PublicKey
	// Verified says that a person has compared the key's fingerprint with its owner's.
	Verified bool
	// FirstSeen is when the key was first met, to the second.
	FirstSeen time.Time
	// Changed says that a node has come with the contact's id or name but without its key.
	// Offered is the key that the last such node had, if any.
	Changed bool
	Offered PublicKey
}

func contactOf(c state.Contact) Contact {
	contact := Contact{Member: Member{c.ID, c.Name}, Key: PublicKey{c.Key}, Verified: c.Verified, FirstSeen: c.Since}
	if c.Offer != nil {
		contact.Changed, contact.Offered = true, PublicKey{c.Offer.Key}
	}
	return contact
}

// Identity is a node's own key, and its contacts. It is safe from any goroutine and beside
// other processes of the same name and state folder, whose nodes see a change within a second.
//
// In its methods, who is a contact's name, id or fingerprint. The error is [ErrNoMember] if
// no contact fits, and [ErrAmbiguous] if several do.
type Identity struct {
	identityAccess
	key func() identity.Key
}

func newIdentity(contacts *state.Contacts, key func() identity.Key) *Identity {
	id := &Identity{key: key}
	*friend.Of(&id.identityAccess) = contacts
	return id
}

func (id *Identity) contacts() *state.Contacts { return *friend.Of(&id.identityAccess) }

// OpenIdentity returns the identity that a node with that StateDir and Name has, and makes
// its key if there is none yet. It starts no node, and needs no closing.
func OpenIdentity(stateDir, name string) (*Identity, error) {
	folder := state.Folder{Dir: stateDir, Name: nameOrHost(name)}
	if stateDir == "" {
		return nil, fmt.Errorf("%w: an identity needs a state folder", ErrConfig)
	}
	if name != "" {
		if err := checkName("the node's name", name); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrConfig, err)
		}
	}
	secret, contacts, err := openFolder(folder, newSeed(rand.Reader), time.Now)
	if err != nil {
		return nil, err
	}
	return newIdentity(contacts, secret.Public), nil
}

// Identity returns the node's key and contacts. They are kept in Config.StateDir, or else
// last for this run.
func (n *Node) Identity() *Identity {
	return newIdentity(n.contacts, func() identity.Key { return friend.Of(n).Self().Public() })
}

// Key returns the node's own key.
func (id *Identity) Key() PublicKey { return PublicKey{id.key()} }

// Contacts returns the keys that are remembered, ordered by name.
func (id *Identity) Contacts() ([]Contact, error) {
	all, err := id.contacts().All()
	var contacts []Contact
	for _, c := range all {
		contacts = append(contacts, contactOf(c))
	}
	slices.SortStableFunc(contacts, func(a, b Contact) int { return strings.Compare(a.Member.name, b.Member.name) })
	return contacts, err
}

// Lookup returns one contact.
func (id *Identity) Lookup(who string) (Contact, error) {
	c, err := id.contacts().Lookup(who)
	return contactOf(c), err
}

// Verify marks a contact as verified, if its key has the fingerprint that its owner gave. If
// the key that was offered in its place has it, that key is accepted and verified.
func (id *Identity) Verify(who, fingerprint string) error {
	_, err := id.contacts().Verify(who, fingerprint)
	return err
}

// Accept takes the key that was last offered in place of a contact's, as not verified. Under
// the contact's id it replaces the contact, and under another it is a second contact of that
// name. If no key was offered, or one that is made for each run, the contacts of that id and
// name are forgotten. To be sure of which key is accepted, give its fingerprint as who.
func (id *Identity) Accept(who string) error {
	_, err := id.contacts().Accept(who, "")
	return err
}

// Forget removes a contact. The next key with its id or name is then remembered as new.
func (id *Identity) Forget(who string) error {
	_, err := id.contacts().Forget(who)
	return err
}
