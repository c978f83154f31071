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
	expect := func(want [4]int) {
		t.Helper()
		if got := [4]int{len(q.table.flows), len(q.reporter.watchers), len(q.table.avoided), len(q.table.reports)}; got != want {
			t.Errorf("at %v the flows, watchers, avoided links and reports number %v, want %v", n.Now(), got, want)
		}
	}
	n.Do(func() {
		for id := range stack.NodeID(3 * maxFlows) {
			q.table.flowFor(flowKey{to: id, route: routing.Route{By: routing.ByDelay}})
			q.reporter.watch(id, 255, time.Hour, 0, 255, false)
			q.table.avoid(arcKey{from: id})
			q.HandleCosts(id, []byte{255})
		}
	})
	expect([4]int{maxFlows, maxWatchers, maxAvoided, maxReports})
	n.Run(flowIdle + 4*probePeriod)
	expect([4]int{})
	if min(q.table.timer.Deadline(), q.prober.timer.Deadline()) != stack.Never {
		t.Error("a timer is still set")
	}
}
