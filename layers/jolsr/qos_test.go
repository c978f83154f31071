package jolsr

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/qostest"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

func (n testNet) pathFor(from, to int, route routing.Route) (vertices []int, nets []string) {
	n.Do(func() {
		for _, k := range n.at(from).Path(stacktest.ID(to), route) {
			vertices, nets = append(vertices, stacktest.Vertex(k.To)), append(nets, k.Metrics.Net)
		}
	})
	return vertices, nets
}

func (n testNet) expectPath(from, to int, route routing.Route, want string) {
	n.t.Helper()
	if got := fmt.Sprint(n.pathFor(from, to, route)); got != want {
		n.t.Errorf("at %v the path from %d to %d for %+v is %s, want %s", n.Now(), from, to, route, got, want)
	}
}

func (n testNet) sendVia(from, to int, route routing.Route, data []byte) {
	n.Send(from, stack.Envelope{To: stacktest.ID(to), Class: stack.Data, Options: &delivery.SendOptions{Route: route}}, data)
}

func (n testNet) judgeAllPairs(g *topology.Graph, routes []routing.Route) {
	n.t.Helper()
	for from := 1; from <= len(g.Vertices); from++ {
		for _, route := range routes {
			judge := qostest.NewJudge(g, from, route)
			for to := 1; to <= len(g.Vertices); to++ {
				vertices, nets := n.pathFor(from, to, route)
				if err := judge.Check(to, vertices, nets); err != nil && to != from {
					n.t.Fatal(err)
				}
			}
		}
	}
}

func (n testNet) advertisedLinks() (links int) {
	n.Do(func() {
		for _, node := range n.Nodes() {
			links += len(n.at(node.Vertex).topology.self.advert.Links)
		}
	})
	return links
}

func TestEveryRouteIsOptimalOnRandomGraphs(t *testing.T) {
	for name, specs := range map[string][]string{
		"default": {"JOLSR"}, "optimal": {"JOLSR(relays=optimal)"}, "mixed": {"JOLSR", "JOLSR(relays=optimal)", "JOLSR(relays=optimal)"},
	} {
		for seed := uint64(1); seed <= 4; seed++ {
			t.Run(fmt.Sprint(name, seed), func(t *testing.T) {
				lossy := seed%2 == 0
				g := qostest.Decorate(radioGraph(t, 8+4*int(seed), seed), seed, lossy)
				n := testNet{stacktest.New(t, stacktest.Config{
					Graph: g, Kinds: []stack.Kind{Kind()}, Radio: radio.Config{Seed: seed},
					Setup: func(node *stacktest.Node) { node.StackString = "UDP:" + specs[node.Vertex%len(specs)] },
				}), t}
				n.Run(15 * time.Second)
				n.judgeAllPairs(g, qostest.Routes(lossy))
				if got := n.advertisedLinks(); got >= 2*len(g.Links) && !lossy {
					t.Errorf("%d ends of %d links are advertised", got, len(g.Links))
				}

				cut := g.Links[int(seed)%len(g.Links)]
				n.Do(func() { n.Medium.Cut(cut.From, cut.To) })
				g.Links = slices.DeleteFunc(slices.Clone(g.Links), func(k topology.Link) bool { return k.From == cut.From && k.To == cut.To })
				n.Run(15 * time.Second)
				n.judgeAllPairs(g, qostest.Routes(lossy))
			})
		}
	}
}

