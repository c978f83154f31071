package stack

import (
	"github.com/mchannel-go/manet/internal/assembly/access"
	"github.com/mchannel-go/manet/internal/core/loop"
)

func init() {
	access.Attach = func(node any, clock *loop.Clock) {
		n := node.(*Node)
		n.clock, n.counters = clock, map[string]*Counter{}
	}
	access.NewBase = func(node, params, lower any) any {
		base := &Base{Node: node.(*Node), Params: &Params{given: params.([]Param)}, lower: lower.([]Layer)}
		if n := len(base.lower); n > 0 {
			base.Below = base.lower[n-1]
		}
		return base
	}
	access.Review = func(base any) ([]string, error, error) {
		p := base.(*Base).Params
		return p.ignored, p.err, p.checkUnknown()
	}
}
