package cli

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/mchannel-go/manet/mchannel"
)

// ExplainRefusal turns an ErrKeyChanged about m, of which the node has warned in full, into the
// command that accepts the key. That has m's id, which unlike a name from the network is safe to
// paste into a shell. Other errors stay as they are.
func (flags Flags) ExplainRefusal(m mchannel.Member, err error) error {
	if !errors.Is(err, mchannel.ErrKeyChanged) {
		return err
	}
	name := ""
	for _, o := range flags.Overrides {
		if o.Key == "NODE_NAME" {
			name = fmt.Sprintf(" --name %q", o.Value)
		}
	}
	return fmt.Errorf("%w, so %q is refused; to accept it, run: mchannel contacts accept %s%s", mchannel.ErrKeyChanged, m.Name(), cmp.Or(m.ID(), "NAME"), name)
}
