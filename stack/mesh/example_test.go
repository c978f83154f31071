package mesh_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
	"github.com/mchannel-go/manet/topology"
)

// copies is a multicast layer that routes a copy to each member. Its header is the
// group, or zero for a private packet.
type copies struct {
	*stack.Base
	membership mesh.Membership
}

func (*copies) Multicasts() {}

func (c *copies) Down(p *stack.Packet) {
	if p.To != 0 {
		p.Push(make([]byte, 8)...)
		c.Below.Down(p)
		return
	}
	p.Push(binary.BigEndian.AppendUint64(nil, uint64(p.Group))...)
	for _, m := range c.membership.Members(p.Group) {
		if len(p.Targets) == 0 || slices.Contains(p.Targets, m.ID) {
			routed := stack.NewPacket(p.Bytes())
			routed.To, routed.Class, routed.Flags = m.ID, p.Class, stack.Datagram
			c.Below.Down(routed)
		}
	}
	p.Release()
}

func (c *copies) Full(e *stack.Envelope) bool {
	if e.To == 0 {
		e = &stack.Envelope{Class: e.Class, Flags: stack.Datagram}
	}
	return c.Below.Full(e)
}

func (c *copies) Up(p *stack.Packet) {
	header := p.Pull(8)
	if header == nil {
		p.Release()
		return
	}
	if group := stack.GroupID(binary.BigEndian.Uint64(header)); group != 0 {
		p.To, p.Group = 0, group
	}
	c.Above.Up(p)
}

// A multicast layer of your own takes OMOLSR's place, here on a line of three nodes.
func Example() {
	kind := stack.Kind{
		Name:   "COPIES",
		Offers: []*stack.Service{mesh.MulticastService},
		Needs:  []*stack.Service{mesh.RoutingService, mesh.MembershipService},
		New: func(base *stack.Base) (stack.Layer, error) {
			membership, _ := stack.Find[mesh.Membership](base)
			return &copies{base, membership}, nil
		},
	}
	line, _ := topology.Line(3)
	network, err := emulator.New(line, emulator.Config{Node: mchannel.Config{Protocol: "COPIES", Layers: []stack.Kind{kind}}})
	if err != nil {
		log.Fatal(err)
	}
	defer network.Close()

	near, _ := network.Node(1).Join("rescue")
	far, _ := network.Node(3).Join("rescue")
	far.Listen(func(event mchannel.Event) {
		if m, ok := event.(mchannel.Message); ok {
			fmt.Printf("%s says %s\n", m.From, m.Data)
		}
	})
	network.Run(5 * time.Second)
	_ = near.Send(context.Background(), []byte("hello"))
	network.Run(time.Second)
	// Output: n1 says hello
}
