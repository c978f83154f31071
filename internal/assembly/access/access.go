// Package access is package assembly's way to the private parts of package stack,
// which fills in the functions here. It keeps building out of the API for layers.
package access

import "github.com/mchannel-go/manet/internal/core/loop"

var (
	// Attach readies a *stack.Node to run by clock.
	Attach func(node any, clock *loop.Clock)
	// NewBase returns the *stack.Base of a layer of a *stack.Node, from its
	// []stack.Param and the []stack.Layer below it.
	NewBase func(node, params, lower any) (base any)
	// Review returns, once a *stack.Base's layer is made, the parameters that had no
	// effect, the first that was wrong and the first that was not asked for.
	Review func(base any) (ignored []string, wrong, unknown error)
)
