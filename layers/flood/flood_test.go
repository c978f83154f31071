package flood_test

import (
	"slices"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	mt "github.com/mchannel-go/manet/internal/test/multicasttest"
	"github.com/mchannel-go/manet/layers/flood"
	"github.com/mchannel-go/manet/stack"
)

var layers = []string{"SMOLSR(mcast_addr=224.0.0.10)", "FLOOD(relays=all)"}

func TestContract(t *testing.T) {
	for _, layer := range layers {
		t.Run(layer, func(t *testing.T) { mt.Contract(t, flood.Kind(), layer) })
	}
}

func FuzzUp(f *testing.F) { mt.Fuzz(f, flood.Kind(), layers...) }

func TestFramesOnPublicCases(t *testing.T) {
	// Which relays are chosen, and which copy comes first, is a matter of ties.
	for layer, c := range map[string]struct {
		column  string
		percent int
	}{"FLOOD": {"mpr_flood", 15}, "FLOOD(relays=all)": {"flood", 0}} {
		got, want := 0, 0
		for _, row := range mt.Cases(t) {
			n := mt.New(t, mt.Config{Kind: flood.Kind(), Layer: layer, Graph: row.Graph, Members: row.Members})
			n.Multicast(row.Sender, 100)
			got, want = got+n.Frames, want+row.Frames[c.column]
		}
		t.Logf("%s: %d frames, the table has %d", layer, got, want)
		if max(got-want, want-got)*100 > want*c.percent {
			t.Errorf("want them within %d%%", c.percent)
		}
	}
}

func TestHopLimit(t *testing.T) {
	var ends []int32
	for i := range int32(299) {
		ends = append(ends, i, i+1)
	}
	g := mt.Pairs(300, ends...)
	n := mt.New(t, mt.Config{Kind: flood.Kind(), Layer: "FLOOD(relays=all)", Graph: g, Members: mt.All(g)})
	n.Send(0, mt.Packet(1))
	if n.Frames != 255 || n.Count("delivered") != 255 {
		t.Errorf("%d frames and %d deliveries, want 255 of each", n.Frames, n.Count("delivered"))
	}
}

func TestReceipt(t *testing.T) {
	g := mt.Pairs(4, 0, 1, 0, 2, 2, 3)
	for layer, want := range map[string][]stack.NodeID{"FLOOD": g.IDs[2:3], "FLOOD(relays=all)": g.IDs[1:]} {
		receipt, p := &delivery.Receipt{}, mt.Packet(1)
		p.Options = &delivery.SendOptions{Receipt: receipt}
		mt.New(t, mt.Config{Kind: flood.Kind(), Layer: layer, Graph: g, Members: mt.All(g)}).Send(0, p)
		if !slices.Equal(receipt.Forwarders, want) {
			t.Errorf("%s: forwarders %v, want %v", layer, receipt.Forwarders, want)
		}
	}
}
