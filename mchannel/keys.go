package mchannel

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/stack"
)

// JoinOption changes how [Node.Join] enters a group.
type JoinOption struct{ apply func(*joinOptions) }

type joinOptions struct {
	key     *secure.Key
	journal bool
}

// WithKey gives the channel a key of its own, so that relays carry what they can
// neither read nor forge. The key is part of the group's identity: nodes that join
// the same name with another key, or with none, are in another group. To the rest
// of the network the group has a name that starts with "sealed:".
func WithKey(key secure.Key) JoinOption {
	return JoinOption{func(o *joinOptions) { o.key = &key }}
}

// SetKeys replaces the Keys of a node that was started with some. To change a
// network's key without a break, take three steps, each on all nodes before the
// next: SetKeys(old, next), SetKeys(next, old), SetKeys(next). After an error the
// keys are as they were.
func (n *Node) SetKeys(keys ...secure.Key) (err error) {
	n.loop.Do(func() {
		if n.closed {
			err = ErrClosed
		} else if err = n.setKeys(keys); err != nil {
			err = fmt.Errorf("%w: %w", ErrConfig, err)
		}
	})
	return err
}

// keyed is a layer that uses the network's keys.
type keyed interface{ SetKeys([]secure.Key) error }

// randomized is a layer whose secret randomness an emulation takes from its seed.
type randomized interface{ UseRandom(io.Reader) }

func (n *Node) setKeys(keys []secure.Key) error {
	// Top first, since SECURE is the one that checks them.
	for _, layer := range slices.Backward(layersOf[keyed](n)) {
		if err := layer.SetKeys(keys); err != nil {
			return fmt.Errorf("layer SECURE: %w", err)
		}
	}
	return nil
}

// withSecure puts SECURE directly under the layer that routes, so that it covers
// every interface that the layers below may add.
func (c *Config) withSecure(specs []stack.Spec) ([]stack.Spec, error) {
	written, router := indexOf(specs, "SECURE"), indexOf(specs, "JOLSR", "OLSR", "OMCAST")
	wan := indexOf(specs, "WAN")
	switch {
	case written >= 0 && len(c.Keys) == 0:
		return nil, errors.New("layer SECURE: there is no key; give one, or leave the layer out")
	case written >= 0 && written < wan, router >= 0 && router < wan:
		return nil, errors.New("layer WAN: it must come right after the transport, as in UDP:WAN:JOLSR")
	case written >= 0:
		return specs, nil
	case router < 0:
		router = max(wan, 0) + 1
	}
	if router == 0 { // There is no transport, which that layer will say.
		return specs, nil
	}
	return slices.Insert(specs, router, stack.Spec{Name: "SECURE"}), nil
}

func (c *Config) secureKind() stack.Kind {
	if len(c.Keys) > 0 {
		return secure.Kind()
	}
	return stack.Kind{Name: "SECURE", New: func(base *stack.Base) (stack.Layer, error) { return &keyless{Base: base}, nil }}
}

// keyless has SECURE's place in a node without a key. It changes nothing, and says
// once that others have a key.
type keyless struct {
	*stack.Base
	heard string
}

func (k *keyless) Up(p *stack.Packet) {
	if k.heard == "" && seal.IsSealed(p.Bytes()) {
		k.heard = fmt.Sprintf("%v uses a key and this node has none, so they cannot talk; give both the same key file", p.Addr.Addr())
		k.Log.Warn().Msg(k.heard)
	}
	k.Above.Up(p)
}

// Diagnose implements host.Diagnoser.
func (k *keyless) Diagnose() []string {
	if k.heard == "" {
		return nil
	}
	return []string{k.heard + "."}
}

// SetKeys refuses, since the layers above have sized their packets without a key.
func (*keyless) SetKeys([]secure.Key) error {
	return errors.New("the node was started without a key; start it again with one")
}
