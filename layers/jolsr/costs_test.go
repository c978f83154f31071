package jolsr

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// every calls f each 10 ms, for d.
func (n testNet) every(d time.Duration, f func()) {
	for end := n.Now() + d; n.Now() < end; n.Run(10 * time.Millisecond) {
		f()
	}
}

// expectNoQoS checks that the vertices hold no state and no timer of live costs, and
// then send nothing for them.
func (n testNet) expectNoQoS(first, last int) {
	n.t.Helper()
	n.Do(func() {
		for v := first; v <= last; v++ {
			l := n.at(v)
			if held := len(l.flows) + len(l.avoided) + len(l.watchers) + len(l.reports) + len(l.gauges); held > 0 {
				n.t.Errorf("at %v node %d holds %d entries", n.Now(), v, held)
			}
			if min(l.flowTimer.Deadline(), l.probeTimer.Deadline(), l.relayTimer.Deadline()) != stack.Never {
				n.t.Errorf("at %v node %d has a timer set", n.Now(), v)
			}
		}
	})
	sent := func() uint64 { return n.total("jolsr.cost_probes_sent") + n.total("jolsr.cost_reports_sent") }
	before := sent()
	if n.Run(time.Minute); sent() != before {
		n.t.Errorf("%d probes and reports with no flow", sent()-before)
	}
}

func TestCostsAreReportedOnlyNearAFlowAndWhileItLasts(t *testing.T) {
	line, err := topology.Line(9)
	if err != nil {
		t.Fatal(err)
	}
	for hops := range 3 {
		n := startNet(t, line, fmt.Sprintf("JOLSR(cost_hops=%d)", hops), radio.Config{Seed: 1})
		n.Run(5 * time.Second)
		n.every(3*time.Second, func() { n.sendData(1, 3, 0) })
		n.expectNoQoS(1, 9)
		if probes := n.total("jolsr.cost_probes_sent"); probes > 0 {
			t.Errorf("the default route caused %d probes", probes)
		}
		for _, sourceDies := range []bool{false, true} {
			n.every(15*time.Second, func() { n.sendVia(1, 3, routing.Route{By: routing.ByDelay}, []byte{0}) })
			n.Do(func() {
				for v := 2; v <= 9; v++ {
					if got := n.at(1).reports[stacktest.ID(v)] != nil; got != (v <= 3+hops) {
						t.Errorf("with cost_hops=%d, whether node %d reports: %v", hops, v, got)
					}
				}
			})
			first := 1
			if sourceDies {
				n.Crash(1)
				first = 2
			}
			n.Run(flowIdle + 4*probePeriod)
			n.expectNoQoS(first, 9)
		}
	}
}

func TestProbesMeasureALink(t *testing.T) {
	n := startEdges(t, 3, "1 2", `2 3 1 l "delay=20ms jitter=10ms bw=1M"`)
	n.Run(5 * time.Second)
	n.Do(func() { n.Medium.SetLinkLoss(2, 3, 0.1) })
	var mean qos.Cost
	for second := range 50 {
		n.every(time.Second, func() { n.sendVia(1, 3, routing.Route{By: routing.ByJitter}, make([]byte, 500)) })
		n.Do(func() {
			if c, _ := n.at(2).gaugedCost(n.at(2).linkTo(stacktest.ID(3))); second >= 10 {
				mean.Delay, mean.Jitter, mean.Loss, mean.Free = mean.Delay+c.Delay/40, mean.Jitter+c.Jitter/40, mean.Loss+c.Loss/40, mean.Free+c.Free/40
			}
		})
	}
	// The mean delay is 25 ms and a little airtime, and the flow takes 43% of the link.
	if ms := time.Millisecond; mean.Delay < 24*ms || mean.Delay > 31*ms || mean.Jitter < 6*ms || mean.Jitter > 15*ms ||
		mean.Loss < 0.06 || mean.Loss > 0.14 || mean.Free < 0.45 || mean.Free > 0.6 {
		t.Errorf("the means are %+v", mean)
	}
}

// twoWays has a better way from 1 to 4, through 2, which 5 can load, and one through 3.
func twoWays(t *testing.T) testNet {
	n := startEdges(t, 5, `1 2 1 l "bw=2M"`, `2 4 1 l "bw=2M"`, `1 3 1 l "bw=1500k delay=3ms"`, `3 4 1 l "bw=1500k delay=3ms"`, "5 2")
	n.Run(5 * time.Second)
	return n
}

// fill sends for as long as the first link takes more, but at most 4 Mbit/s.
func (n testNet) fill(from, to int, route routing.Route) {
	e := stack.Envelope{To: stacktest.ID(to), Class: stack.Data, Options: &delivery.SendOptions{Route: route}}
	n.Do(func() {
		for i := 0; i < 5 && !n.Node(from).Top.Below.Full(&e); i++ {
			n.Node(from).Send(e, make([]byte, 1000))
		}
	})
}

