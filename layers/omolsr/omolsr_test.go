package omolsr_test

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/internal/proto/routing"
	mt "github.com/mchannel-go/manet/internal/test/multicasttest"
	"github.com/mchannel-go/manet/layers/omolsr"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

var trees = []string{"auto", "radio", "mst"}

func network(t testing.TB, tree string, g *routing.Graph, members ...int32) *mt.Network {
	return mt.New(t, mt.Config{Kind: omolsr.Kind(), Layer: "OMOLSR(tree=" + tree + ")", Graph: g, Members: members})
}

// fork is 0 - 1 - 2, with 3 and 4 on 2.
func fork() *routing.Graph { return mt.Pairs(5, 0, 1, 1, 2, 2, 3, 2, 4) }

// packet returns what node 0 might have sent: a tag, the common header, then rest.
func packet(t *testing.T, tag, rest string) *stack.Packet {
	b, err := hex.DecodeString(strings.ReplaceAll(tag+"0102030405060708 0a000001 0007"+rest, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	p := stack.NewPacket(b)
	p.From = 0x0a000001
	return p
}

func TestContract(t *testing.T) {
	for _, tree := range trees {
		t.Run(tree, func(t *testing.T) { mt.Contract(t, omolsr.Kind(), "OMOLSR(mcast_addr=224.0.0.10;tree="+tree+")") })
	}
}

func FuzzUp(f *testing.F) {
	mt.Fuzz(f, omolsr.Kind(), "OMOLSR", "OMOLSR(tree=mst)", "OMOLSR(tree=radio)")
}

func TestUnknownTree(t *testing.T) {
	_, err := mt.Build(t, mt.Config{Kind: omolsr.Kind(), Layer: "OMOLSR(tree=oak)", Graph: fork()})
	if err == nil || !strings.Contains(err.Error(), "auto, radio, mst") {
		t.Errorf("got %v, want the choices", err)
	}
}

func TestWire(t *testing.T) {
	for _, c := range []struct {
		tree, tag, rest string
		flags           stack.Flags
	}{
		{"mst", "02", "01 0a000005", stack.Datagram},
		{"radio", "03", "0e 0a000002 09 00 0a000003 03 02 0e0f", stack.Datagram | stack.Broadcast},
		{"auto", "04", "0e 0a000002 09 00 0a000003 03 02 0e0f", stack.Datagram},
	} {
		n := network(t, c.tree, fork(), 0, 3, 4)
		n.Multicast(0, 0)
		sent := n.Nodes[0].Sent[0]
		sent.Bytes()[13], sent.Bytes()[14] = 0, 7 // The counter starts at random.
		if want := packet(t, c.tag, c.rest).Bytes(); !slices.Equal(sent.Bytes(), want) || sent.Flags != c.flags {
			t.Errorf("%s: sent %x with flags %b, want %x", c.tree, sent.Bytes(), sent.Flags, want)
		}
		for _, other := range trees {
			m := network(t, other, fork(), 0, 3, 4)
			to := int32(1)
			if sent.To != 0 {
				to = 3
			}
			m.Inject(to, sent.Clone())
			if len(m.Nodes[4].Got) != 1 || m.Nodes[to].Sent[0].Flags != c.flags {
				t.Errorf("nodes set to %s do not forward %s as it asks", other, c.tree)
			}
		}
	}
}

func TestMalformed(t *testing.T) {
	for name, c := range map[string][2]string{
		"unknown tag":              {"09", ""},
		"list out of order":        {"02", "02 0a000005 0a000004"},
		"list with its receiver":   {"02", "01 0a000002"},
		"list longer than packet":  {"02", "ffffffff0f"},
		"forwarder twice":          {"03", "0c 0a000002 01 00 0a000002 01 00"},
		"forwarder without a body": {"03", "05 0a000002 00"},
		"forwarder its own child":  {"03", "0c 0a000002 07 00 0a000002 01 00"},
		"too many leaves":          {"03", "06 0a000002 01 21"},
		"short bitmap":             {"03", "07 0a000002 02 ff 00"},
		"short child":              {"03", "08 0a000002 03 00 0a00"},
	} {
		n, p := network(t, "auto", fork(), 0, 1, 3, 4), packet(t, c[0], c[1])
		p.To = n.Nodes[1].ID
		n.Inject(1, p)
		if n.Count("malformed") != 1 || n.Frames > 0 || n.Count("delivered") > 0 {
			t.Errorf("%s: not counted and dropped", name)
		}
	}
}

func TestOverheardCopyDoesNotStopForwarding(t *testing.T) {
	n := network(t, "radio", fork(), 0, 2, 3)
	n.Inject(2, packet(t, "03", "00"))
	if len(n.Nodes[2].Got) != 1 || n.Frames != 0 {
		t.Fatal("an overheard copy must be delivered, and no more")
	}
	n.Inject(2, packet(t, "03", "07 0a000003 02 01 0e"))
	if len(n.Nodes[2].Got) != 0 || len(n.Nodes[3].Got) != 1 {
		t.Error("the copy that lists the node must be forwarded, and no more")
	}
}

func TestStaleSender(t *testing.T) {
	for name, now := range map[string]*routing.Graph{
		"a leaf has moved":      mt.Pairs(5, 0, 1, 1, 2, 2, 3, 3, 4),
		"a forwarder has moved": mt.Pairs(5, 0, 1, 1, 3, 2, 3, 2, 4),
		"a link is suspect": mt.Graph(5, mt.Link{A: 0, B: 1, Cost: 8}, mt.Link{A: 1, B: 2, Cost: 8}, mt.Link{A: 2, B: 3, Cost: 8},
			mt.Link{A: 3, B: 4, Cost: 8}, mt.Link{A: 2, B: 4, Cost: routing.CostSuspect}),
	} {
		for _, tree := range trees {
			t.Run(name+"/"+tree, func(t *testing.T) {
				n := network(t, tree, fork(), 0, 3, 4)
				n.Show(now, 1, 2, 3, 4)
				n.Multicast(0, 10)
			})
		}
	}
}

func TestMovedLeafThatFoldsLikeOthers(t *testing.T) {
	// Nodes 1, 3 and 4 hash alike: the forwarder's parent, its child forwarder and its leaf.
	ids := []stack.NodeID{0x01, 0x07, 0x08, 0x0106, 0x0205, 0x0300}
	before, after := mt.Pairs(6, 0, 1, 1, 2, 2, 3, 2, 4, 3, 5), mt.Pairs(6, 0, 1, 1, 2, 2, 3, 5, 4, 3, 5)
	before.IDs, after.IDs = ids, ids
	n := network(t, "radio", before, mt.All(before)...)
	n.Show(after, 1, 2, 3, 4, 5)
	n.Multicast(0, 10)
	if n.Count("direct_copies") != 1 {
		t.Errorf("%d direct copies, want 1", n.Count("direct_copies"))
	}
}

func TestReceiverMissingFromTree(t *testing.T) {
	for _, tree := range trees {
		n, p := network(t, tree, fork(), 0, 3), mt.Packet(10)
		p.Targets = append(p.Targets, n.Nodes[3].ID, 99)
		n.Send(0, p)
		if sent := n.Nodes[0].Sent; len(sent) != 2 || sent[1].To != 99 || len(n.Nodes[3].Got) != 1 {
			t.Errorf("%s: sent %v", tree, sent)
		}
	}
}

func TestHeaderTooLargeForOnePacket(t *testing.T) {
	g := mt.Radio(t, 50, 1)
	for _, tree := range trees {
		n := network(t, tree, g, mt.All(g)...)
		const size = mesh.MaxPacket - 120
		n.Send(0, mt.Packet(size))
		if n.Count("sent") < 2 {
			t.Errorf("%s: the receivers were not split", tree)
		}
		// A member may also overhear the copy for another part.
		for i, node := range n.Nodes[1:] {
			if len(node.Got) == 0 || node.Got[0].Len() != size {
				t.Errorf("%s: node %d lacks the message", tree, i+1)
			}
		}
	}
}

func TestPlansAreKeptUntilTheGraphChanges(t *testing.T) {
	for _, tree := range trees {
		n := network(t, tree, fork(), 0, 3, 4)
		n.Multicast(0, 10)
		first := n.Count("trees_planned")
		n.Multicast(0, 1000)
		if n.Count("trees_planned") != first {
			t.Errorf("%s: planned again for the same graph", tree)
		}
		n.Show(mt.Pairs(5, 0, 3, 0, 4), mt.All(fork())...)
		n.Multicast(0, 10)
		if n.Frames > 2 {
			t.Errorf("%s: %d frames to two neighbours", tree, n.Frames)
		}
	}
}

func TestOldPlansAreDropped(t *testing.T) {
	n := network(t, "mst", fork(), 0)
	send := func(to stack.NodeID) (planned int) {
		before, p := n.Count("trees_planned"), mt.Packet(1)
		p.Targets = append(p.Targets, to)
		n.Send(0, p)
		return n.Count("trees_planned") - before
	}
	for id := range stack.NodeID(1000) {
		send(id + 2)
		send(1)
	}
	if send(1) != 0 || send(2) != 1 {
		t.Error("the cache must keep the plan in use, and drop the oldest")
	}
}

func TestReceipt(t *testing.T) {
	g := fork()
	for tree, want := range map[string][]stack.NodeID{"radio": g.IDs[1:3], "mst": g.IDs[2:3]} {
		receipt, p := &delivery.Receipt{}, mt.Packet(1)
		p.Options = &delivery.SendOptions{Receipt: receipt}
		network(t, tree, g, 0, 2, 4).Send(0, p)
		if !slices.Equal(receipt.Forwarders, want) {
			t.Errorf("%s: forwarders %v, want %v", tree, receipt.Forwarders, want)
		}
	}
}

func TestShownTreeIsTheOneThatMessagesTake(t *testing.T) {
	g := mt.Pairs(4, 0, 1, 0, 2, 1, 3, 2, 3) // Either of two relays would do.
	for unwilling, want := range map[int]stack.NodeID{1: g.IDs[2], 2: g.IDs[1]} {
		n := network(t, "radio", g, 0, 3)
		n.Infos[unwilling] = &routing.NodeInfo{Unwilling: true}
		l := n.Nodes[0].Layer
		forwarders, rows := l.(multicast.Planner).Forwarders(mt.Group), l.(host.Tabler).Tables()[1].Rows
		if !slices.Equal(forwarders, []stack.NodeID{want}) || rows[0][2] != want.String() {
			t.Errorf("the forwarders are %v and the table has %v; want %v in both", forwarders, rows, want)
		}
	}
}

func TestTables(t *testing.T) {
	got := fmt.Sprint(network(t, "radio", fork(), 0, 2).Nodes[0].Layer.(host.Tabler).Tables())
	want := "[{Contracted graph [group member other member cost] [[rescue 10.0.0.1 10.0.0.3 2.0]]} " +
		"{Multicast tree [group parent child cost] [[rescue 10.0.0.1 10.0.0.2 1.0] [rescue 10.0.0.2 10.0.0.3 1.0]]}]"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
