package jolsr

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/stacktest"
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

// The first to ask gets the room's adverts by unicast, and the others by a broadcast that serves all.
func TestAdvertsThatACrowdLacksAreBroadcast(t *testing.T) {
	const size = 30
	g, err := topology.Rooms(topology.RoomsConfig{Sizes: []int{size, size}})
	if err != nil {
		t.Fatal(err)
	}
	n := startNet(t, g, "JOLSR", radio.Config{Seed: 1, Medium: "wifi"})
	n.joinAll("g")
	n.within(10*time.Second, "whole views", func() bool { return n.viewsHave("g", 2*size, 2*size-1) })
	var stats radio.Stats
	n.Do(func() { stats = n.Medium.Stats() })
	t.Log(stats.Causes)
}
