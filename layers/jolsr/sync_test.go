package jolsr

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

func TestMissedAdvertIsFetchedBehindABacklog(t *testing.T) {
	g := stacktest.Graph(t, "*Vertices 2\n*Edges\n1 2\n")
	g.Links[0].Settings.Bandwidth = 1e6
	n := startNet(t, g, "JOLSR", radio.Config{Seed: 1})
	n.Run(10 * time.Second)
	n.Do(func() {
		for range 1000 { // Eight seconds of the link.
			p := stack.NewPacket(make([]byte, 1000))
			p.To, p.Class = stacktest.ID(2), stack.Data
			n.at(1).Down(p)
		}
		n.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.From == 1 && f.Broadcast} })
	})
	n.joinAll("g")
	n.Run(1500 * time.Millisecond)
	n.Do(func() { n.Medium.SetFault(nil) })
	n.within(4*time.Second, "both views", func() bool { return n.viewsHave("g", 2, 1) })
}

func TestAdvertThatManyAskForIsBroadcast(t *testing.T) {
	const size = 30
	g, err := topology.Rooms(topology.RoomsConfig{Sizes: []int{size}})
	if err != nil {
		t.Fatal(err)
	}
	n := startNet(t, g, "JOLSR", radio.Config{Seed: 1, Medium: "wifi"})
	n.Run(30 * time.Second)
	// asking returns the bytes that it takes for so many to ask node 1 for all that it has.
	asking := func(askers int) (bytes uint64) {
		var before radio.Stats
		n.Do(func() {
			before = n.Medium.Stats()
			for v := 2; v < 2+askers; v++ {
				n.at(v).links.Neighbours[stacktest.ID(1)].Best().SendControl(packet.SyncRequest, make([]byte, 5))
			}
		})
		n.Run(time.Second)
		n.Do(func() { bytes = n.Medium.Stats().Bytes[stack.Control] - before.Bytes[stack.Control] })
		return bytes
	}
	if one, many := asking(1), asking(20); one < size*100 || many > 4*one {
		t.Errorf("one request took %d bytes, and twenty %d", one, many)
	}
}
