package qos_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/qostest"
	"github.com/mchannel-go/manet/topology"
)

func radio(t *testing.T, nodes int, reach float64, seed uint64) *topology.Graph {
	g, err := topology.Radio(topology.RadioConfig{Nodes: nodes, Range: reach, Seed: seed})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// misses returns what is wrong with the routes of all pairs, when a node knows only its
// own links and those that are advertised.
func misses(g *topology.Graph, how qos.Selection, routes ...routing.Route) (errs []error) {
	n := qostest.Network(g)
	picks := qostest.Picks(n, how)
	for from := range int32(len(n)) {
		finder := qos.Finder{Network: qostest.Known(n, picks, from, false), Source: from}
		for _, route := range routes {
			judge := qostest.NewJudge(g, int(from)+1, route)
			for to := range int32(len(n)) {
				if to == from {
					continue
				} else if err := judge.CheckPath(to, finder.Path(to, route)); err != nil {
					errs = append(errs, err)
				}
			}
		}
	}
	return errs
}

func TestWorkedExample(t *testing.T) {
	n := qostest.Network(qostest.Example())
	for how, want := range map[qos.Selection]string{qos.RFC: "C", qos.R1: "F", qos.R2: "AF", qos.R3: "CF", qos.All: "ACFG"} {
		got := ""
		for _, relay := range qos.Select(n, 1, how) {
			got += string('A' + relay)
		}
		if got != want {
			t.Errorf("with %s, B picks %s, want %s", qos.SelectionNames[how], got, want)
		}
	}
}

func TestOptimalSelectionLosesNoRoute(t *testing.T) {
	for seed := uint64(1); seed <= 15; seed++ {
		g := radio(t, 6+int(seed), 35+float64(seed%4)*15, seed)
		if seed%5 != 0 { // The others have links that all tie.
			qostest.Decorate(g, seed, seed%2 == 0)
		}
		for _, how := range []qos.Selection{qos.All, qos.Optimal} {
			if errs := misses(g, how, qostest.Routes(true)...); len(errs) > 0 {
				t.Errorf("seed %d, %s: %d are wrong, such as %v", seed, qos.SelectionNames[how], len(errs), errs[0])
			}
		}
	}
}

func TestOptimalSelectionLeavesLinksOut(t *testing.T) {
	picks := func(g *topology.Graph, how qos.Selection) int {
		return len(slices.Concat(qostest.Picks(qostest.Network(g), how)...))
	}
	g := radio(t, 30, 100, 1)
	if optimal, rfc := picks(g, qos.Optimal), picks(g, qos.RFC); optimal != rfc {
		t.Errorf("where all links are alike, nodes pick %d neighbours and %d MPRs", optimal, rfc)
	}
	qostest.Decorate(g, 1, false)
	if optimal, all := picks(g, qos.Optimal), picks(g, qos.All); 4*optimal > 3*all {
		t.Errorf("nodes pick %d of %d neighbours", optimal, all)
	}
}

func TestR2AndR3AreWidestOnlyInThePapersModel(t *testing.T) {
	widest := routing.Route{By: routing.ByBandwidth}
	for _, how := range []qos.Selection{qos.R2, qos.R3} {
		withOwnWidths := 0
		for seed := uint64(1); seed <= 8; seed++ {
			g, random := radio(t, 30, 60, seed), rand.New(rand.NewPCG(seed, 0))
			idle := random.Perm(len(g.Vertices) + 1)
			for i, k := range g.Links {
				g.Links[i].Settings.Bandwidth = 1000 * int64(1+min(idle[k.From], idle[k.To]))
			}
			if errs := misses(g, how, widest); len(errs) > 0 {
				t.Errorf("seed %d, %s: %v", seed, qos.SelectionNames[how], errs[0])
			}
			withOwnWidths += len(misses(qostest.Decorate(g, seed, false), how, widest))
		}
		if withOwnWidths == 0 {
			t.Errorf("%s misses nothing when links have widths of their own", qos.SelectionNames[how])
		}
	}
}

func TestMPRQKeepsFewestHopsAndAddsFasterAndCheaperRelays(t *testing.T) {
	n := make(qos.Network, 6)
	for relay, m := range []routing.Metrics{{Bandwidth: 9, Delay: 5, Cost: 5}, {Bandwidth: 1, Delay: 1, Cost: 5}, {Bandwidth: 1, Delay: 5, Cost: 1}, {Bandwidth: 8, Delay: 2, Cost: 2}} {
		n.Add(qos.Link{From: 0, To: int32(relay + 1), Metrics: m})
		n.Add(qos.Link{From: int32(relay + 1), To: 5, Metrics: m})
	}
	if got := qos.Select(n, 0, qos.B3G); len(got) != 3 || got[2] != 3 {
		t.Errorf("the MPRQs are %v, want the widest, fastest and cheapest: 1, 2 and 3", got)
	}
	if errs := misses(qostest.Decorate(radio(t, 25, 60, 1), 1, false), qos.B3G, routing.Route{By: routing.ByHops}); len(errs) > 0 {
		t.Error(errs[0])
	}
}

func TestUnbeaten(t *testing.T) {
	link := func(iface uint8, bandwidth int64, cost int) routing.Link {
		return routing.Link{Cost: routing.CostUnit, Metrics: &routing.Metrics{Near: iface, Far: iface, Bandwidth: bandwidth, Cost: cost}}
	}
	wide, narrow := link(0, 10, 1), link(1, 5, 1)
	for name, c := range map[string]struct {
		ours, theirs []routing.Link
		want         int
	}{
		"beaten":                 {[]routing.Link{wide, narrow}, nil, 1},
		"beaten, as both say":    {[]routing.Link{wide, narrow}, []routing.Link{wide}, 1},
		"cheaper":                {[]routing.Link{wide, link(1, 5, 0)}, nil, 2},
		"equal":                  {[]routing.Link{wide, link(1, 10, 1)}, nil, 2},
		"narrow at the far end":  {[]routing.Link{wide, narrow}, []routing.Link{link(0, 1, 1), narrow}, 2},
		"left out by the other":  {[]routing.Link{wide, narrow}, []routing.Link{narrow}, 2},
		"the wide one is silent": {[]routing.Link{{Cost: routing.CostSuspect, Metrics: wide.Metrics}, narrow}, nil, 2},
	} {
		if got := len(qos.Unbeaten(nil, c.ours, c.theirs)); got != c.want {
			t.Errorf("%s: %d are kept, want %d", name, got, c.want)
		}
	}
}

func TestGaugeFollowsLoad(t *testing.T) {
	const ms = time.Millisecond
	g := qos.Gauge{Weight: 0.3}
	m := &routing.Metrics{Bandwidth: 1e6}
	if _, known := g.Cost(m, 0); known {
		t.Error("a cost is known before any probe")
	}
	feed := func(low, high, backlog time.Duration, rate float64) qos.Cost {
		for range 15 {
			g.RoundTrip(low)
			g.RoundTrip(high)
			g.Load(backlog, rate)
		}
		c, _ := g.Cost(m, 0)
		return c
	}
	idle := feed(10*ms, 10*ms, 0, 0)
	if idle != (qos.Cost{Delay: 5 * ms, Free: 1}) {
		t.Errorf("idle: %+v", idle)
	}
	if c := feed(10*ms, 10*ms, 0, 7e5); c.Free < 0.29 || c.Free > 0.31 || c.Without(7e5, 1e6).Free < 0.99 {
		t.Errorf("carrying 70%%: %+v", c)
	}
	busy := feed(30*ms, 50*ms, 40*ms, 0)
	if busy.Delay < 19*ms || busy.Delay > 22*ms || busy.Jitter < 39*ms || busy.Backlog < 39*ms || busy.Free > 0.11 || !busy.Differs(idle, routing.ByDelay) {
		t.Errorf("busy: %+v", busy)
	}
	g.Probed(false)
	if c, _ := g.Cost(m, 0); c.Free >= busy.Free {
		t.Errorf("a missed probe leaves %v free, as before", c.Free)
	}
}

func TestLoadSlowsTheLinksThatShareItsAir(t *testing.T) {
	n := make(qos.Network, 7)
	for from := range int32(6) {
		n.Add(qos.Link{From: from, To: from + 1, Available: 100})
	}
	n.Add(qos.Link{From: 1, To: 2, Available: 100, Metrics: routing.Metrics{Near: 1, Far: 1}})
	under := func(wired bool) qos.Network {
		return n.Under([]qos.Load{{From: 2, To: 3, Share: 0.5, Wired: wired}}, func(*qos.Link) time.Duration { return time.Millisecond })
	}
	air, wire := under(false), under(true)
	for name, c := range map[string]struct {
		link      qos.Link
		ms        int
		available int64
	}{
		"sensed": {air[1][0], 2, 50}, "hidden": {air[0][0], 16, 50}, "harming": {air[4][1], 3, 100}, "far": {air[5][1], 1, 100},
		"on another radio": {air[1][2], 1, 100}, "the wire": {wire[2][1], 2, 50}, "beside the wire": {wire[1][1], 1, 100},
	} {
		if c.link.Delay != time.Duration(c.ms)*time.Millisecond || c.link.Available != c.available {
			t.Errorf("%s: %+v", name, c.link)
		}
	}
}
