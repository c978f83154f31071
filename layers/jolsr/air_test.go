package jolsr

import (
	"fmt"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/stacktest"
)

// twoStreets has a short way from 1 to 4, through 2 and 3, and a long one through 5, 6 and 7.
// Node 8 has a link to 9, and is a hidden terminal for the link from 2 to 3.
const twoStreets = "1 2\n2 3\n3 4\n1 5\n5 6\n6 7\n7 4\n3 8\n8 9\n"

func startRadio(t *testing.T, edges, spec string) testNet {
	t.Parallel()
	n := startNet(t, stacktest.Graph(t, "*Edges\n"+edges), spec, radio.Config{Seed: 1, Medium: "wifi-b"})
	n.Run(10 * time.Second)
	return n
}

// takeAir sends what takes half of the air, if it is called every 10 ms.
func (n testNet) takeAir(from, to int) {
	for range 4 {
		n.sendData(from, to, make([]byte, 1100)...)
	}
}

func (n testNet) expectTotal(counter string, least, most uint64) {
	n.t.Helper()
	if got := n.total(counter); got < least || got > most {
		n.t.Errorf("at %v %s is %d, want %d to %d", n.Now(), counter, got, least, most)
	}
}

func TestFlowGoesRoundABusyRadio(t *testing.T) {
	for _, by := range []routing.Metric{routing.ByDelay, routing.ByBandwidth} {
		t.Run(by.String(), func(t *testing.T) {
			n, route := startRadio(t, twoStreets, "JOLSR"), routing.Route{By: by}
			flow := func() { n.sendVia(1, 4, route, []byte{0}) }
			n.every(4*time.Second, flow)
			n.expectTotal("jolsr.cost_reports_sent", 0, 0)
			n.every(3*time.Second, func() { flow(); n.takeAir(8, 9) })
			n.expectPath(1, 4, route, "[5 6 7 4] [   ]")
			// Node 8 no longer hears the flow's requests, and yet the flow does not come back to look.
			n.every(30*time.Second, func() { flow(); n.takeAir(8, 9) })
			n.expectTotal("jolsr.flows_moved", 1, 1)
			n.expectTotal("jolsr.cost_reports_sent", 3, 7)
			n.every(21*time.Second, flow)
			n.expectPath(1, 4, route, "[2 3 4] [  ]")
			n.Run(9 * time.Second)
			n.expectNoQoS(1, 9)
		})
	}
}

func TestOtherRoutesKeepNoBusyRadioReporting(t *testing.T) {
	n := startRadio(t, twoStreets, "JOLSR")
	flowBy := func(by routing.Metric) func() {
		return func() { n.sendVia(1, 4, routing.Route{By: by}, []byte{0}); n.takeAir(8, 9) }
	}
	n.every(3*time.Second, flowBy(routing.ByDelay))
	n.expectTotal("jolsr.flows_moved", 1, 1)
	n.every(8*time.Second, flowBy(routing.ByHops))
	reports := n.total("jolsr.cost_reports_sent")
	n.every(12*time.Second, flowBy(routing.ByHops))
	n.expectTotal("jolsr.cost_reports_sent", reports, reports)
}

func TestFlowTakesTheIdleOfTwoRadios(t *testing.T) {
	n, route := startRadio(t, "1 2 1 l \"net=a\"\n1 2 1 l \"net=b\"\n2 3 1 l \"net=a\"\n3 4 1 l \"net=a\"\n", "JOLSR"), routing.Route{By: routing.ByDelay}
	n.expectPath(1, 2, route, "[2] [a]")
	n.every(3*time.Second, func() { n.sendVia(1, 2, route, []byte{0}); n.takeAir(3, 4) })
	n.expectPath(1, 2, route, "[2] [b]")
}

func TestOnlyBusyRadiosWithinCostHopsReport(t *testing.T) {
	for _, c := range []struct {
		params      string
		busy        int
		least, most uint64
	}{
		{"cost_hops=-1", 2, 0, 0}, {"cost_hops=1", 4, 0, 0}, {"cost_hops=2", 4, 1, 4},
		{"cost_hops=0", 2, 2, 2}, {"cost_hops=0;cost_period=1s", 2, 4, 4}, {"cost_hops=0;cost_period=1m", 2, 1, 1},
	} {
		t.Run(c.params, func(t *testing.T) {
			n := startRadio(t, "1 2\n2 3\n3 4\n4 5\n5 6\n", "JOLSR("+c.params+")")
			n.every(15*time.Second, func() { n.sendVia(1, 2, routing.Route{By: routing.ByDelay}, []byte{0}); n.takeAir(c.busy, c.busy+1) })
			n.expectTotal("jolsr.cost_reports_sent", c.least, c.most)
			n.expectNoQoSAt(5, 6)
		})
	}
}

func TestFlowOnARadioDoesNotFleeItsOwnLoad(t *testing.T) {
	n := startRadio(t, twoStreets, "JOLSR")
	n.every(15*time.Second, func() { n.fill(1, 4, routing.Route{By: routing.ByBandwidth}) })
	n.expectTotal("jolsr.cost_reports_sent", 1, 30)
	n.expectTotal("jolsr.flows_moved", 0, 0)
}

func TestFlowStaysAndAsksNothingInAJam(t *testing.T) {
	edges := twoStreets
	for v := 10; v <= 15; v++ {
		edges += fmt.Sprintln(8, v)
	}
	n, route := startRadio(t, edges, "JOLSR"), routing.Route{By: routing.ByDelay}
	jam := func() {
		n.sendVia(1, 4, route, []byte{0})
		for v := 10; v <= 15; v++ {
			n.fill(8, v, routing.Route{})
		}
	}
	n.every(10*time.Second, jam)
	n.expectTotal("jolsr.cost_reports_sent", 1, 2)
	requests := n.total("jolsr.cost_probes_sent")
	n.every(5*time.Second, jam)
	n.expectTotal("jolsr.cost_probes_sent", requests, requests)
	n.expectTotal("jolsr.flows_moved", 0, 0)
}

func TestThePapersWayProbesAndReportsEveryPeriod(t *testing.T) {
	n := startRadio(t, "1 2\n2 3\n", "JOLSR(costs=paper)")
	n.every(23*time.Second, func() { n.sendVia(1, 3, routing.Route{By: routing.ByDelay}, []byte{0}) })
	n.expectTotal("jolsr.cost_probes_sent", 3*21, 3*24)
	n.expectTotal("jolsr.cost_reports_sent", 2*9, 2*11)
}
