package jolsr

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

func TestStartLeaveCrashAndRest(t *testing.T) {
	const nodes = 30
	n := startEdgesOfRing(t, nodes)
	n.joinAll("g")
	n.within(2*time.Second, "whole views", func() bool { return n.viewsHave("g", nodes, nodes-1) })

	n.Run(30 * time.Second)
	before, updates := n.Medium.Stats(), n.total("jolsr.updates_sent")
	n.Run(5 * time.Minute)
	after := n.Medium.Stats()
	if frames := after.Frames[stack.Control] - before.Frames[stack.Control]; frames > nodes*300/2 || n.total("jolsr.updates_sent") != updates {
		t.Errorf("five minutes at rest took %d frames and %d updates", frames, n.total("jolsr.updates_sent")-updates)
	}

	if a, b := n.at(1).Graph(), n.at(2).Graph(); &a.Arcs[0] != &b.Arcs[0] || a.Self == b.Self {
		t.Error("nodes at rest do not share one network, each from its own place")
	}

	n.Stop(nodes)
	n.within(time.Second, "a clean leave is in every view", func() bool { return n.viewsHave("g", nodes-1, nodes-2) })
	n.Crash(nodes - 1)
	n.within(15*time.Second, "a crash is in every view", func() bool { return n.viewsHave("g", nodes-2, nodes-3) })
	n.Run(3 * time.Hour)
	if !n.viewsHave("g", nodes-2, nodes-3) || n.at(1).topology.records.len() != nodes-2 {
		t.Errorf("hours later, node 1 has %d records and sees %d members", n.at(1).topology.records.len(), len(n.viewOf(1, "g")))
	}
}

func startEdgesOfRing(t *testing.T, nodes int) testNet {
	var edges []string
	for v := 1; v <= nodes; v++ {
		edges = append(edges, fmt.Sprint(v, v%nodes+1))
	}
	return startEdges(t, nodes, edges...)
}

func TestPacketsInFlightTakeAnotherPath(t *testing.T) {
	n := startEdgesOfRing(t, 7)
	n.Run(5 * time.Second)
	for i := range byte(60) {
		if i == 20 {
			n.Do(func() { n.Medium.Cut(2, 3) })
		}
		n.sendData(1, 4, i)
		n.Run(100 * time.Millisecond)
	}
	got, stall := map[byte]bool{}, time.Duration(0)
	packets := n.Node(4).Packets
	for i, p := range packets {
		got[p.Data[0]], stall = true, max(stall, p.At-packets[max(i-1, 0)].At)
	}
	if len(got) != 60 || stall > time.Second {
		t.Errorf("%d of 60 packets arrived, with a stall of %v", len(got), stall)
	}
}

func TestTwoGoodHopsBeatABadOne(t *testing.T) {
	for _, medium := range []string{"ideal", "wifi"} {
		g := stacktest.Graph(t, "*Vertices 3\n*Edges\n1 2\n2 3\n1 3 1 l \"loss=0.55\"\n")
		n := startNet(t, g, "JOLSR", radio.Config{Seed: 1, Medium: medium})
		n.Run(time.Minute)
		if path := n.path(1, 3); !slices.Equal(path, []int{1, 2, 3}) {
			t.Errorf("%s: the route is %v", medium, path)
		}
	}
}

func TestOnlyWayIsKeptHoweverLossy(t *testing.T) {
	for _, loss := range []string{"0.5", "0.1/0.85"} {
		n := startEdges(t, 3, "1 2", `2 3 1 l "loss=`+loss+`"`)
		n.joinAll("g")
		n.Run(time.Minute)
		changes := len(stacktest.Events[mesh.ViewChanged](n.Node(1)))
		n.Run(20 * time.Minute)
		if later := len(stacktest.Events[mesh.ViewChanged](n.Node(1))); later != changes || !n.viewsHave("g", 3, 2) {
			t.Errorf("loss %s: the view changed %d times, and ends as %v", loss, later-changes, n.viewOf(1, "g"))
		}
	}
}

func TestHealedLinkDoesNotFlapTheView(t *testing.T) {
	for away := 8 * time.Second; away < 90*time.Second; away += 7 * time.Second {
		n := startEdges(t, 4, "1 2", "2 3", "3 4")
		n.joinAll("g")
		n.Run(10 * time.Second)
		n.Do(func() { n.Medium.Cut(2, 3) })
		n.Run(away)
		for _, node := range n.Nodes() {
			node.Events = nil
		}
		n.Do(func() { n.Medium.Mend(2, 3) })
		n.within(3*time.Second, "the views merge", func() bool { return n.viewsHave("g", 4, 3) })
		n.Run(5 * time.Second)
		for _, node := range n.Nodes() {
			views := stacktest.Events[mesh.ViewChanged](node)
			if !slices.IsSortedFunc(views, func(a, b mesh.ViewChanged) int { return len(a.Members) - len(b.Members) }) {
				t.Errorf("after %v: the view of %d shrank while merging: %v", away, node.Vertex, views)
			}
		}
	}
}

