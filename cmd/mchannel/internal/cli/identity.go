package cli

import (
	"context"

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
