// Package flows is the part of QoS that sends packets along other paths than the
// routing table's: it finds source routes, repairs them, and measures the links near
// them. docs/qos.md explains it.
//
//	Send ──► flowTable ──► source route ──► Advance, Forward at each relay
//	             ▲                             │ asks for costs
//	             └──── report ◄────────────────┘ of airMeter (on radios) or prober
//
// A node that no flow passes holds nothing, sets no timer and sends nothing.
package flows

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// Router is the routing layer as a Service sees it.
type Router interface {
	routing.LinkState
	// Reaches reports whether the routing table has a next hop for a node.
	Reaches(id stack.NodeID) bool
	// Originate adds a routing header of that kind to p, and sends it.
	Originate(kind byte, to stack.NodeID, p *stack.Packet)
}

// Service is one node's flows, and its share in those of others.
type Service struct {
	*env
	table  flowTable
	meter  airMeter
	prober prober

	header    []byte          // Scratch for a source route.
	noticed   map[arcKey]bool // Failure notices since noticedAt, by source and link.
	noticedAt time.Duration
}

// env is what the parts of a Service share.
type env struct {
	*stack.Node
	links  *linkset.Set
	router Router
	always bool
	paper  bool // Costs are measured, reported and followed just as in Elessar.

	malformed, repairs, notices, moves, probesSent, reportsSent, reportBytes *stack.Counter
}

// New returns a service with the parameters cost_period, cost_hops and costs. It changes
// nothing in links. With always, the default route is a source route too.
func New(base *stack.Base, links *linkset.Set, router Router, always bool) *Service {
	counter := func(name string) *stack.Counter { return base.Counter("jolsr." + name) }
	e := &env{
		Node: base.Node, links: links, router: router, always: always, paper: base.Params.Choice("costs", "auto", "paper") == "paper",
		malformed: counter("malformed"), repairs: counter("source_routes_repaired"), notices: counter("failure_notices"), moves: counter("flows_moved"),
		probesSent: counter("cost_probes_sent"), reportsSent: counter("cost_reports_sent"), reportBytes: counter("cost_report_bytes"),
	}
	q := &Service{env: e, noticed: map[arcKey]bool{}}
	q.table = flowTable{
		env: e, prober: &q.prober, timer: e.NewTimer(q.table.review),
		costPeriod: base.Params.Duration("cost_period", defaultCostPeriod, time.Second, time.Minute).Round(time.Second),
		costHops:   base.Params.Int("cost_hops", defaultCostHops, -1, maxCostHops),
		flows:      map[flowKey]*flow{}, avoided: map[arcKey]time.Duration{}, reports: map[stack.NodeID]*report{},
		busy: map[stack.NodeID]*loadReport{},
	}
	q.prober = prober{requests: newRequests[linkCost](e, q.prober.start), gauges: map[*linkset.Link]*gauge{}, timer: e.NewTimer(q.prober.send)}
	q.meter = airMeter{requests: newRequests[load](e, q.meter.start), table: &q.table, timer: e.NewTimer(q.meter.tick)}
	return q
}

// Path implements routing.PathFinder.
func (q *Service) Path(to stack.NodeID, r routing.Route) []routing.Link { return q.table.path(to, r) }

// Widest implements routing.PathFinder.
func (q *Service) Widest(id stack.NodeID) int64 {
	f := q.table.finder()
	if to, known := q.table.searched.Index(id); known {
		return f.Capacity(to)
	}
	return 0
}

// HandleProbe takes the body of a packet.NoteProbe.
func (q *Service) HandleProbe(k *linkset.Link, body []byte) { q.prober.handle(k, body) }

// HandleCosts takes the body of a report.
func (q *Service) HandleCosts(from stack.NodeID, body []byte) { q.table.handleCosts(from, body) }

// HandleRequests takes the body of a packet.NoteRequests.
func (q *Service) HandleRequests(k *linkset.Link, body []byte) { q.meter.handleRequests(k, body) }

// HandleLoads takes the body of a packet.Loads.
func (q *Service) HandleLoads(from stack.NodeID, body []byte) { q.table.handleLoads(from, body) }

// HandleLoadQuery takes the body of a packet.LoadQuery.
func (q *Service) HandleLoadQuery(from stack.NodeID, body []byte) { q.meter.handleQuery(from, body) }

// NoteLoad must be told of every packet for the layers above that enters a link.
func (q *Service) NoteLoad(k *linkset.Link, p *stack.Packet) {
	if g := q.prober.gauges[k]; g != nil {
		g.bytes += p.Len()
	}
}

// SendOn notes p's load and sends it.
func (q *Service) SendOn(k *linkset.Link, p *stack.Packet) {
	q.NoteLoad(k, p)
	k.Send(p)
}

// Tables returns the source routes, the live costs and the busy links, where there are any.
func (q *Service) Tables() (tables []host.Table) {
	if len(q.table.flows) > 0 {
		tables = append(tables, q.flowsTable())
	}
	if len(q.prober.gauges)+len(q.table.reports) > 0 {
		tables = append(tables, q.costsTable())
	}
	if len(q.table.busy) > 0 {
		tables = append(tables, q.loadsTable())
	}
	return tables
}

func (q *Service) flowsTable() host.Table {
	t := host.Table{Name: "Source routes", Columns: []string{"to", "by", "least bit/s", "path", "bit/s"}}
	for _, f := range q.table.flows {
		var path []string
		for _, s := range f.steps {
			path = append(path, s.to.String())
		}
		t.Rows = append(t.Rows, []string{f.to.String(), f.route.By.String(), fmt.Sprint(f.route.MinBandwidth), strings.Join(path, " "), fmt.Sprint(f.rate)})
	}
	slices.SortFunc(t.Rows, slices.Compare)
	return t
}

func (q *Service) loadsTable() host.Table {
	t := host.Table{Name: "Busy links", Columns: []string{"from", "to", "interface", "airtime"}}
	for from, r := range q.table.busy {
		for _, l := range r.loads {
			to := "all"
			if l.to != 0 {
				to = l.to.String()
			}
			t.Rows = append(t.Rows, []string{from.String(), to, fmt.Sprint(l.near), fmt.Sprintf("%.0f%%", 100*l.taken(0))})
		}
	}
	slices.SortFunc(t.Rows, slices.Compare)
	return t
}

func (q *Service) costsTable() host.Table {
	t := host.Table{Name: "Live costs", Columns: []string{"from", "to", "interface", "delay", "queue", "jitter", "loss", "free"}}
	short := func(d time.Duration) string { return d.Round(10 * time.Microsecond).String() }
	add := func(from stack.NodeID, costs []linkCost) {
		for _, c := range costs {
			t.Rows = append(t.Rows, []string{
				from.String(), c.to.String(), fmt.Sprint(c.near), short(c.Delay), short(c.Backlog), short(c.Jitter),
				fmt.Sprintf("%.0f%%", 100*c.Loss), fmt.Sprintf("%.0f%%", 100*c.Free),
			})
		}
	}
	add(q.ID, q.prober.costs())
	for from, r := range q.table.reports {
		add(from, r.costs)
	}
	slices.SortFunc(t.Rows, slices.Compare)
	return t
}