func TestPoorBroadcastsFallBackToUnicast(t *testing.T) {
	for _, fault := range []string{"bcast_delay=200ms", "bcast_loss=0.8"} {
		n := startEdges(t, 4, `1 2 1 l "`+fault+`"`, "1 3", "1 4")
		n.joinAll("g")
		n.Run(3 * time.Minute)
		sentAt := n.Now()
		for i := range byte(20) {
			n.Send(1, stack.Envelope{Class: stack.Data, Targets: []stack.NodeID{stacktest.ID(2), stacktest.ID(3), stacktest.ID(4)}}, []byte{i})
		}
		n.Do(func() { n.at(4).Leave(mesh.GroupID("g")) })
		n.Run(100 * time.Millisecond)
		got := map[byte]bool{}
		for _, p := range n.Node(2).Packets {
			got[p.Data[0]] = true
		}
		if len(got) != 20 || len(n.viewOf(2, "g")) != 2 {
			t.Errorf("%s: %v after sending, %d of 20 packets have arrived and the view is %v", fault, n.Now()-sentAt, len(got), n.viewOf(2, "g"))
		}
		if n.at(1).links.Neighbours[stacktest.ID(3)].Best().BroadcastPoor() {
			t.Errorf("%s: a good link counts as poor", fault)
		}
	}
}

func TestHubAndManyGroupsStayWithinTheMTU(t *testing.T) {
	const leaves = 400
	var edges []string
	for v := 2; v <= leaves+1; v++ {
		edges = append(edges, fmt.Sprint(1, v))
	}
	n := startEdges(t, leaves+1, edges...)
	name := func(i int) string { return fmt.Sprintf("%03d", i) + strings.Repeat("x", limits.Name-3) }
	n.Do(func() {
		for i := range limits.Groups {
			n.at(2).Join(name(i))
		}
		n.at(3).Join(name(255))
	})
	n.Run(4 * time.Second)
	if view := n.viewOf(3, name(255)); len(view) != 1 || len(n.path(leaves, 2)) != 3 || n.Medium.Stats().Oversize != 0 {
		t.Errorf("view %v, route %v, %d frames too large", view, n.path(leaves, 2), n.Medium.Stats().Oversize)
	}
	if got := len(n.at(2).links.Neighbours[stacktest.ID(1)].TwoHop); got != leaves {
		t.Errorf("the hub's split HELLO gave %d of its %d neighbours", got, leaves)
	}
}

// eachMessage calls f with every message that goes on the air.
func (n testNet) eachMessage(f func(from int, m olsr.Message)) {
	n.Do(func() {
		n.Medium.SetTap(func(frame radio.Frame) {
			_, rest, err := olsr.ParsePacket(frame.Data)
			for err == nil && len(rest) > 0 {
				var m olsr.Message
				if m, rest, err = olsr.NextMessage(rest); err == nil {
					f(frame.From, m)
				}
			}
			if err != nil {
				n.t.Errorf("not an OLSR packet: %x", frame.Data)
			}
		})
	})
}

func TestIncrementsWithAFullAdvertAfterEveryK(t *testing.T) {
	n := startNet(t, stacktest.Graph(t, "*Vertices 3\n*Edges\n1 2\n2 3\n"), "JOLSR(full_every=3)", radio.Config{Seed: 1})
	n.Run(10 * time.Second)
	var kinds string
	n.eachMessage(func(from int, m olsr.Message) {
		if from == 2 && m.Originator() == stacktest.ID(2) {
			kinds += map[olsr.Type]string{olsr.TypeTC: "F", olsr.TypeDelta: "d"}[m.Type()]
		}
	})
	for range 4 {
		n.Stop(3)
		n.Run(5 * time.Second)
		n.Restart(3)
		n.Run(5 * time.Second)
	}
	if !strings.Contains(kinds, "FddFdd") || strings.Contains(kinds, "ddd") {
		t.Errorf("the updates were %s", kinds)
	}
}

func TestMissedUpdatesAreFetchedFromANeighbour(t *testing.T) {
	n := startEdges(t, 4, "1 2", "2 3", "3 4")
	n.joinAll("g")
	n.Run(20 * time.Second)
	n.Do(func() {
		n.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.To == 1} })
		n.at(4).Leave(mesh.GroupID("g"))
	})
	n.Run(100 * time.Millisecond)
	n.Do(func() { n.Medium.SetFault(nil) })
	if len(n.viewOf(1, "g")) != 3 {
		t.Fatal("the update was not missed")
	}
	n.within(3*time.Second, "node 1 learns of the leave", func() bool { return len(n.viewOf(1, "g")) == 2 })
}

