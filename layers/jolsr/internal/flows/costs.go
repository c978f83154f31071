package flows

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

type linkCost struct {
	step
	qos.Cost
}

// Reports take air too, and must not cause the load that they tell of. All those for
// a flow may number reportShare of its packets, or leastReports a second.
const (
	reportShare  = 0.01
	leastReports = 0.5
)

// sendReports tells the watchers of the probed costs.
func (p *prober) sendReports() {
	costs := p.costs()
	if len(costs) == 0 {
		return
	}
	p.report(costs, func(w *watcher[linkCost]) bool { return p.paper || costsDiffer(costs, w.told, w.metrics) }, func(to stack.NodeID, period uint8) {
		if to != p.ID {
			p.sendReport(packet.Costs, to, appendCosts([]byte{period}, costs))
		}
	})
}

// costsDiffer takes a bit for each metric that counts.
func costsDiffer(costs, told []linkCost, metrics uint8) bool {
	return !slices.EqualFunc(costs, told, func(c, told linkCost) bool {
		for by := range routing.LastMetric + 1 {
			if metrics&(1<<by) != 0 && c.Differs(told.Cost, by) {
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
	period = seconds(r.U8())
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
