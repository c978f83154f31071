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
type assembly struct {
	clock   *loop.Clock
	kinds   []Kind
	layers  []Layer
	started int
}

// Build makes the layers that specs name, bottom first, out of kinds, and puts top, the
// application's end, above them. Where two kinds have one name the first counts.
func (s *assembly) Build(node *Node, clock *loop.Clock, specs []Spec, kinds []Kind, top Kind) error {
	s.clock, node.clock, node.counters = clock, clock, map[string]*Counter{}
	var below *Base
	var notes []string
	for i := range len(specs) + 1 {
		kind, base := top, &Base{Node: node, Params: &Params{}, lower: s.layers[:i:i]}
		if i < len(specs) {
			var err error
			if kind, err = findKind(kinds, specs[i].Name); err != nil {
				return err
			}
			base.Params.given = specs[i].Params
		}
		if below != nil {
			base.Below = s.layers[i-1]
		}
		if err := s.add(kind, base, kinds); err != nil {
			return fmt.Errorf("layer %s: %w", kind.Name, err)
		}
		if below != nil {
			below.Above = s.layers[i]
		}
		below = base
		if ignored := base.Params.ignored; len(ignored) > 0 {
			notes = append(notes, kind.Name+"("+strings.Join(ignored, ", ")+")")
		}
	}
	if len(notes) > 0 {
		node.Log.Warn().Msg("these JGroups parameters have no effect here: " + strings.Join(notes, ", "))
	}
	return nil
}

// add makes a layer. Errors suggest layers from choices.
func (s *assembly) add(kind Kind, base *Base, choices []Kind) error {
	if slices.ContainsFunc(s.kinds, func(k Kind) bool { return k.Name == kind.Name }) {
		return errors.New("it is in the stack twice")
	}
	for _, need := range kind.Needs {
		if !slices.ContainsFunc(s.layers, need.offeredBy) {
			names := cmp.Or(strings.Join(offering(choices, need), ", "), "no layer offers one")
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
	s.kinds, s.layers = append(s.kinds, kind), append(s.layers, layer)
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
	for i, layer := range s.layers {
		if err := layer.Start(); err != nil {
			s.Stop()
			return fmt.Errorf("layer %s: %w", s.kinds[i].Name, err)
		}
		s.started++
	}
	return nil
}

// Stop stops the layers, top first, and the node's timers.
func (s *assembly) Stop() {
	for ; s.started > 0; s.started-- {
		s.layers[s.started-1].Stop()
	}
	s.clock.Stop()
}