func TestSelectionsKeepViewsDigestsAndDelivery(t *testing.T) {
	const nodes = 24
	for how, name := range qos.SelectionNames[1:] {
		t.Run(name, func(t *testing.T) {
			g := qostest.Decorate(radioGraph(t, nodes, uint64(how)), 1, false)
			n := startNet(t, g, "JOLSR(relays="+name+")", radio.Config{Seed: 1})
			n.joinAll("g")
			n.within(5*time.Second, "whole views", func() bool { return n.viewsHave("g", nodes, nodes-1) })
			if n.RunUntil(20*time.Second, func() bool { return !n.viewsHave("g", nodes, nodes-1) }) {
				t.Fatalf("a view shrank at %v, while the selection settled", n.Now())
			}
			n.judgeAllPairs(g, []routing.Route{{By: routing.ByHops}})
			busy := func() uint64 { return n.total("jolsr.updates_sent") + n.total("jolsr.syncs_asked") }
			before := busy()
			if n.Run(time.Minute); busy() != before {
				t.Errorf("%d updates and syncs at rest", busy()-before)
			}
			for from := 2; from <= nodes; from++ {
				n.sendData(from, 1, byte(from))
			}
			if n.Run(time.Second); len(n.Node(1).Packets) != nodes-1 {
				t.Errorf("%d of %d packets arrived", len(n.Node(1).Packets), nodes-1)
			}

			n.Crash(nodes)
			n.within(15*time.Second, "views that match after a crash", func() bool {
				for v := 1; v < nodes; v++ {
					if len(n.viewOf(v, "g")) != len(n.trueHops(v))-1 {
						return false
					}
				}
				return true
			})
			n.Restart(nodes)
			n.Do(func() { n.at(nodes).Join("g") })
			n.within(10*time.Second, "whole views after a restart", func() bool { return n.viewsHave("g", nodes, nodes-1) })
			n.Run(10 * time.Second)
			n.judgeAllPairs(g, []routing.Route{{By: routing.ByHops}})
		})
	}
}

// declarer is a transport's interfaces as a real device has them: with names and
// metrics of its own.
type declarer struct {
	*stack.Base
	bandwidths []int64
}

func (d *declarer) LinkMetrics(iface int, _ netip.AddrPort) (routing.Metrics, bool) {
	return routing.Metrics{Net: fmt.Sprintf("if%d.%d", stacktest.Vertex(d.ID), iface), Bandwidth: d.bandwidths[iface]}, true
}

func TestEndsThatDisagreeAreTakenAtTheWorse(t *testing.T) {
	// Each of 2 and 3 thinks that a different one of their two links beats the other.
	bandwidths := map[int][]int64{1: {90}, 2: {50, 10, 90}, 3: {5, 40}}
	for _, spec := range []string{"JOLSR", "JOLSR(relays=optimal)"} {
		n := testNet{stacktest.New(t, stacktest.Config{
			Graph: stacktest.Graph(t, "*Vertices 3\n*Edges\n2 3 1 l \"net=a\"\n2 3 1 l \"net=b\"\n1 2 1 l \"net=c\"\n"),
			Stack: "UDP:DECLARE:" + spec,
			Kinds: []stack.Kind{Kind(), {Name: "DECLARE", New: func(b *stack.Base) (stack.Layer, error) {
				return &declarer{b, bandwidths[stacktest.Vertex(b.ID)]}, nil
			}}},
		}), t}
		n.Run(10 * time.Second)
		n.expectPath(1, 3, routing.Route{By: routing.ByBandwidth, MinBandwidth: 10}, "[2 3] [if1.0 if2.1]")
		n.expectPath(3, 1, routing.Route{By: routing.ByHops, MinBandwidth: 10}, "[2 1] [if3.1 if2.2]")
		n.expectPath(1, 3, routing.Route{By: routing.ByHops, MinBandwidth: 11}, "[] []")
		before := n.total("jolsr.updates_sent")
		if n.Run(time.Minute); n.total("jolsr.updates_sent") != before {
			t.Errorf("%s: the adverts keep changing", spec)
		}
	}
}

func TestBeatenLinkIsAdvertisedWhenTheBetterOneGoes(t *testing.T) {
	n := startEdges(t, 3, `2 3 1 l "net=a bw=9M"`, `2 3 1 l "net=b bw=2M"`, `1 2 1 l "net=c"`)
	n.Run(5 * time.Second)
	if got := n.advertisedLinks(); got != 4 {
		t.Errorf("%d ends of links are advertised, want 4", got)
	}
	route := routing.Route{By: routing.ByCost}
	n.expectPath(1, 3, route, "[2 3] [c a]")
	for i := range 100 {
		if i == 20 {
			n.Do(func() { n.Medium.SetInterface(3, 0, false) })
		}
		n.sendVia(1, 3, route, []byte{byte(i)})
		n.Run(20 * time.Millisecond)
	}
	n.Run(time.Second)
	n.expectPath(1, 3, route, "[2 3] [c b]")
	n.expectAllArrived(3, 100)
}

