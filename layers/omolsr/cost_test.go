package omolsr_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	mt "github.com/mchannel-go/manet/internal/test/multicasttest"
	"github.com/mchannel-go/manet/layers/omolsr"
	"github.com/mchannel-go/manet/stack"
)

func TestFramesOnPublicCases(t *testing.T) {
	for tree, column := range map[string]string{"mst": "omolsr", "radio": "minimum", "auto": "minimum"} {
		got, want := 0, 0
		for _, c := range mt.Cases(t) {
			n := network(t, tree, c.Graph, c.Members...)
			n.Multicast(c.Sender, 100)
			got, want = got+n.Frames, want+c.Frames[column]
		}
		t.Logf("%s: %d frames, %s has %d", tree, got, column, want)
		if got < want || got*100 > want*102 {
			t.Error("want at most 2% more")
		}
	}
}

func TestAutoTakesLeastAirtime(t *testing.T) {
	for _, size := range []int{100, 1200} {
		sums := map[string]time.Duration{}
		for i, c := range mt.Cases(t) {
			airtime := map[string]time.Duration{}
			for _, tree := range trees {
				n := mt.New(t, mt.Config{Kind: omolsr.Kind(), Layer: "OMOLSR(tree=" + tree + ")", Graph: c.Graph, Members: c.Members, Medium: mt.WiFi})
				n.Multicast(c.Sender, size)
				airtime[tree] = n.Airtime
				sums[tree] += n.Airtime
			}
			if airtime["auto"]*100 > min(airtime["mst"], airtime["radio"])*105 {
				t.Errorf("case %d, %d bytes: %v", i+1, size, airtime)
			}
		}
		t.Logf("%d bytes: %v", size, sums)
		if sums["auto"] > min(sums["mst"], sums["radio"]) {
			t.Error("auto takes more airtime than another tree")
		}
	}
}

func TestLargeGroups(t *testing.T) {
	const size = 100
	for _, name := range []string{"leipzig", "altdorf", "aachen"} {
		g := mt.Load(t, "topologies/"+name+".net")
		// Real ids are random, so their Bloom hashes collide at random.
		random := rand.New(rand.NewPCG(3, 4))
		for i := range g.IDs {
			g.IDs[i] = stack.NodeID(random.Uint32())
		}
		slices.Sort(g.IDs)
		n := network(t, "radio", g, mt.All(g)...)
		frames, bytes, largest := 0, 0, 0
		senders := mt.Pick(random, g, 5)
		for _, sender := range senders {
			n.Multicast(sender, size)
			frames, bytes = frames+n.Frames, bytes+n.Bytes
			largest = max(largest, n.Nodes[sender].Sent[0].Len()-size)
		}
		mean := bytes/frames - size
		t.Logf("%s: %d frames a message, header %d bytes on average and %d at most", name, frames/len(senders), mean, largest)
		if mean > 150 || n.Count("direct_copies") > 0 {
			t.Errorf("%s: the header is too large, or there were %d direct copies", name, n.Count("direct_copies"))
		}
		members := mt.Pick(random, g, min(len(g.IDs), 660))
		network(t, "mst", g, members...).Multicast(members[0], size)
	}
}
