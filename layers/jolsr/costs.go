package jolsr

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// costTable is Elessar's directed cost dissemination. A flow's own packets ask the
// nodes on its path for their costs, and those nodes' probes pass the request on. It
// lapses flowIdle after the last packet, so no message is needed to end it, and none
// can be lost with a source that dies.
type costTable struct {
	costPeriod time.Duration
	costHops   int // How far from its path a flow of this node asks; -1 for not at all.
	watchers   map[stack.NodeID]*watcher
	reports    map[stack.NodeID]*report
}

// watcher is a source that wants this node's costs.
type watcher struct {
	until   [maxCostHops + 1]time.Duration // By how many hops further its request goes.
	metrics uint8                          // A bit for each that it routes by.
	period  uint8                          // The mean time between reports, in seconds.

	dueAt, refreshAt time.Duration
	told             []linkCost
}

// report is the costs that another node has sent.
type report struct {
	costs []linkCost
	until time.Duration
}

type linkCost struct {
	step
	qos.Cost
}

const (
	defaultCostPeriod = 2 * time.Second
	defaultCostHops   = 1
	maxCostHops       = 4
	maxWatchers       = 64
	maxReports        = 1024
	maxReported       = 128 // Links in one report.
	// Costs that have not changed are sent again after so many periods.
	refreshPeriods = 4
	// Reports take air too, and must not cause the load that they tell of. All those for
	// a flow may number reportShare of its packets, or leastReports a second.
	reportShare  = 0.01
	leastReports = 0.5

	requestSize = 8
	leaseUnit   = 100 * time.Millisecond
)

func (l *layer) watchFor(source stack.NodeID, s *sourceRoute) {
	l.watch(source, s.radius, flowIdle, s.period, 1<<s.route.By, true)
}

func (l *layer) watch(source stack.NodeID, radius uint8, lease time.Duration, period, metrics uint8, onPath bool) {
	w := l.watchers[source]
	if w == nil {
		if len(l.watchers) >= maxWatchers {
			return
		}
		// The averages need a few probes. The nodes beside the path then take turns.
		gap := time.Duration(period) * time.Second
		if w = (&watcher{dueAt: l.Now() + 2*probePeriod + gap}); !onPath {
			w.dueAt += l.Jitter(gap)
		}
		l.watchers[source] = w
		l.probeSoon()
	}
	until := &w.until[min(radius, maxCostHops)]
	*until, w.period, w.metrics = max(*until, l.Now()+min(lease, flowIdle)), max(period, 1), w.metrics|metrics
}

func (l *layer) expireWatchers() {
	maps.DeleteFunc(l.watchers, func(_ stack.NodeID, w *watcher) bool { return l.Now() >= slices.Max(w.until[:]) })
}

// appendRequests appends those that go further, each with what is left of its lease.
func (l *layer) appendRequests(b []byte) []byte {
	count := len(b)
	b = append(b, 0)
	for _, source := range slices.Sorted(maps.Keys(l.watchers)) {
		w := l.watchers[source]
		for radius := maxCostHops; radius > 0; radius-- {
			if lease := (w.until[radius] - l.Now()) / leaseUnit; lease > 0 {
				b = append(binary.BigEndian.AppendUint32(b, uint32(source)), byte(radius-1), byte(lease), w.period, w.metrics)
				b[count]++
				break
			}
		}
	}
	return b
}

func (l *layer) takeRequests(requests []byte) {
	for r := wire.NewReader(requests); r.Len() >= requestSize; {
		l.watch(stack.NodeID(r.U32()), r.U8(), time.Duration(r.U8())*leaseUnit, r.U8(), r.U8(), false)
	}
}

// periodFor returns the seconds between a node's reports that a flow can afford.
func (l *layer) periodFor(f *flow) uint8 {
	g := l.searched
	near := map[int32]bool{g.Self: true}
	for _, s := range f.steps {
		if n, known := g.Index(s.to); known {
			near[n] = true
		}
	}
	for range l.costHops {
		for _, n := range slices.Collect(maps.Keys(near)) {
			for _, arc := range g.Out(n) {
				near[arc.To] = true
			}
		}
	}
	period := float64(len(near)-1) / max(reportShare*f.packetRate, leastReports)
	return uint8(min(max(math.Ceil(period), l.costPeriod.Seconds()), math.MaxUint8))
}

