package jolsr

import (
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// flowTable is the cache of the source routes that this node uses. Its timer runs
// only while it holds any.
type flowTable struct {
	flows     map[flowKey]*flow
	flowTimer *stack.Timer
	avoided   map[arcKey]time.Duration // Links that a notice called broken, and until when.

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
func (l *layer) finder() *qos.Finder {
	if g := l.Graph(); g != l.searched || l.declared == nil {
		l.searched, l.live = g, nil
		l.declared = &qos.Finder{Network: qos.NetworkOf(g), Source: g.Self}
		for key := range l.avoided {
			if k := l.find(l.declared.Network, key); k != nil {
				k.Transmissions, k.Available = routing.CostSuspect, 0
			}
		}
	}
	return l.declared
}

// liveFinder returns the search over what has been measured.
func (l *layer) liveFinder() *qos.Finder {
	if declared := l.finder(); l.live == nil {
		l.live = &qos.Finder{Network: declared.Network.Live(l.costOf), Source: declared.Source}
	}
	return l.live
}

func (l *layer) find(n qos.Network, key arcKey) *qos.Link {
	if from, known := l.searched.Index(key.from); known {
		for i := range n[from] {
			if k := &n[from][i]; l.stepOf(k) == key.step {
				return k
			}
		}
	}
	return nil
}

func (l *layer) stepOf(k *qos.Link) step { return step{l.searched.IDs[k.To], k.Near, k.Far} }

func (l *layer) stepsOf(path []qos.Link) (steps []step) {
	for i := range path {
		steps = append(steps, l.stepOf(&path[i]))
	}
	return steps
}

// follow returns the links of a source route from this node, or nil if one has failed.
func (l *layer) follow(n qos.Network, steps []step, route routing.Route) (path []qos.Link) {
	from := l.ID
	for _, s := range steps {
		k := l.find(n, arcKey{from, s})
		if k == nil || k.Suspect() || k.Bandwidth < route.MinBandwidth {
			return nil
		}
		path, from = append(path, *k), s.to
	}
	return path
}

// search returns the best path, or where none that works meets the route, the widest.
func (l *layer) search(f *qos.Finder, key flowKey) []qos.Link {
	to, known := l.searched.Index(key.to)
	if !known {
		return nil
	}
	path := f.Path(to, key.route)
	if key.route.MinBandwidth == 0 || path != nil && !slices.ContainsFunc(path, func(k qos.Link) bool { return k.Suspect() }) {
		return path
	}
	return f.Path(to, routing.Route{By: routing.ByBandwidth})
}

// Path implements routing.PathFinder.
func (l *layer) Path(to stack.NodeID, route routing.Route) (links []routing.Link) {
	f, key := l.finder(), flowKey{to, route}
	var path []qos.Link
	if running := l.flows[key]; running != nil && running.measured {
		l.update(running)
		path = l.follow(l.liveFinder().Network, running.steps, route)
	} else if route == (routing.Route{}) && !l.selecting() {
		path = l.tablePath(to)
	}
	if n, known := l.searched.Index(to); known && path == nil {
		path = f.Path(n, route)
	}
	for i := range path {
		k := &path[i]
		links = append(links, routing.Link{To: l.searched.IDs[k.To], Cost: k.Transmissions, Metrics: &k.Metrics})
	}
	return links
}

// tablePath returns the path that the routing tables give a packet, hop by hop.
func (l *layer) tablePath(id stack.NodeID) (path []qos.Link) {
	to, known := l.searched.Index(id)
	if !known {
		return nil
	}
	nodes := l.searched.Routes().Path(to)
	for i := 1; i < len(nodes); i++ {
		out := l.declared.Network[nodes[i-1]]
		path = append(path, out[slices.IndexFunc(out, func(k qos.Link) bool { return k.To == nodes[i] })])
	}
	return path
}

// Widest implements routing.PathFinder.
func (l *layer) Widest(id stack.NodeID) int64 {
	f := l.finder()
	if to, known := l.searched.Index(id); known {
		return f.Capacity(to)
	}
	return 0
}

// flowFor returns the flow that a packet belongs to, with its source route up to date.
func (l *layer) flowFor(key flowKey) *flow {
	f := l.flows[key]
	if now := l.Now(); f == nil {
		f = &flow{flowKey: key, startedAt: now, usedAt: now, reviewedAt: now}
		if len(l.flows) < maxFlows {
			l.flows[key] = f
			l.flowTimer.By(now + l.costPeriod)
		}
	}
	l.update(f)
	return f
}

// update finds the flow's path again if the network has changed or a review is due.
func (l *layer) update(f *flow) {
	declared := l.finder()
	if f.basis == declared && !f.due {
		return
	}
	f.basis, f.due = declared, false
	home := l.stepsOf(l.search(declared, f.flowKey))
	if !f.measured {
		f.steps = home
		return
	}
	// A flow is away from the path that is best by the declared values only while that
	// pays, and takes a third path only for a clear gain.
	by, best := f.route.By, l.stepsOf(l.search(l.liveFinder(), f.flowKey))
	next, path := f.steps, l.unloaded(f, f.steps)
	broken := path == nil
	if atHome := l.unloaded(f, home); broken || atHome != nil && !qos.WorthStaying(path, atHome, by) {
		next, path = home, atHome
	}
	if other := l.unloaded(f, best); path != nil && other != nil && qos.WorthMoving(path, other, by) {
		next = best
	}
	if now := l.Now(); broken {
		f.steps = next
	} else if now >= f.movedAt+f.stay && !slices.Equal(next, f.steps) {
		// The costs that a move changes take a while to be reported. A flow that has to
		// move again at once may be chasing its own load, so it then stays for longer.
		if f.stay = min(2*f.stay, maxStay); now >= f.movedAt+2*f.stay {
			f.stay = 2 * l.costPeriod
		}
		f.steps, f.movedAt = next, now
		l.count.moves.Add(1)
	}
	f.period = l.periodFor(f)
}

// unloaded returns the links of a source route as they would be without f's own load.
func (l *layer) unloaded(f *flow, steps []step) []qos.Link {
	path, own := l.follow(l.live.Network, steps, f.route), l.follow(l.declared.Network, f.steps, f.route)
	for i, k := range path {
		at := slices.IndexFunc(own, func(o qos.Link) bool { return o.From == k.From && l.stepOf(&o) == steps[i] })
		if cost, known := l.costOf(&k); known && at >= 0 {
			path[i] = cost.Without(f.rate, k.Bandwidth).Apply(own[at])
		}
	}
	return path
}

// reviewFlows forgets what has run out, and has the other flows look at the costs.
func (l *layer) reviewFlows() {
	now := l.Now()
	maps.DeleteFunc(l.flows, func(_ flowKey, f *flow) bool { return now >= f.usedAt+flowIdle })
	for _, f := range l.flows {
		if span := now - f.reviewedAt; span >= flowStart {
			f.rate, f.packetRate = int64(8*float64(f.bytes)/span.Seconds()), float64(f.packets)/span.Seconds()
			f.bytes, f.packets, f.reviewedAt, f.due = 0, 0, now, f.measured
		}
	}
	avoided := len(l.avoided)
	maps.DeleteFunc(l.avoided, func(_ arcKey, until time.Duration) bool { return now >= until })
	maps.DeleteFunc(l.reports, func(_ stack.NodeID, r *report) bool { return now >= r.until || len(l.flows) == 0 })
	if l.live = nil; len(l.avoided) < avoided || len(l.flows) == 0 {
		l.searched, l.declared = nil, nil
	}
	if len(l.flows)+len(l.avoided) > 0 {
		l.flowTimer.After(min(l.costPeriod, flowIdle))
	}
}

// avoid keeps new paths off a link for a while.
func (l *layer) avoid(key arcKey) {
	if _, known := l.avoided[key]; !known && len(l.avoided) < maxAvoided {
		l.avoided[key], l.declared = l.Now()+avoidFor, nil
		l.flowTimer.By(l.Now() + avoidFor)
	}
}
