//go:build !race

// The race detector makes the pool of packets forget some.

package omolsr_test

import (
	"encoding/binary"
	"testing"

	mt "github.com/mchannel-go/manet/internal/test/multicasttest"
	"github.com/mchannel-go/manet/stack"
)

func TestForwardingAllocatesNothing(t *testing.T) {
	g := mt.Radio(t, 300, 1)
	n := network(t, "radio", g, mt.All(g)...)
	n.Multicast(0, 1000)
	sent := n.Nodes[0].Sent[0]
	n.Discard = true
	before := n.Count("forwarded")
	const runs = 100
	allocations := testing.AllocsPerRun(runs, func() {
		counter := sent.Bytes()[13:]
		binary.BigEndian.PutUint16(counter, binary.BigEndian.Uint16(counter)+1)
		for _, arc := range g.Out(0) {
			p := stack.NewPacket(sent.Bytes())
			p.From = g.IDs[0]
			n.Nodes[arc.To].Layer.Up(p)
		}
	})
	if forwarded := n.Count("forwarded") - before; allocations > 0 || forwarded < runs {
		t.Errorf("%v allocations a message, with %d forwarded", allocations, forwarded)
	}
}
