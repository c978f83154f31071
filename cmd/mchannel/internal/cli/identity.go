package cli

import (
	"context"
	"errors"
	"os"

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
		s, err := e.load(flags)
		if err != nil {
			return nil, err
		}
		id := &Identity{Dir: e.stateDir(), Name: s.NodeName}
		if id.Dir == "" {
			return nil, errors.New("there is no folder for keys and contacts; set XDG_STATE_HOME to an absolute path")
		}
		if id.Name == "" {
			id.Name, _ = os.Hostname() // As the library does.
		}
		id.Identity, err = mchannel.OpenIdentity(id.Dir, id.Name)
		return id, err
	})
}
