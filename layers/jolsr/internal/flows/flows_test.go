package flows

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// alone is a router that knows no other node.
type alone struct {
	*stack.Base
	graph *routing.Graph
	flows *Service
}

func (a *alone) Graph() *routing.Graph                           { return a.graph }
func (*alone) Reaches(stack.NodeID) bool                         { return false }
func (*alone) Originate(_ byte, _ stack.NodeID, p *stack.Packet) { p.Release() }

func TestStateForOthersIsBounded(t *testing.T) {
	n := stacktest.New(t, stacktest.Config{
		Graph: stacktest.Graph(t, "*Vertices 2\n*Edges\n1 2\n"), Stack: "UDP:ALONE",
		Kinds: []stack.Kind{{Name: "ALONE", New: func(base *stack.Base) (stack.Layer, error) {
			a := &alone{Base: base, graph: routing.NewGraph([]stack.NodeID{base.ID}, 0, make([][]routing.Arc, 1))}
			a.flows = New(base, linkset.New(linkset.Config{Node: base.Node}), a, false)
			return a, nil
		}}},
	})
	q := stacktest.Layer[*alone](n, 1).flows
	expect := func(want [6]int) {
		t.Helper()
		if got := [6]int{len(q.table.flows), len(q.prober.watchers), len(q.meter.watchers), len(q.table.avoided), len(q.table.reports), len(q.table.busy)}; got != want {
			t.Errorf("at %v the flows, watchers of both kinds, avoided links and reports of both kinds number %v, want %v", n.Now(), got, want)
		}
	}
	n.Do(func() {
		for id := range stack.NodeID(3 * maxFlows) {
			q.table.flowFor(flowKey{to: id, route: routing.Route{By: routing.ByDelay}})
			q.prober.watch(id, 255, time.Hour, 0, 255, false)
			q.HandleLoadQuery(id, []byte{255})
			q.table.avoid(arcKey{from: id})
			q.HandleCosts(id, []byte{255})
			q.HandleLoads(id, []byte{255, 10, 0, 0, 1, 0, 0, 255, 0})
		}
	})
	expect([6]int{maxFlows, maxWatchers, maxWatchers, maxAvoided, maxReports, maxReports})
	n.Run(flowIdle + 4*probePeriod)
	expect([6]int{})
	if min(q.table.timer.Deadline(), q.prober.timer.Deadline(), q.meter.timer.Deadline()) != stack.Never {
		t.Error("a timer is still set")
	}
}

// The first release probes for any period but zero, and passes both bytes on as they are.
func TestRequestForAirtimeHasNoPeriodForTheFirstRelease(t *testing.T) {
	for radius := range uint8(maxCostHops + 1) {
		for _, period := range []uint8{1, maxLoadPeriod} {
			b := (&sourceRoute{period: period, radius: radius, air: true}).append(nil, []step{{to: 1}})
			if s, _ := parseSourceRoute(b); b[2] != 0 || !s.air || s.period != period || s.radius != radius {
				t.Errorf("period %d and radius %d are sent as %v, and read as %+v", period, radius, b, s)
			}
		}
	}
}
