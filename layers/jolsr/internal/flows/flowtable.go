package flows

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// flowTable is the cache of the source routes that this node uses, with the costs that
// others report for them. Each of its maps is bounded, and its timer runs only while
// it holds a flow or avoids a link.
type flowTable struct {
	*env
	prober     *prober
	costPeriod time.Duration
	costHops   int // How far from its path a flow asks for costs; -1 for not at all.

	flows   map[flowKey]*flow
	avoided map[arcKey]time.Duration // Links that a notice called broken, and until when.
	reports map[stack.NodeID]*report
	timer   *stack.Timer

	searched       *routing.Graph // What the finders were made from.
	declared, live *qos.Finder    // Nil until needed.
}

type flowKey struct {
	to    stack.NodeID
	route routing.Route
}

// arcKey names one direction of a link.
type arcKey struct {
	from stack.NodeID
	step
}

// report is the costs that another node has sent.
type report struct {
	costs []linkCost
	until time.Duration
}

// flow is the packets for one destination that ask for one route.
type flow struct {
	flowKey
	steps    []step      // Nil if there is no way.
	basis    *qos.Finder // The declared links that steps were last checked against.
	due      bool        // For a look at the live costs.
	measured bool        // It has lasted, so the links near it are measured.

	period uint8 // What it asks of the nodes that report.

	startedAt, usedAt, reviewedAt time.Duration
	movedAt, stay                 time.Duration // When it last took another path, and for how long at least.
	packets, bytes                int           // Since reviewedAt.
	packetRate                    float64
	rate                          int64 // In bit/s.
}

const (
	maxFlows   = 1024
	maxAvoided = 256
	// A flow is measured once it has lasted for flowStart, so that a single message
	// costs nothing, and has ended after flowIdle without a packet.
	flowStart = 500 * time.Millisecond
	flowIdle  = 5 * time.Second
	// avoidFor outlasts the advert that tells of the same fault.
	avoidFor = 2 * time.Second
	maxStay  = time.Minute
)

// finder returns the search over what the links declare.
func (t *flowTable) finder() *qos.Finder {
	if g := t.router.Graph(); g != t.searched || t.declared == nil {
		t.searched, t.live = g, nil
		t.declared = &qos.Finder{Network: qos.NetworkOf(g), Source: g.Self}
		for key := range t.avoided {
			if k := t.find(t.declared.Network, key); k != nil {
				k.Transmissions, k.Available = routing.CostSuspect, 0
			}
		}
	}
	return t.declared
}

// liveFinder returns the search over what has been measured.
func (t *flowTable) liveFinder() *qos.Finder {
	if declared := t.finder(); t.live == nil {
		t.live = &qos.Finder{Network: declared.Network.Live(t.costOf), Source: declared.Source}
	}
	return t.live
}

func (t *flowTable) find(n qos.Network, key arcKey) *qos.Link {
	if from, known := t.searched.Index(key.from); known {
		for i := range n[from] {
			if k := &n[from][i]; t.stepOf(k) == key.step {
				return k
			}
		}
	}
	return nil
}

func (t *flowTable) stepOf(k *qos.Link) step { return step{t.searched.IDs[k.To], k.Near, k.Far} }

func (t *flowTable) stepsOf(path []qos.Link) (steps []step) {
	for i := range path {
		steps = append(steps, t.stepOf(&path[i]))
	}
	return steps
}

// follow returns the links of a source route from this node, or nil if one has failed.
func (t *flowTable) follow(n qos.Network, steps []step, route routing.Route) (path []qos.Link) {
	from := t.ID
	for _, s := range steps {
		k := t.find(n, arcKey{from, s})
		if k == nil || k.Suspect() || k.Bandwidth < route.MinBandwidth {
			return nil
		}
		path, from = append(path, *k), s.to
	}
	return path
}

// search returns the best path, or where none that works meets the route, the widest.
func (t *flowTable) search(f *qos.Finder, key flowKey) []qos.Link {
	to, known := t.searched.Index(key.to)
	if !known {
		return nil
	}
	path := f.Path(to, key.route)
	if key.route.MinBandwidth == 0 || path != nil && !slices.ContainsFunc(path, func(k qos.Link) bool { return k.Suspect() }) {
		return path
	}
	return f.Path(to, routing.Route{By: routing.ByBandwidth})
}

func (t *flowTable) path(to stack.NodeID, route routing.Route) (links []routing.Link) {
	f, key := t.finder(), flowKey{to, route}
	var path []qos.Link
	if running := t.flows[key]; running != nil && running.measured {
		t.update(running)
		path = t.follow(t.liveFinder().Network, running.steps, route)
	} else if route == (routing.Route{}) && !t.always {
		path = t.tablePath(to)
	}
	if n, known := t.searched.Index(to); known && path == nil {
		path = f.Path(n, route)
	}
	for i := range path {
		k := &path[i]
		links = append(links, routing.Link{To: t.searched.IDs[k.To], Cost: k.Transmissions, Metrics: &k.Metrics})
	}
	return links
}

// tablePath returns the path that the routing tables give a packet, hop by hop.
func (t *flowTable) tablePath(id stack.NodeID) (path []qos.Link) {
	to, known := t.searched.Index(id)
	if !known {
		return nil
	}
	nodes := t.searched.Routes().Path(to)
	for i := 1; i < len(nodes); i++ {
		out := t.declared.Network[nodes[i-1]]
		path = append(path, out[slices.IndexFunc(out, func(k qos.Link) bool { return k.To == nodes[i] })])
	}
	return path
}

