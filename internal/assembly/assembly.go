// Package assembly builds a node's stack of layers, and starts and stops it.
package assembly

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/internal/assembly/access"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/stack"
)

// Stack is a node's layers, built and connected.
type Stack struct {
	clock   *loop.Clock
	names   []string
	layers  []stack.Layer
	started int
}

// Build makes the layers that specs name, bottom first, out of kinds, and puts
// top, the application's end, above them. Where two kinds have one name the first
// counts. It is called inside the loop that clock belongs to, as are the stack's
// methods.
func Build(node *stack.Node, clock *loop.Clock, specs []stack.Spec, kinds []stack.Kind, top stack.Kind) (*Stack, error) {
	access.Attach(node, clock)
	s := &Stack{clock: clock}
	var below *stack.Base
	var notes []string
	for i := range len(specs) + 1 {
		kind, params := top, []stack.Param(nil)
		if i < len(specs) {
			var err error
			if kind, err = findKind(kinds, specs[i].Name); err != nil {
				return nil, err
			}
			params = specs[i].Params
		}
		base := access.NewBase(node, params, s.layers[:i:i]).(*stack.Base)
		ignored, err := s.add(kind, base)
		if err != nil {
			return nil, fmt.Errorf("layer %s: %w", kind.Name, err)
		}
		if below != nil {
			below.Above = s.layers[i]
		}
		below = base
		if len(ignored) > 0 {
			notes = append(notes, kind.Name+"("+strings.Join(ignored, ", ")+")")
		}
	}
	if len(notes) > 0 {
		node.Log.Warn().Msg("these JGroups parameters have no effect here: " + strings.Join(notes, ", "))
	}
	return s, nil
}

// add makes a layer, and returns its parameters that have no effect.
func (s *Stack) add(kind stack.Kind, base *stack.Base) (ignored []string, err error) {
	if slices.Contains(s.names, kind.Name) {
		return nil, errors.New("it is in the stack twice")
	}
	layer, err := kind.New(base)
	ignored, wrong, unknown := access.Review(base)
	if err := cmp.Or(wrong, err, unknown); err != nil {
		return nil, err
	}
	if layer == nil {
		return nil, errors.New("its New function returned neither a layer nor an error")
	}
	if _, isTransport := layer.(stack.Transport); base.Below == nil && !isTransport {
		return nil, errors.New("the first layer must be a transport, such as UDP")
	}
	s.names, s.layers = append(s.names, kind.Name), append(s.layers, layer)
	return ignored, nil
}

func findKind(kinds []stack.Kind, name string) (stack.Kind, error) {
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
	return stack.Kind{}, fmt.Errorf("unknown layer %q: choose from %s", name, strings.Join(slices.Compact(names), ", "))
}

// Layers returns the layers, bottom first.
func (s *Stack) Layers() []stack.Layer { return s.layers }

// Start starts the layers, bottom first. If one fails, those below it are stopped.
func (s *Stack) Start() error {
	for i, layer := range s.layers {
		if err := layer.Start(); err != nil {
			s.Stop()
			return fmt.Errorf("layer %s: %w", s.names[i], err)
		}
		s.started++
	}
	return nil
}

// Stop stops the layers, top first, and the node's timers.
func (s *Stack) Stop() {
	for ; s.started > 0; s.started-- {
		s.layers[s.started-1].Stop()
	}
	s.clock.Stop()
}
