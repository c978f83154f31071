package stack

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
)

type access = friend.Access[assembly]

var _ = friend.Of(&new(Node).access) // Only other packages use it.

// assembly is a node's layers, built and connected. Building is not part of the API for
// layers, so the channel API and the tests reach it with friend.Of. Its methods are
// called inside the loop.
//
// The layers from the first that offers a service upwards speak under the node's id, and
// Renew replaces them. They share a copy of the Node, whose timers end with them.
type assembly struct{ *parts }

// parts is the same for a Node and its copy.
type parts struct {
	node    *Node
	specs   []Spec
	choices []Kind
	top     Kind

	kinds   []Kind
	bases   []*Base
	layers  []Layer
	started int
}

// Build makes the layers that specs name, bottom first, out of kinds, and puts top, the
// application's end, above them. Where two kinds have one name the first counts.
func (s *assembly) Build(node *Node, clock *loop.Clock, specs []Spec, kinds []Kind, top Kind) error {
	node.clock, node.counters = clock, map[string]*Counter{}
	s.parts = &parts{node: node, specs: specs, choices: kinds, top: top}
	if err := s.complete(); err != nil {
		return err
	}
	var notes []string
	for i, base := range s.bases {
		if ignored := base.Params.ignored; len(ignored) > 0 {
			notes = append(notes, s.kinds[i].Name+"("+strings.Join(ignored, ", ")+")")
		}
	}
	if len(notes) > 0 {
		node.Log.Warn().Msg("these JGroups parameters have no effect here: " + strings.Join(notes, ", "))
	}
	return nil
}

// complete makes the layers that are missing.
func (s *assembly) complete() error {
	node := s.node
	for i := len(s.layers); i <= len(s.specs); i++ {
		kind, base := s.top, &Base{Params: &Params{}, lower: s.layers[:i:i]}
		if i < len(s.specs) {
			var err error
			if kind, err = findKind(s.choices, s.specs[i].Name); err != nil {
				return err
			}
			base.Params.given = s.specs[i].Params
		}
		if node == s.node && len(kind.Offers) > 0 {
			node = new(*node)
			node.clock = node.clock.Branch()
		}
		base.Node = node
		if i > 0 {
			base.Below = s.layers[i-1]
		}
		if err := s.add(kind, base); err != nil {
			return fmt.Errorf("layer %s: %w", kind.Name, err)
		}
		if i > 0 {
			s.bases[i-1].Above = s.layers[i]
		}
	}
	return nil
}

func (s *assembly) add(kind Kind, base *Base) error {
	if slices.ContainsFunc(s.kinds, func(k Kind) bool { return k.Name == kind.Name }) {
		return errors.New("it is in the stack twice")
	}
	for _, need := range kind.Needs {
		if !slices.ContainsFunc(s.layers, need.offeredBy) {
			names := cmp.Or(strings.Join(offering(s.choices, need), ", "), "no layer offers one")
			return fmt.Errorf("needs %s (%s) below it", need.description, names)
		}
	}
	layer, err := kind.New(base)
	if err := cmp.Or(base.Params.err, err, base.Params.checkUnknown()); err != nil {
		return err
	}
	if layer == nil {
		return errors.New("its New function returned neither a layer nor an error")
	}
	if _, isTransport := layer.(Transport); base.Below == nil && !isTransport {
		return errors.New("the first layer must be a transport, such as UDP")
	}
	for _, offer := range kind.Offers {
		if !offer.offeredBy(layer) {
			return fmt.Errorf("its Kind offers %s, but %T lacks the methods of one", offer.description, layer)
		}
	}
	s.kinds, s.bases, s.layers = append(s.kinds, kind), append(s.bases, base), append(s.layers, layer)
	return nil
}

// offering returns the names of the kinds that offer a service.
func offering(kinds []Kind, service *Service) (names []string) {
	for _, kind := range kinds {
		if slices.Contains(kind.Offers, service) {
			names = append(names, kind.Name)
		}
	}
	return names
}

func findKind(kinds []Kind, name string) (Kind, error) {
	matches := func(s string) bool { return strings.EqualFold(s, name) }
	var names []string
	for _, kind := range kinds {
		if matches(kind.Name) || slices.ContainsFunc(kind.Aliases, matches) {
			if kind.New == nil {
				return kind, fmt.Errorf("layer %s: its Kind has no New function", kind.Name)
			}
			return kind, nil
		}
		names = append(append(names, kind.Name), kind.Aliases...)
	}
	slices.Sort(names)
	return Kind{}, fmt.Errorf("unknown layer %q: choose from %s", name, strings.Join(slices.Compact(names), ", "))
}

// Layers returns the layers, bottom first.
func (s *assembly) Layers() []Layer { return s.layers }

// Start starts the layers, bottom first. If one fails, those below it are stopped.
func (s *assembly) Start() error {
	for ; s.started < len(s.layers); s.started++ {
		base := s.bases[s.started]
		base.ID = s.node.ID // Any layer may change it.
		if err := s.layers[s.started].Start(); err != nil {
			err = fmt.Errorf("layer %s: %w", s.kinds[s.started].Name, err)
			s.Stop()
			return err
		}
		s.node.ID = base.ID
	}
	return nil
}

// Renew stops the layers that speak under the node's id, calls change, and starts new ones.
// Those below keep their sockets and keys. After an error the caller stops the stack.
func (s *assembly) Renew(change func()) error {
	kept := slices.IndexFunc(s.bases, func(b *Base) bool { return b.Node != s.node })
	s.stopFrom(kept)
	change()
	s.kinds, s.bases, s.layers = s.kinds[:kept:kept], s.bases[:kept:kept], s.layers[:kept:kept]
	if err := s.complete(); err != nil {
		return err
	}
	return s.Start()
}

// Stop stops the layers, top first, and the node's timers.
func (s *assembly) Stop() {
	s.stopFrom(0)
	s.node.clock.Stop()
}

func (s *assembly) stopFrom(lowest int) {
	for ; s.started > lowest; s.started-- {
		s.layers[s.started-1].Stop()
	}
}