// sendReports tells each watcher of news. A node that has been quiet may report a
// period early, so that a sudden load is known at once.
func (l *layer) sendReports() {
	now, costs := l.Now(), l.measuredCosts()
	for _, source := range slices.Sorted(maps.Keys(l.watchers)) {
		w := l.watchers[source]
		period := time.Duration(w.period) * time.Second
		w.dueAt = min(w.dueAt, now+2*period+2*probePeriod) // The period may have shrunk.
		if len(costs) == 0 || now < w.dueAt-period || now < w.refreshAt && !w.isNews(costs) || l.nextHop(source) == nil {
			continue
		}
		w.told, w.dueAt, w.refreshAt = costs, max(now, w.dueAt)+period, now+refreshPeriods*period
		p := stack.NewPacket(appendCosts([]byte{w.period}, costs))
		l.count.reports.Add(1)
		l.count.reportBytes.Add(routingHeader + p.Len())
		l.originate(kindCosts, source, p)
	}
}

func (w *watcher) isNews(costs []linkCost) bool {
	return !slices.EqualFunc(costs, w.told, func(c, told linkCost) bool {
		for by := range routing.LastMetric + 1 {
			if w.metrics&(1<<by) != 0 && c.Differs(told.Cost, by) {
				return false
			}
		}
		return c.step == told.step
	})
}

func appendCosts(b []byte, costs []linkCost) []byte {
	for _, c := range costs {
		b = c.append(b)
		for _, d := range [...]time.Duration{c.Delay, c.Backlog, c.Jitter} {
			b = binary.AppendUvarint(b, uint64(min(d, maxRTT).Microseconds()))
		}
		b = binary.AppendUvarint(append(b, byte(math.Round(255*c.Loss)), byte(math.Round(255*c.Free))), uint64(c.Rate/1000))
	}
	return b
}

func parseCosts(b []byte) (period time.Duration, costs []linkCost, ok bool) {
	r := wire.NewReader(b)
	period = time.Duration(r.U8()) * time.Second
	duration := func() time.Duration {
		return time.Duration(bounded(&r, r.Uvarint(), maxRTT.Microseconds())) * time.Microsecond
	}
	for r.Len() > 0 && !r.Failed() && len(costs) < maxReported {
		costs = append(costs, linkCost{readStep(&r), qos.Cost{
			Delay: duration(), Backlog: duration(), Jitter: duration(), Loss: float64(r.U8()) / 255, Free: float64(r.U8()) / 255,
			Rate: 1000 * bounded(&r, r.Uvarint(), math.MaxInt64/1000),
		}})
	}
	return period, costs, !r.Failed()
}

func (l *layer) handleCosts(p *stack.Packet) {
	defer p.Release()
	period, costs, ok := parseCosts(p.Bytes())
	if !ok {
		l.count.malformed.Add(1)
	} else if len(l.flows) > 0 && (len(l.reports) < maxReports || l.reports[p.From] != nil) {
		l.reports[p.From] = &report{costs, l.Now() + (refreshPeriods+1)*period + probePeriod}
	}
}

// costOf returns what has been measured of a link, at either end.
func (l *layer) costOf(k *qos.Link) (qos.Cost, bool) {
	if cost, known := l.costFrom(k); known {
		return cost, true
	}
	back := k.Reversed()
	cost, known := l.costFrom(&back)
	return cost.Reversed(), known
}

func (l *layer) costFrom(k *qos.Link) (qos.Cost, bool) {
	s := l.stepOf(k)
	if k.From == l.searched.Self {
		return l.gaugedCost(l.linkAt(s))
	}
	if r := l.reports[l.searched.IDs[k.From]]; r != nil {
		if i := slices.IndexFunc(r.costs, func(c linkCost) bool { return c.step == s }); i >= 0 {
			return r.costs[i].Cost, true
		}
	}
	return qos.Cost{}, false
}
