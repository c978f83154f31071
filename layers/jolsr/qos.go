package jolsr

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// qosState is what routes other than the routing table's need; see docs/qos.md.
type qosState struct {
	relaySelector
	flowTable
	prober
	costTable

	header    []byte          // Scratch for a source route.
	noticed   map[arcKey]bool // Failure notices since noticedAt, by source and link.
	noticedAt time.Duration
}

var _ routing.PathFinder = (*layer)(nil)

func (l *layer) initQoS() {
	l.selection = qos.Selection(slices.Index(qos.SelectionNames, l.Params.Choice("relays", qos.SelectionNames[0], qos.SelectionNames[1:]...)))
	l.costPeriod = l.Params.Duration("cost_period", defaultCostPeriod, time.Second, time.Minute).Round(time.Second)
	l.costHops = l.Params.Int("cost_hops", defaultCostHops, -1, maxCostHops)
	l.locals, l.flows, l.gauges = map[stack.NodeID]*local{}, map[flowKey]*flow{}, map[*link]*gauge{}
	l.avoided, l.noticed = map[arcKey]time.Duration{}, map[arcKey]bool{}
	l.watchers, l.reports = map[stack.NodeID]*watcher{}, map[stack.NodeID]*report{}
	l.relayTimer, l.flowTimer, l.probeTimer = l.NewTimer(l.reviewRelays), l.NewTimer(l.reviewFlows), l.NewTimer(l.sendProbes)
}