func (n testNet) expectAllArrived(vertex, count int) {
	n.t.Helper()
	got := map[byte]bool{}
	for _, p := range n.Node(vertex).Packets {
		got[p.Data[0]] = true
	}
	if len(got) != count {
		n.t.Errorf("%d of %d packets arrived", len(got), count)
	}
}

func TestPacketsCrossTheLinksOfTheirPath(t *testing.T) {
	g := qostest.Decorate(radioGraph(t, 15, 3), 3, false)
	n := startNet(t, g, "JOLSR", radio.Config{Seed: 1})
	n.Run(10 * time.Second)
	var vertices []int
	var nets []string
	n.Do(func() {
		n.Medium.SetTap(func(f radio.Frame) {
			if f.Class == stack.Data && (len(vertices) == 0 || vertices[len(vertices)-1] != f.To) {
				vertices, nets = append(vertices, f.To), append(nets, n.Medium.Interfaces(f.From)[f.Interface].Name)
			}
		})
	})
	for _, route := range qostest.Routes(false) {
		for to := 2; to <= 15; to++ {
			if path, _ := n.pathFor(1, to, route); path == nil {
				continue
			}
			vertices, nets = nil, nil
			n.sendVia(1, to, route, []byte("x"))
			n.Run(300 * time.Millisecond)
			if err := qostest.NewJudge(g, 1, route).Check(to, vertices, nets); err != nil {
				t.Fatal(err)
			}
		}
	}
	if probes := n.total("jolsr.cost_probes_sent"); probes > 0 {
		t.Errorf("single packets caused %d probes", probes)
	}
}

func TestRelayRepairsASourceRouteAndTellsTheSource(t *testing.T) {
	n := startEdges(t, 6, "1 2", "2 3", "3 4", `3 5 1 l "cost=5"`, "5 4", `1 6 1 l "cost=2"`, `6 4 1 l "cost=2"`)
	n.Run(10 * time.Second)
	route := routing.Route{By: routing.ByCost}
	n.expectPath(1, 4, route, "[2 3 4] [  ]")
	for i := range 150 {
		if i == 30 {
			n.Do(func() { n.Medium.Cut(3, 4) })
		}
		n.sendVia(1, 4, route, []byte{byte(i)})
		n.Run(10 * time.Millisecond)
	}
	n.Run(time.Second)
	n.expectAllArrived(4, 150)
	n.expectPath(1, 4, route, "[6 4] [ ]")
	if repairs, notices := n.total("jolsr.source_routes_repaired"), n.total("jolsr.failure_notices"); repairs == 0 || notices != 1 {
		t.Errorf("%d repairs and %d notices, want some and 1", repairs, notices)
	}
}

func TestNoticeAloneMovesAFlow(t *testing.T) {
	n := startEdges(t, 4, "1 2", "2 4", `1 3 1 l "cost=2"`, "3 4")
	n.Run(5 * time.Second)
	route := routing.Route{By: routing.ByCost}
	n.sendVia(1, 4, route, []byte{0})
	n.Do(func() { n.at(2).forwarder.originate(packet.Broken, stacktest.ID(1), stack.NewPacket(stepTo(4))) })
	n.Run(10 * time.Millisecond)
	n.expectPath(1, 4, route, "[3 4] [ ]")
	n.Run(6 * time.Second)
	n.expectPath(1, 4, route, "[2 4] [ ]")
}

// stepTo encodes a step of a source route, between the first interfaces of both ends.
func stepTo(vertex byte) []byte { return []byte{10, 0, 0, vertex, 0, 0} }
