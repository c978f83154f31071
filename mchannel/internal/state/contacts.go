package state

import (
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

// Contact is a key that a node remembers.
type Contact struct {
	Key      identity.Key
	ID       stack.NodeID
	Name     string
	Verified bool
}

// Contacts are the keys that a node has met.
type Contacts struct{ all []Contact }

// Meet takes a credential that the node with that id has proved; one without a key has the
// name that routing gave. If the id or the name is a contact's whose key is another, it
// returns that contact, a verified one by preference, and changed. Otherwise it remembers
// a kept key.
func (cs *Contacts) Meet(id stack.NodeID, shown identity.Credential) (known Contact, changed bool) {
	for _, c := range cs.all {
		if c.Key == shown.Key {
			return c, false
		}
		if (c.ID == id || c.Name == shown.Name) && !known.Verified {
			known, changed = c, true
		}
	}
	if !changed && shown.KeptKey {
		known = Contact{Key: shown.Key, ID: id, Name: shown.Name}
		cs.all = append(cs.all, known)
	}
	return known, changed
}
