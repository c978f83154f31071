package streams

import (
	"fmt"
	"net"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel"
)

// ListenOptions are the flags of the commands that offer a service.
type ListenOptions struct {
	cli.Flags
	// Allow has the contacts and fingerprints that may use it. Without any, every node may.
	Allow []string
}

// listen offers a service to the nodes that allow names, and returns words for who they are,
// if not all. A contact stands for the key that it has at the start, so that no later meeting
// widens the list.
func (n *node) listen(service string, allow []string) (l net.Listener, whom string, err error) {
	allowed := map[string]bool{}
	var names []string
	for _, who := range allow {
		fingerprint, err := identity.ParseFingerprint(who) // Its key need not have been seen.
		if err != nil {
			contact, err := n.Identity().Lookup(who)
			if err != nil {
				return nil, "", fmt.Errorf("--allow: %w", cli.BlameWho(err))
			}
			fingerprint = contact.Key.Fingerprint()
		}
		allowed[fingerprint] = true
		names = append(names, fingerprint)
	}
	if len(allow) > 0 {
		whom = "only " + cli.List(names)
		friend.Of(n.endpoint).Allows = func(m mchannel.Member, key mchannel.PublicKey) bool {
			switch {
			case key.IsZero():
				n.env.Notef("refused %q (%s): it has no key, so --allow cannot name it; it needs a newer mchannel", m, m.ID())
			case !allowed[key.Fingerprint()]:
				n.env.Notef("refused %q (%s): --allow does not have its fingerprint, %s", m, m.ID(), key.Fingerprint())
			default:
				return true
			}
			return false
		}
	}
	l, err = n.endpoint.Listen(service)
	return l, whom, err
}
