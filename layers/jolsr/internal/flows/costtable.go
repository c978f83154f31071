package flows

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/stack"
)

// report is the costs that another node has sent.
type report struct {
	costs []linkCost
	until time.Duration
}

// liveFinder returns the search over what has been measured.
func (t *flowTable) liveFinder() *qos.Finder {
	if declared := t.finder(); t.live == nil {
		t.live = &qos.Finder{Network: declared.Network.Live(t.costOf), Source: declared.Source}
	}
	return t.live
}

// chooseByProbes returns the path that f should take by the probed costs.
func (t *flowTable) chooseByProbes(f *flow, home []step) []step {
	best := t.stepsOf(t.search(t.liveFinder(), f.flowKey))
	if t.paper {
		return best
	}
	return f.choose(home, best, func(steps []step) []qos.Link { return t.unloaded(f, steps) }, qos.Better)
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

// periodFor returns the seconds between a node's reports that a flow can afford.
func (t *flowTable) periodFor(f *flow) uint8 {
	if f.radio != nil {
		return t.loadPeriod()
	} else if t.paper {
		return uint8(t.costPeriod / time.Second)
	}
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
