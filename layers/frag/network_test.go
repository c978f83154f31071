package frag

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/jolsr"
	"github.com/mchannel-go/manet/layers/omolsr"
	"github.com/mchannel-go/manet/layers/repair"
	"github.com/mchannel-go/manet/layers/unicast"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// members returns two emulated nodes in one group.
func members(t *testing.T) (*stacktest.Net, stack.GroupID) {
	n := stacktest.New(t, stacktest.Config{
		Graph: stacktest.Graph(t, "*Vertices 2\n*Edges\n1 2\n"), Stack: "UDP:JOLSR:UNICAST:OMOLSR:REPAIR:FRAG",
		Kinds: []stack.Kind{jolsr.Kind(), unicast.Kind(), omolsr.Kind(), repair.Kind(), Kind()},
	})
	n.Do(func() {
		stacktest.Layer[mesh.Membership](n, 1).Join("g")
		stacktest.Layer[mesh.Membership](n, 2).Join("g")
	})
	n.Run(time.Second)
	return n, mesh.GroupID("g")
}

// No pause holds a datagram back, so such messages would fill an unread channel without end.
func TestADatagramCannotPassForAMessage(t *testing.T) {
	n, group := members(t)
	n.Do(func() {
		p := stack.NewPacket([]byte{kindWhole, 'x'})
		p.Group, p.Class, p.Flags = group, stack.Data, stack.Datagram
		stacktest.Layer[*layer](n, 2).Below.Down(p)
	})
	n.Run(time.Second)
	malformed := *stacktest.Layer[*layer](n, 1).count.malformed
	if gaps := stacktest.Events[delivery.Gap](n.Node(1)); malformed != 1 || len(gaps) > 0 || len(n.Node(1).Packets) > 0 {
		t.Errorf("%d malformed, %d gaps, %d messages", malformed, len(gaps), len(n.Node(1).Packets))
	}
}
