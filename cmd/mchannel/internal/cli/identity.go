package cli

import (
	"context"
	"errors"

	"github.com/mchannel-go/manet/mchannel"
)

// Identity is the key and the contacts that are kept in Dir under Name.
type Identity struct {
	*mchannel.Identity
	Dir, Name string
}

// OpenIdentity opens the identity of the node that the settings describe, and starts none.
func (e *Env) OpenIdentity(ctx context.Context, flags Flags) (*Identity, error) {
	return Interruptible(ctx, "reading the key", func() (*Identity, error) {
		dir, name, err := e.State(flags, "keys and contacts")
		if err != nil {
			return nil, err
		}
		id, err := mchannel.OpenIdentity(dir, name)
		return &Identity{id, dir, name}, err
	})
}

// BlameWho marks the error for an unknown or ambiguous contact as bad input.
func BlameWho(err error) error {
	if errors.Is(err, mchannel.ErrNoMember) || errors.Is(err, mchannel.ErrAmbiguous) {
		return BadInput(err)
	}
	return err
}
