package mchannel

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel/internal/state"
	"github.com/mchannel-go/manet/stack"
)

// identify settles the node's id, name and key, and reads its contacts.
func (n *Node) identify(config *Config) (err error) {
	folder := state.Folder{Dir: config.StateDir, Name: config.Name}
	if config.ID != "" {
		n.core.ID, err = stack.ParseNodeID(config.ID)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrConfig, err)
		}
	} else if folder.Dir != "" {
		n.core.ID, n.claim, err = folder.ClaimID(n.core.ID)
		if err != nil {
			return fmt.Errorf("keeping the node's id: %w", err)
		}
		n.cleanups = append(n.cleanups, n.claim.Release)
	}
	config.Name = cmp.Or(config.Name, n.core.ID.String())
	n.core.Name = config.Name

	options, seed := friend.Of(&config.configAccess), newSeed(n.secrets)
	if options.KeySeed != 0 {
		_, earlier := emulatedSources(options.KeySeed)
		seed = newSeed(earlier)
	}
	n.own = &identity.Self{Secret: identity.NewSecret(seed), Name: config.Name, KeptID: config.ID != "" || n.claim != nil}
	n.contacts = state.NewContacts(n.Now)
	if options.KeyDir != "" {
		folder = state.Folder{Dir: options.KeyDir, Name: nameOrHost(options.KeyName)}
	}
	if folder.Dir == "" {
		return nil
	}
	return n.keepIn(folder, seed)
}

// keepIn gives the node the key and the contacts of a folder. If the folder has no key and
// cannot be written, as is usual for a service, the node goes on with those of this run.
func (n *Node) keepIn(folder state.Folder, fresh identity.Seed) error {
	secret, contacts, err := openFolder(folder, fresh, n.Now)
	log := n.core.Log
	if errors.Is(err, state.ErrUnkept) {
		log.Info().Err(err).Msg("using a key for this run only")
		return nil
	} else if err != nil {
		return err
	}
	n.folder, n.contacts = folder, contacts
	n.own.Secret, n.own.Name, n.own.KeptKey = secret, cmp.Or(folder.Name, n.own.Name), true
	n.cleanups = append(n.cleanups, contacts.Watch(func(err error) { log.Warn().Err(err).Msg("cannot keep the contacts") }))
	return nil
}

func openFolder(folder state.Folder, fresh identity.Seed, now func() time.Time) (*identity.Secret, *state.Contacts, error) {
	secret, err := folder.Key(fresh)
	if err != nil {
		return nil, nil, fmt.Errorf("the key of %q: %w", folder.Name, err)
	}
	contacts, err := folder.Contacts(now)
	if err != nil {
		return nil, nil, fmt.Errorf("the contacts of %q: %w", folder.Name, err)
	}
	return secret, contacts, nil
}

func newSeed(secrets io.Reader) (seed identity.Seed) {
	_, _ = io.ReadFull(secrets, seed[:]) // Neither crypto/rand nor the emulator's source can fail.
	return seed
}

func nameOrHost(name string) string {
	if name == "" {
		name, _ = os.Hostname() // Without one, the id serves.
	}
	return name
}
