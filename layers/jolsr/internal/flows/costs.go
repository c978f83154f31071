package flows

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// reporter is Elessar's directed cost dissemination. A flow's own packets ask the
// nodes on its path for their costs, and those nodes' probes pass the request on. It
// lapses flowIdle after the last packet, so no message is needed to end it, and none
// can be lost with a source that dies.
type reporter struct {
	*env
	prober   *prober
	watchers map[stack.NodeID]*watcher
}

// watcher is a source that wants this node's costs.
type watcher struct {
	until   [maxCostHops + 1]time.Duration // By how many hops further its request goes.
	metrics uint8                          // A bit for each that it routes by.
	period  uint8                          // The mean time between reports, in seconds.

	dueAt, refreshAt time.Duration
	told             []linkCost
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

func (r *reporter) watchFor(source stack.NodeID, s *sourceRoute) {
	r.watch(source, s.radius, flowIdle, s.period, 1<<s.route.By, true)
}

func (r *reporter) watch(source stack.NodeID, radius uint8, lease time.Duration, period, metrics uint8, onPath bool) {
	w := r.watchers[source]
	if w == nil {
		if len(r.watchers) >= maxWatchers {
			return
		}
		// The averages need a few probes. The nodes beside the path then take turns.
		gap := time.Duration(period) * time.Second
		w = &watcher{dueAt: r.Now() + 2*probePeriod + gap}
		if !onPath {
			w.dueAt += r.Jitter(gap)
		}
		r.watchers[source] = w
		r.prober.soon()
	}
	until := &w.until[min(radius, maxCostHops)]
	*until, w.period, w.metrics = max(*until, r.Now()+min(lease, flowIdle)), max(period, 1), w.metrics|metrics
}

// expire drops the requests that have lapsed, and reports whether any is left.
func (r *reporter) expire() bool {
	maps.DeleteFunc(r.watchers, func(_ stack.NodeID, w *watcher) bool { return r.Now() >= slices.Max(w.until[:]) })
	return len(r.watchers) > 0
}

// appendRequests appends those that go further, each with what is left of its lease.
func (r *reporter) appendRequests(b []byte) []byte {
	count := len(b)
	b = append(b, 0)
	for _, source := range slices.Sorted(maps.Keys(r.watchers)) {
		w := r.watchers[source]
		for radius := maxCostHops; radius > 0; radius-- {
			if lease := (w.until[radius] - r.Now()) / leaseUnit; lease > 0 {
				b = append(binary.BigEndian.AppendUint32(b, uint32(source)), byte(radius-1), byte(lease), w.period, w.metrics)
				b[count]++
				break
			}
		}
	}
	return b
}

func (r *reporter) takeRequests(requests []byte) {
	for in := wire.NewReader(requests); in.Len() >= requestSize; {
		r.watch(stack.NodeID(in.U32()), in.U8(), time.Duration(in.U8())*leaseUnit, in.U8(), in.U8(), false)
	}
}

// sendReports tells each watcher of news. A node that has been quiet may report a
// period early, so that a sudden load is known at once.
func (r *reporter) sendReports() {
	now, costs := r.Now(), r.prober.costs()
	for _, source := range slices.Sorted(maps.Keys(r.watchers)) {
		w := r.watchers[source]
		period := time.Duration(w.period) * time.Second
		w.dueAt = min(w.dueAt, now+2*period+2*probePeriod) // The period may have shrunk.
		if len(costs) == 0 || now < w.dueAt-period || now < w.refreshAt && !w.isNews(costs) || !r.router.Reaches(source) {
			continue
		}
		w.told, w.dueAt, w.refreshAt = costs, max(now, w.dueAt)+period, now+refreshPeriods*period
		p := stack.NewPacket(appendCosts([]byte{w.period}, costs))
		r.reportsSent.Add(1)
		r.reportBytes.Add(packet.HeaderSize + p.Len())
		r.router.Originate(packet.Costs, source, p)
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
		return time.Duration(packet.Bounded(&r, r.Uvarint(), maxRTT.Microseconds())) * time.Microsecond
	}
	for r.Len() > 0 && !r.Failed() && len(costs) < maxReported {
		costs = append(costs, linkCost{readStep(&r), qos.Cost{
			Delay: duration(), Backlog: duration(), Jitter: duration(), Loss: float64(r.U8()) / 255, Free: float64(r.U8()) / 255,
			Rate: 1000 * packet.Bounded(&r, r.Uvarint(), math.MaxInt64/1000),
		}})
	}
	return period, costs, !r.Failed()
}
