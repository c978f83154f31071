package mchannel

import (
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel/internal/state"
)

// PublicKey is what a node proves in order to say who it is. Keys can be compared with ==
// and used as map keys. The zero PublicKey is none.
type PublicKey struct{ key identity.Key }

// IsZero reports whether k is no key.
func (k PublicKey) IsZero() bool { return k.key == "" }

// Contact is a key that a node remembers, and whose it is.
type Contact struct {
	Member Member
	Key    PublicKey
	// Verified says that a person has compared the key's fingerprint with its owner's.
	Verified bool
}

func contactOf(c state.Contact) Contact {
	return Contact{Member: Member{c.ID, c.Name}, Key: PublicKey{c.Key}, Verified: c.Verified}
}