func TestRestartWithAClockThatWentBack(t *testing.T) {
	booted := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	n := testNet{stacktest.New(t, stacktest.Config{
		Graph: stacktest.Graph(t, "*Vertices 3\n*Edges\n1 2\n2 3\n"), Stack: "UDP:JOLSR", Kinds: []stack.Kind{Kind()},
		Setup: func(node *stacktest.Node) { booted = booted.Add(-time.Hour); node.Booted = booted },
	}), t}
	n.joinAll("g")
	n.Run(10 * time.Second)
	old := n.viewOf(1, "g")[1]
	n.Restart(3)
	n.Do(func() { n.at(3).Join("g") })
	n.within(2*time.Second, "the new run replaces the old", func() bool {
		view := n.viewOf(1, "g")
		return len(view) == 2 && view[1].Incarnation != old.Incarnation
	})
	if n.Run(time.Minute); n.total("jolsr.id_conflicts") != 0 {
		t.Error("a restart was taken for two nodes with one id")
	}
}

// The neighbour's adverts are paced, so its last may still list the link to the run that left.
func TestNodeThatLeavesAndReturnsAtOnceKeepsItsView(t *testing.T) {
	for seed := range uint64(20) {
		n := startNet(t, stacktest.Graph(t, "*Vertices 2\n*Edges\n1 2\n"), "JOLSR", radio.Config{Seed: seed})
		n.joinAll("g")
		for run := range 6 {
			n.within(3*time.Second, "node 1 sees node 2", func() bool { return len(n.viewOf(1, "g")) == 1 })
			n.within(3*time.Second, "node 2 sees node 1", func() bool {
				if len(n.viewOf(1, "g")) == 0 {
					t.Fatalf("seed %d: run %d of node 1 lost node 2 from its view at %v", seed, run, n.Now())
				}
				return len(n.viewOf(2, "g")) == 1
			})
			n.Stop(1)
			n.Run(20 * time.Millisecond)
			n.Restart(1)
			n.Do(func() { n.at(1).Join("g") })
		}
	}
}

func TestUnknownMessagesAreForwardedOnceByMPRs(t *testing.T) {
	n := startEdges(t, 4, "1 2", "2 3", "3 4")
	n.Run(5 * time.Second)
	var seen []string
	n.eachMessage(func(from int, m olsr.Message) {
		if m.Type() == 240 && bytes.Equal(m.Body(), []byte("news")) {
			seen = append(seen, fmt.Sprint(from, ":", m.TTL()))
		}
	})
	n.Do(func() {
		l := n.at(1)
		l.flooder.queue(olsr.FinishMessage(append(l.nextHeader(240, time.Minute, 9).Append(nil), "news"...), 0))
	})
	n.Run(time.Second)
	if want := []string{"1:9", "2:8", "3:7"}; !slices.Equal(seen, want) {
		t.Errorf("sent as %v, want %v", seen, want)
	}
}

func TestHopLimitEndsAPacket(t *testing.T) {
	n := startEdges(t, 4, "1 2", "2 3", "3 4")
	n.Run(5 * time.Second)
	for limit := range byte(4) {
		n.Do(func() {
			n.at(1).links.Neighbours[stacktest.ID(2)].Best().Send(stack.NewPacket([]byte{packet.Routed, limit, 10, 0, 0, 1, 10, 0, 0, 4, limit}))
		})
	}
	n.Run(time.Second)
	if got := n.Node(4).Packets; len(got) != 1 || got[0].Data[0] != 3 || n.total("jolsr.hop_limit_reached") != 3 {
		t.Errorf("of packets with limits 0 to 3, these crossed three hops: %v", got)
	}
}

func FuzzUp(f *testing.F) {
	seeds := startEdges(f, 3, "1 2", "2 3")
	seeds.Do(func() {
		seeds.Medium.SetTap(func(frame radio.Frame) {
			if frame.From == 2 {
				f.Add(slices.Clone(frame.Data))
			}
		})
	})
	seeds.joinAll("g")
	seeds.Run(time.Second)
	seeds.sendData(3, 1, 1)
	seeds.Stop(3)
	seeds.Run(time.Second)
	seeds.Do(func() { seeds.Medium.SetTap(nil) })
	f.Fuzz(func(t *testing.T, datagram []byte) {
		for _, spec := range []string{"JOLSR", "JOLSR(mode=rfc)"} {
			n := startNet(t, stacktest.Graph(t, "*Vertices 3\n*Edges\n1 2\n1 3\n"), spec, radio.Config{Seed: 1})
			n.joinAll("g")
			n.Run(4 * time.Second)
			n.Do(func() { n.Medium.Inject(2, 1, datagram) })
			n.Run(time.Second)
			n.Do(func() { n.at(1).Tables() })
		}
	})
}
