package mchannel

import (
	"context"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/identity"
)

// KeyChanged says that a member has the id or the name of a contact, but has proved another
// key or offers none. Its owner may have a new device, or somebody may be posing as them.
// It comes when a private message or a stream first goes to or from that member. For a
// stream it comes on all the node's channels.
type KeyChanged struct {
	Member Member
	// Known is the contact, and Offered the key that the member has now, if any.
	Known   Contact
	Offered PublicKey
	// Refused says that no private messages or streams go to or from the member, because
	// the contact is verified or Config.StrictKeys is set. [Identity.Accept] ends that.
	Refused bool
}

func (KeyChanged) event() {}

// problem says what has changed, and what to do.
func (e *KeyChanged) problem() error {
	has := "offers no key"
	if !e.Offered.IsZero() {
		has = "has the key " + e.Offered.Fingerprint()
	}
	return fmt.Errorf("%w: %q (%s) %s, but the contact %q has %s; ask its owner, and if the change is real, accept it",
		ErrKeyChanged, e.Member.Name(), e.Member.ID(), has, e.Known.Member.Name(), e.Known.Key.Fingerprint())
}

// Identify returns the key of a member, which proves it first if it has not yet. That takes
// a round trip, and waits for a member that is out of reach. The key is zero for a node of
// the first release. The error is [ErrKeyChanged] if the member is refused, and
// [ErrNoMember] as for [Channel.SendTo].
func (c *Channel) Identify(ctx context.Context, member Member) (key PublicKey, err error) {
	n := c.node
	err = n.await(ctx, func() (bool, error) {
		if c.state == left {
			return false, ErrClosed
		} else if member.id == n.core.ID {
			key.key = n.own.Public()
			return true, nil
		}
		p, err := c.addressee(member)
		if err != nil {
			return false, err
		}
		n.top.private.Identify(c.id, p)
		key.key = p.Credential.Key
		return p.Identified(), c.refusal(p)
	})
	return key, err
}

// verdictTime is for how long a peer in good standing is not compared with the contacts again.
const verdictTime = time.Second

// refusal returns why no private message may go to or from a peer, or nil. It tells the
// application whenever the verdict gets worse.
func (c *Channel) refusal(p *delivery.Peer) error {
	n := c.node
	if !p.Identified() || n.core.Now() < p.TrustedUntil {
		return nil
	}
	e := n.judge(c.member(p), p.Credential)
	if e == nil {
		p.TrustedUntil, p.Warned, p.Refused = n.core.Now()+verdictTime, false, false
		return nil
	}
	if !p.Warned || e.Refused && !p.Refused {
		n.core.Log.Warn().Msg(e.problem().Error())
		c.post(*e)
	}
	p.Warned, p.Refused = true, e.Refused
	if e.Refused {
		return e.problem()
	}
	return nil
}

// judge compares what a member has shown with the contacts. It returns nil if nothing is amiss.
func (n *Node) judge(m Member, shown identity.Credential) *KeyChanged {
	if shown.Key == n.own.Public() { // Another process of this node's name.
		return nil
	} else if shown.Key == "" {
		shown.Name = m.name
		for _, c := range n.channels {
			if p := c.roster.InView(m.id); p != nil && p.Credential.Key != "" {
				return &KeyChanged{Member: m, Known: Contact{Member: m, Key: PublicKey{p.Credential.Key}}, Refused: true}
			}
		}
	}
	known, changed := n.contacts.Meet(m.id, shown)
	if !changed && m.name != shown.Name { // The application goes by the name that routing gives.
		known, changed = n.contacts.Meet(m.id, identity.Credential{Key: shown.Key, Name: m.name})
	}
	if !changed {
		return nil
	}
	return &KeyChanged{Member: m, Known: contactOf(known), Offered: PublicKey{shown.Key}, Refused: known.Verified || n.strict}
}

// Self returns the node's own side of a handshake.
func (i *internals) Self() (self *identity.Self) {
	i.node.loop.Do(func() { self = i.node.own })
	return self
}

// Admit judges what the peer of a stream has shown, and returns its key. The error is
// ErrKeyChanged if the peer is refused.
func (i *internals) Admit(m Member, shown identity.Credential) (key PublicKey, err error) {
	n := i.node
	n.loop.Do(func() {
		e := n.judge(m, shown)
		if e == nil {
			return
		}
		if e.Refused {
			err = e.problem()
		}
		if *e == n.lastChange { // A tunnel dials again for each connection.
			return
		}
		n.lastChange = *e
		n.core.Log.Warn().Msg(e.problem().Error())
		for _, c := range n.sortedChannels() {
			if !c.inbox.paused { // Or a stranger's dials could fill the memory.
				c.post(*e)
			}
		}
	})
	return PublicKey{shown.Key}, err
}
