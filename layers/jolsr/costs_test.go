package jolsr

import (
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// every calls f each 10 ms, for d.
func (n testNet) every(d time.Duration, f func()) {
	for end := n.Now() + d; n.Now() < end; n.Run(10 * time.Millisecond) {
		f()
	}
}

// inUse names the maps that hold entries and the timers that are set, in a struct and
// in the structs that it contains.
func inUse(part reflect.Value) (names []string) {
	for i := range part.NumField() {
		f := part.Field(i)
		if f.Kind() == reflect.Struct {
			names = append(names, inUse(f)...)
		} else if f.Kind() == reflect.Map && f.Len() > 0 ||
			f.Type() == reflect.TypeFor[*stack.Timer]() && (*stack.Timer)(f.UnsafePointer()).Deadline() != stack.Never {
			names = append(names, part.Type().Name()+"."+part.Type().Field(i).Name)
		}
	}
	return names
}

// liveCosts returns what a vertex knows of the links of from: for each far end, the row
// of its table, by column.
func (n testNet) liveCosts(vertex, from int) map[string]map[string]string {
	costs := map[string]map[string]string{}
	n.Do(func() {
		for _, table := range n.at(vertex).Tables() {
			for _, row := range table.Rows {
				if table.Name == "Live costs" && row[0] == stacktest.ID(from).String() {
					costs[row[1]] = map[string]string{}
					for i, column := range table.Columns {
						costs[row[1]][column] = row[i]
					}
				}
			}
		}
	})
	return costs
}

// expectNoQoSAt checks that the vertices hold no state and no timer of live costs.
func (n testNet) expectNoQoSAt(first, last int) {
	n.t.Helper()
	n.Do(func() {
		for v := first; v <= last; v++ {
			for _, part := range []any{n.at(v).flows, n.at(v).relays} {
				if busy := inUse(reflect.ValueOf(part).Elem()); len(busy) > 0 {
					n.t.Errorf("at %v node %d still uses %v of its %T", n.Now(), v, busy, part)
				}
			}
		}
	})
}

// expectNoQoS checks that too, and that nobody then sends anything for live costs.
func (n testNet) expectNoQoS(first, last int) {
	n.t.Helper()
	n.expectNoQoSAt(first, last)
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
			for v := 2; v <= 9; v++ {
				if got := len(n.liveCosts(1, v)) > 0; got != (v <= 3+hops) {
					t.Errorf("with cost_hops=%d, whether node %d reports: %v", hops, v, got)
				}
			}
			first := 1
			if sourceDies {
				n.Crash(1)
				first = 2
			}
			n.Run(9 * time.Second) // A flow ends after five, and four probes follow at most.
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
		if row := n.liveCosts(2, 2)[stacktest.ID(3).String()]; second >= 10 {
			delay, err1 := time.ParseDuration(row["delay"])
			jitter, err2 := time.ParseDuration(row["jitter"])
			var loss, free float64
			_, err3 := fmt.Sscanf(row["loss"]+row["free"], "%f%%%f%%", &loss, &free)
			if err := errors.Join(err1, err2, err3); err != nil {
				t.Fatalf("%v: %v", row, err)
			}
			mean.Delay, mean.Jitter, mean.Loss, mean.Free = mean.Delay+delay/40, mean.Jitter+jitter/40, mean.Loss+loss/100/40, mean.Free+free/100/40
		}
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

// FuzzQoSPackets hands a relay what a neighbour might send, as a note and over a link.
func FuzzQoSPackets(f *testing.F) {
	routed := func(kind byte, to byte, body []byte) []byte {
		return append([]byte{kind, 9, 10, 0, 0, 1, 10, 0, 0, to}, body...)
	}
	byDelay := []byte{0, byte(routing.ByDelay), 2, 1, 0}
	f.Add(routed(packet.Sourced, 3, slices.Concat(byDelay, []byte{2}, stepTo(2), stepTo(3))))
	f.Add(routed(packet.Sourced, 3, slices.Concat(byDelay, []byte{1}, stepTo(2))))
	f.Add(routed(packet.Broken, 2, stepTo(3)))
	f.Add(routed(packet.Costs, 2, slices.Concat([]byte{2}, stepTo(2), binary.AppendUvarint(nil, 1e6), []byte{0, 0, 0, 128, 0})))
	f.Add(routed(packet.Sourced, 3, slices.Concat([]byte{0, byte(routing.ByDelay), 0, 2<<3 | 1, 0, 2}, stepTo(2), stepTo(3))))
	f.Add(routed(packet.Loads, 2, slices.Concat([]byte{2}, stepTo(2), []byte{128, 1}, stepTo(9), []byte{255, 2})))
	f.Add(routed(packet.LoadQuery, 2, []byte{2}))
	f.Add([]byte{1, 10, 0, 0, 1, 1, 50, 2, 4})
	links := advert.Encode(nil, &routing.NodeInfo{Links: []routing.Link{{To: stacktest.ID(2), Cost: 8, Metrics: &routing.Metrics{}}}}, 0)
	f.Add(slices.Concat([]byte{packet.Links, 0, 0, 9, 0, 3, byte(len(links))}, links, links))
	f.Add([]byte{1, 1, 0, 0, 0, 0, 1, 10, 0, 0, 1, 1, 50, 2, 4, 10, 0, 0, 2, 0, 0, 0, 0, 1})
	f.Fuzz(func(t *testing.T, b []byte) {
		n := startNet(t, stacktest.Graph(t, "*Vertices 3\n*Edges\n1 2\n2 3\n"), "JOLSR(relays=optimal)", radio.Config{Seed: 1, Medium: []string{"ideal", "wifi"}[len(b)%2]})
		n.Run(time.Second)
		route := routing.Route{By: routing.ByDelay}
		n.sendVia(2, 3, route, []byte{1})
		n.Do(func() {
			l := n.at(2)
			k := l.links.Neighbours[stacktest.ID(1)].Best()
			(*wiring)(l).Note(k.Link, packet.NoteProbe, b)
			(*wiring)(l).Note(k.Link, packet.NoteRequests, b)
			(*wiring)(l).Deliver(k.Link, stack.NewPacket(b))
		})
		n.Run(3 * time.Second)
		n.sendVia(2, 3, route, []byte{2})
		n.Do(func() { n.at(2).Tables() })
		n.Run(time.Second)
	})
}