// flowFor returns the flow that a packet belongs to, with its source route up to date.
func (t *flowTable) flowFor(key flowKey) *flow {
	f := t.flows[key]
	if now := t.Now(); f == nil {
		f = &flow{flowKey: key, startedAt: now, usedAt: now, reviewedAt: now}
		if len(t.flows) < maxFlows {
			t.flows[key] = f
			t.timer.By(now + t.costPeriod)
		}
	}
	t.update(f)
	return f
}

// update finds the flow's path again if the network has changed or a review is due.
func (t *flowTable) update(f *flow) {
	declared := t.finder()
	if f.basis == declared && !f.due {
		return
	}
	f.basis, f.due = declared, false
	home := t.stepsOf(t.search(declared, f.flowKey))
	if !f.measured {
		f.steps = home
		return
	}
	// A flow is away from the path that is best by the declared values only while that
	// pays, and takes a third path only for a clear gain.
	by, best := f.route.By, t.stepsOf(t.search(t.liveFinder(), f.flowKey))
	next, path := f.steps, t.unloaded(f, f.steps)
	broken := path == nil
	if atHome := t.unloaded(f, home); broken || atHome != nil && !qos.WorthStaying(path, atHome, by) {
		next, path = home, atHome
	}
	if other := t.unloaded(f, best); path != nil && other != nil && qos.WorthMoving(path, other, by) {
		next = best
	}
	if now := t.Now(); broken {
		f.steps = next
	} else if now >= f.movedAt+f.stay && !slices.Equal(next, f.steps) {
		// The costs that a move changes take a while to be reported. A flow that has to
		// move again at once may be chasing its own load, so it then stays for longer.
		f.stay = min(2*f.stay, maxStay)
		if now >= f.movedAt+2*f.stay {
			f.stay = 2 * t.costPeriod
		}
		f.steps, f.movedAt = next, now
		t.moves.Add(1)
	}
	f.period = t.periodFor(f)
}

// unloaded returns the links of a source route as they would be without f's own load.
func (t *flowTable) unloaded(f *flow, steps []step) []qos.Link {
	path, own := t.follow(t.live.Network, steps, f.route), t.follow(t.declared.Network, f.steps, f.route)
	for i, k := range path {
		at := slices.IndexFunc(own, func(o qos.Link) bool { return o.From == k.From && t.stepOf(&o) == steps[i] })
		if cost, known := t.costOf(&k); known && at >= 0 {
			path[i] = cost.Without(f.rate, k.Bandwidth).Apply(own[at])
		}
	}
	return path
}

// review forgets what has run out, and has the other flows look at the costs.
func (t *flowTable) review() {
	now := t.Now()
	maps.DeleteFunc(t.flows, func(_ flowKey, f *flow) bool { return now >= f.usedAt+flowIdle })
	for _, f := range t.flows {
		if span := now - f.reviewedAt; span >= flowStart {
			f.rate, f.packetRate = int64(8*float64(f.bytes)/span.Seconds()), float64(f.packets)/span.Seconds()
			f.bytes, f.packets, f.reviewedAt, f.due = 0, 0, now, f.measured
		}
	}
	avoided := len(t.avoided)
	maps.DeleteFunc(t.avoided, func(_ arcKey, until time.Duration) bool { return now >= until })
	maps.DeleteFunc(t.reports, func(_ stack.NodeID, r *report) bool { return now >= r.until || len(t.flows) == 0 })
	t.live = nil
	if len(t.avoided) < avoided || len(t.flows) == 0 {
		t.searched, t.declared = nil, nil
	}
	if len(t.flows)+len(t.avoided) > 0 {
		t.timer.After(min(t.costPeriod, flowIdle))
	}
}

// avoid keeps new paths off a link for a while.
func (t *flowTable) avoid(key arcKey) {
	if _, known := t.avoided[key]; !known && len(t.avoided) < maxAvoided {
		t.avoided[key], t.declared = t.Now()+avoidFor, nil
		t.timer.By(t.Now() + avoidFor)
	}
}

// periodFor returns the seconds between a node's reports that a flow can afford.
func (t *flowTable) periodFor(f *flow) uint8 {
	g := t.searched
	near := map[int32]bool{g.Self: true}
	for _, s := range f.steps {
		if n, known := g.Index(s.to); known {
			near[n] = true
		}
	}
	for range t.costHops {
		for _, n := range slices.Collect(maps.Keys(near)) {
			for _, arc := range g.Out(n) {
				near[arc.To] = true
			}
		}
	}
	period := float64(len(near)-1) / max(reportShare*f.packetRate, leastReports)
	return uint8(min(max(math.Ceil(period), t.costPeriod.Seconds()), math.MaxUint8))
}

func (t *flowTable) handleCosts(from stack.NodeID, body []byte) {
	period, costs, ok := parseCosts(body)
	if !ok {
		t.malformed.Add(1)
	} else if len(t.flows) > 0 && (len(t.reports) < maxReports || t.reports[from] != nil) {
		t.reports[from] = &report{costs, t.Now() + (refreshPeriods+1)*period + probePeriod}
	}
}

// costOf returns what has been measured of a link, at either end.
func (t *flowTable) costOf(k *qos.Link) (qos.Cost, bool) {
	if cost, known := t.costFrom(k); known {
		return cost, true
	}
	back := k.Reversed()
	cost, known := t.costFrom(&back)
	return cost.Reversed(), known
}

func (t *flowTable) costFrom(k *qos.Link) (qos.Cost, bool) {
	s := t.stepOf(k)
	if k.From == t.searched.Self {
		return t.prober.costOf(t.linkAt(s))
	}
	if r := t.reports[t.searched.IDs[k.From]]; r != nil {
		if i := slices.IndexFunc(r.costs, func(c linkCost) bool { return c.step == s }); i >= 0 {
			return r.costs[i].Cost, true
		}
	}
	return qos.Cost{}, false
}
