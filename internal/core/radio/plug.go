package radio

import (
	"fmt"

	"github.com/mchannel-go/manet/stack"
)

// Pluggable is the layer that sends through a medium.
type Pluggable interface{ Plug(m *Medium, vertex int) }

// Plugged returns kind, whose layer is Pluggable, for the node on a vertex. The node
// must run on the medium's loop.
func (m *Medium) Plugged(kind stack.Kind, vertex int) stack.Kind {
	unplugged := kind.New
	kind.New = func(base *stack.Base) (stack.Layer, error) {
		if vertex < 1 || vertex > m.Vertices() {
			return nil, fmt.Errorf("there is no vertex %d: the graph has %d", vertex, m.Vertices())
		}
		layer, err := unplugged(base)
		if err == nil {
			layer.(Pluggable).Plug(m, vertex)
		}
		return layer, err
	}
	return kind
}
