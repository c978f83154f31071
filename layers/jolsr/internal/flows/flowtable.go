package flows

import (
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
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
	busy    map[stack.NodeID]*loadReport
	timer   *stack.Timer

	overloadedUntil time.Duration // Until then, flows on radios ask for nothing and stay at home.

	searched       *routing.Graph // What the finders were made from.
	declared, live *qos.Finder    // Nil until needed. live has the probed costs.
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

// flow is the packets for one destination that ask for one route.
type flow struct {
	flowKey
	steps    []step      // Nil if there is no way.
	basis    *qos.Finder // The declared links that steps were last checked against.
	away     bool        // From the path that is best by those.
	due      bool        // For a look at the live costs.
	measured bool        // It has lasted, so the links near it are measured.
	// radio is the port that it left on then, if it follows the airtime and not probes.
	radio *linkset.Port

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
	if !f.away {
		f.steps = home
	}
	if !f.measured {
		return
	}
	var next []step
	if f.radio != nil {
		next = t.chooseByAir(f, home)
	} else {
		next = t.chooseByProbes(f, home)
	}
	if now := t.Now(); t.follow(declared.Network, f.steps, f.route) == nil {
		f.steps = next
	} else if (t.paper || now >= f.movedAt+f.stay) && !slices.Equal(next, f.steps) {
		// The costs that a move changes take a while to be reported. A flow that has to
		// move again at once may be chasing its own load, so it then stays for longer.
		f.stay = min(2*f.stay, maxStay)
		if now >= f.movedAt+2*f.stay {
			f.stay = 2 * t.costPeriod
		}
		f.steps, f.movedAt = next, now
		t.moves.Add(1)
	}
	f.away, f.period = !slices.Equal(f.steps, home), t.periodFor(f)
}

// measure makes a flow follow the load. On a radio, probes would take air from the flows
// that they are to help, and say little of how busy it is.
func (t *flowTable) measure(f *flow) {
	if f.packetRate == 0 {
		f.takeRates(t.Now())
	}
	if port := t.links.Port(int(f.steps[0].near)); port != nil && port.Contended() && f.needsAir() && !t.paper {
		f.radio = port
	}
	f.measured, f.period = true, t.periodFor(f)
}

func (f *flow) takeRates(now time.Duration) {
	if span := now - f.reviewedAt; span >= flowStart {
		f.rate, f.packetRate = int64(8*float64(f.bytes)/span.Seconds()), float64(f.packets)/span.Seconds()
		f.bytes, f.packets, f.reviewedAt, f.due = 0, 0, now, f.measured
	}
}

// choose returns one of three paths. A flow is away from home, the path that is best by the
// declared values, only while that pays, and takes the best path only for a clear gain.
func (f *flow) choose(home, best []step, rate func([]step) []qos.Link, better func(a, b []qos.Link, by routing.Metric, moving bool) bool) []step {
	next, path := f.steps, rate(f.steps)
	if atHome := rate(home); path == nil || atHome != nil && !better(path, atHome, f.route.By, false) {
		next, path = home, atHome
	}
	if other := rate(best); path != nil && other != nil && better(other, path, f.route.By, true) {
		return best
	}
	return next
}

// review forgets what has run out, and has the other flows look at the costs.
func (t *flowTable) review() {
	now := t.Now()
	maps.DeleteFunc(t.flows, func(_ flowKey, f *flow) bool { return now >= f.usedAt+flowIdle })
	for _, f := range t.flows {
		f.takeRates(now)
	}
	t.reviewLoads()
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