func TestFlowLeavesALoadedPathAndReturns(t *testing.T) {
	for _, by := range []routing.Metric{routing.ByDelay, routing.ByBandwidth} {
		n, route := twoWays(t), routing.Route{By: by}
		n.every(10*time.Second, func() { n.sendVia(1, 4, route, []byte{0}) })
		n.expectPath(1, 4, route, "[2 4] [ ]")
		n.every(10*time.Second, func() { n.sendVia(1, 4, route, []byte{0}); n.fill(5, 4, routing.Route{}) })
		n.expectPath(1, 4, route, "[3 4] [ ]")
		n.every(40*time.Second, func() { n.sendVia(1, 4, route, []byte{0}) })
		n.expectPath(1, 4, route, "[2 4] [ ]")
	}
}

func TestFlowDoesNotFleeItsOwnLoad(t *testing.T) {
	for _, by := range []routing.Metric{routing.ByDelay, routing.ByBandwidth, routing.ByJitter} {
		n := twoWays(t)
		n.every(40*time.Second, func() { n.fill(1, 4, routing.Route{By: by}) })
		if moves := n.total("jolsr.flows_moved"); moves > 0 {
			t.Errorf("by %v, a flow that is alone moved %d times", by, moves)
		}
	}
}

func TestFlowLeavesALossThatNobodyDeclared(t *testing.T) {
	n, route := twoWays(t), routing.Route{By: routing.ByLoss}
	path, _ := n.pathFor(1, 4, route)
	n.Do(func() { n.Medium.SetLinkLoss(path[0], 4, 0.1) })
	n.every(15*time.Second, func() { n.sendVia(1, 4, route, []byte{0}) })
	if now, _ := n.pathFor(1, 4, route); slices.Equal(now, path) || now == nil {
		t.Errorf("the path was %v, and is %v", path, now)
	}
}

func TestStateForOthersIsBounded(t *testing.T) {
	n := startEdges(t, 2, "1 2")
	n.Run(2 * time.Second)
	n.Do(func() {
		l := n.at(1)
		for id := range stack.NodeID(3 * maxFlows) {
			l.flowFor(flowKey{to: id, route: routing.Route{By: routing.ByDelay}})
			l.watch(id, 255, time.Hour, 0, 255, false)
			l.avoid(arcKey{from: id})
			p := stack.NewPacket([]byte{255})
			p.From = id
			l.handleCosts(p)
		}
		if len(l.flows) != maxFlows || len(l.watchers) != maxWatchers || len(l.avoided) != maxAvoided || len(l.reports) != maxReports {
			t.Errorf("%d flows, %d watchers, %d avoided links, %d reports", len(l.flows), len(l.watchers), len(l.avoided), len(l.reports))
		}
	})
	n.Run(flowIdle + 4*probePeriod)
	n.expectNoQoS(1, 2)
}

// FuzzQoSPackets hands a relay what a neighbour might send, as a probe and over a link.
func FuzzQoSPackets(f *testing.F) {
	routed := func(kind byte, to byte, body []byte) []byte {
		return append([]byte{kind, 9, 10, 0, 0, 1, 10, 0, 0, to}, body...)
	}
	s, steps := sourceRoute{route: routing.Route{By: routing.ByDelay}, period: 2, radius: 1}, []step{{to: stacktest.ID(2)}, {to: stacktest.ID(3)}}
	f.Add(routed(kindSourced, 3, s.append(nil, steps)))
	f.Add(routed(kindSourced, 3, s.append(nil, steps[:1])))
	f.Add(routed(kindBroken, 2, steps[1].append(nil)))
	f.Add(routed(kindCosts, 2, appendCosts([]byte{2}, []linkCost{{steps[0], qos.Cost{Delay: time.Second, Free: 0.5}}})))
	links := encodeAdvert(nil, &routing.NodeInfo{Links: []routing.Link{{To: stacktest.ID(2), Cost: 8, Metrics: &routing.Metrics{}}}}, 0)
	f.Add(slices.Concat([]byte{kindLinks, 0, 0, 9, 0, 3, byte(len(links))}, links, links))
	f.Add([]byte{probeAsks, 1, 0, 0, 0, 0, 1, 10, 0, 0, 1, 1, 50, 2, 4, 10, 0, 0, 2, 0, 0, 0, 0, 1})
	f.Fuzz(func(t *testing.T, b []byte) {
		n := startNet(t, stacktest.Graph(t, "*Vertices 3\n*Edges\n1 2\n2 3\n"), "JOLSR(relays=optimal)", radio.Config{Seed: 1})
		n.Run(time.Second)
		route := routing.Route{By: routing.ByDelay}
		n.sendVia(2, 3, route, []byte{1})
		n.Do(func() {
			l := n.at(2)
			k := l.linkTo(stacktest.ID(1))
			l.handleNote(k, noteProbe, b)
			l.deliver(k, stack.NewPacket(b))
		})
		n.Run(3 * time.Second)
		n.sendVia(2, 3, route, []byte{2})
		n.Do(func() { n.at(2).Tables() })
		n.Run(time.Second)
	})
}
