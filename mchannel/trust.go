package mchannel

import (
	"fmt"

	"github.com/mchannel-go/manet/internal/proto/identity"
)

// KeyChanged says that a member has the id or the name of a contact, but has proved another
// key or offers none. Its owner may have a new device, or somebody may be posing as them.
type KeyChanged struct {
	Member Member
	// Known is the contact, and Offered the key that the member has now, if any.
	Known   Contact
	Offered PublicKey
	// Refused says that no private messages or streams go to or from the member, because
	// the contact is verified or Config.StrictKeys is set.
	Refused bool
}

func (KeyChanged) event() {}

// judge compares what a member has shown with the contacts. It returns nil if nothing is amiss.
func (n *Node) judge(m Member, shown identity.Credential) *KeyChanged {
	if shown.Key == "" {
		shown.Name = m.name
	}
	known, changed := n.contacts.Meet(m.id, shown)
	if !changed {
		return nil
	}
	return &KeyChanged{Member: m, Known: contactOf(known), Offered: PublicKey{shown.Key}, Refused: known.Verified || n.strict}
}

// problem says what has changed.
func (e *KeyChanged) problem() error {
	return fmt.Errorf("%w: %q", ErrKeyChanged, e.Member.Name())
}

// Self returns the node's own side of a handshake.
func (i *internals) Self() (self *identity.Self) {
	i.node.loop.Do(func() { self = i.node.own })
	return self
}

// Admit judges what the peer of a stream has shown, and returns its key. The error is
// ErrKeyChanged if the peer is refused. If it is let in all the same, the node warns.
func (i *internals) Admit(m Member, shown identity.Credential) (key PublicKey, err error) {
	i.node.loop.Do(func() {
		if e := i.node.judge(m, shown); e != nil && e.Refused {
			err = e.problem()
		}
	})
	return PublicKey{shown.Key}, err
}
