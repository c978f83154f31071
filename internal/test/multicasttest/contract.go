package multicasttest

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Contract tests what mesh.Multicaster promises of a layer.
func Contract(t *testing.T, kind stack.Kind, layer string) {
	// A line of five, whose second and fourth nodes are in no group.
	line := func(t *testing.T) *Network {
		return New(t, Config{Kind: kind, Layer: layer, Graph: Pairs(5, 0, 1, 1, 2, 2, 3, 3, 4), Members: []int32{0, 2, 4}})
	}
	t.Run("random graphs", func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		for i := range 60 {
			g := Rough(random, 2+random.IntN(40))
			members := Pick(random, g, 1+random.IntN(len(g.IDs)))
			n := New(t, Config{Kind: kind, Layer: layer, Graph: g, Members: members, Medium: []stack.Interface{Ideal, WiFi}[i%2]})
			n.Multicast(members[0], random.IntN(1300))
			n.Multicast(Pick(random, g, 1)[0], 100) // Often no member.
		}
	})
	t.Run("envelope", func(t *testing.T) { testEnvelope(t, line(t)) })
	t.Run("private", func(t *testing.T) { testPrivate(t, line(t)) })
	t.Run("full", func(t *testing.T) { testFull(t, line(t)) })
	t.Run("duplicates", func(t *testing.T) {
		n := line(t)
		n.Multicast(0, 10)
		sent := n.Nodes[0].Sent[0]
		sent.From = n.Nodes[0].ID
		for at := range int32(3) {
			if sent.To != 0 && sent.To != n.Nodes[at].ID {
				continue
			}
			n.Inject(at, sent.Clone())
			if n.Frames > 0 || len(n.Nodes[at].Got) > 0 {
				t.Errorf("a second copy at node %d made %d frames and %d deliveries", at, n.Frames, len(n.Nodes[at].Got))
			}
		}
	})
	t.Run("left", func(t *testing.T) {
		n := line(t)
		n.Nodes[2].Layer.Notify(mesh.GroupLeft{Group: Group})
		n.Send(0, Packet(10))
		if len(n.Nodes[2].Got) != 0 || len(n.Nodes[4].Got) != 1 {
			t.Errorf("the node that left got %d copies, and the member behind it %d", len(n.Nodes[2].Got), len(n.Nodes[4].Got))
		}
	})
	t.Run("cut short", func(t *testing.T) {
		n := line(t)
		n.Multicast(0, 0)
		whole := n.Nodes[0].Sent[0].Bytes()
		for size := range whole {
			p := stack.NewPacket(whole[:size])
			p.From, p.To = n.Nodes[0].ID, n.Nodes[2].ID
			n.Inject(2, p)
			if n.Count("malformed") != size+1 || n.Frames > 0 {
				t.Fatalf("the first %d bytes of %x were not counted and dropped", size, whole)
			}
		}
	})
}

func testEnvelope(t *testing.T, n *Network) {
	changed := 0
	p := Packet(10)
	p.Class, p.Flags = stack.Ack, stack.Congested|stack.Scoped
	p.Targets = append(p.Targets, n.Nodes[4].ID, n.Nodes[0].ID, n.Nodes[4].ID)
	p.Options = &delivery.SendOptions{Receipt: &delivery.Receipt{Changed: func() { changed++ }}}
	n.Send(0, p)
	got := n.Nodes[4].Got
	if len(got) != 1 || got[0].Class != stack.Ack || got[0].Flags != stack.Congested|stack.Datagram || changed != 1 {
		t.Fatalf("the target got %+v, and the receipt changed %d times", got, changed)
	}
	for i, node := range n.Nodes {
		for _, sent := range node.Sent {
			if sent.Group != 0 || sent.Flags&^stack.Broadcast != stack.Congested|stack.Datagram {
				t.Errorf("node %d sent %+v", i, sent.Envelope)
			}
		}
	}
}

func testPrivate(t *testing.T, n *Network) {
	for _, flags := range []stack.Flags{0, stack.Datagram} {
		p := Packet(10)
		p.To, p.Flags = n.Nodes[3].ID, flags
		n.Send(0, p)
		if sent := n.Nodes[0].Sent[0]; sent.Len() != 11 || sent.Flags != flags || sent.Group != Group {
			t.Errorf("sent %d bytes with %+v", sent.Len(), sent.Envelope)
		}
		got := n.Nodes[3].Got
		if len(got) != 1 || !bytes.Equal(got[0].Bytes(), Packet(10).Bytes()) || got[0].Flags != flags || got[0].To != n.Nodes[3].ID {
			t.Errorf("got %+v", got)
		}
	}
}

func testFull(t *testing.T, n *Network) {
	node := n.Nodes[0]
	for _, node.Busy = range []bool{false, true} {
		full := node.Layer.Full(&stack.Envelope{To: 7, Group: Group})
		if full != node.Busy || node.Asked.To != 7 || node.Asked.Group != Group || node.Asked.Flags != 0 {
			t.Errorf("for one node: full is %v after asking about %+v", full, node.Asked)
		}
		full = node.Layer.Full(&stack.Envelope{Group: Group, Class: stack.Data, Flags: stack.Scoped, Targets: []stack.NodeID{7}})
		if e := node.Asked; full != node.Busy || e.To != 0 || e.Flags != stack.Datagram || e.Class != stack.Data || len(e.Targets) > 0 {
			t.Errorf("for a group: full is %v after asking about %+v", full, e)
		}
	}
}

// Fuzz hands a node any bytes, starting from what the given layers really send. The
// network must come to rest, and no member may get more than one copy.
func Fuzz(f *testing.F, kind stack.Kind, layers ...string) {
	config := Config{Kind: kind, Graph: Pairs(7, 0, 1, 1, 2, 1, 3, 2, 3, 3, 4, 4, 5, 4, 6), Members: []int32{0, 1, 2, 5, 6}}
	for _, config.Layer = range layers {
		n := New(f, config)
		n.Multicast(0, 4)
		f.Add(n.Nodes[0].Sent[0].Bytes(), n.Nodes[0].Sent[0].To != 0)
	}
	f.Fuzz(func(t *testing.T, data []byte, routed bool) {
		n := New(t, config)
		p := stack.NewPacket(data[:min(len(data), mesh.MaxPacket)])
		p.From = n.Nodes[0].ID
		if routed {
			p.To = n.Nodes[1].ID
		}
		n.Inject(1, p)
		for i, node := range n.Nodes {
			if len(node.Got) > 1 {
				t.Errorf("node %d got %d copies", i, len(node.Got))
			}
		}
	})
}
