//go:build !race

package secure

import (
	"testing"

	"github.com/mchannel-go/manet/stack"
)

func TestNoAllocation(t *testing.T) {
	r := newRig(t)
	from, to := r.layer(1), r.layer(2)
	from.Below, to.Above = cable{from.Base, to, r.addr(1)}, sink{}
	text := make([]byte, from.interfaces[0].MTU)
	allocs := testing.AllocsPerRun(1000, func() { from.Down(stack.NewPacket(text)) })
	if allocs > 0 || *to.count.opened < 1000 {
		t.Errorf("%v allocations for each of %d datagrams", allocs, *to.count.opened)
	}
}
