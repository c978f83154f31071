package qos

import (
	"math"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
)

// Cost is what has been measured of one direction of a link.
type Cost struct {
	// Delay is the time to cross the link, and Backlog the wait in its queue before.
	Delay, Backlog, Jitter time.Duration
	Loss                   float64
	// Free is the share of the link's bandwidth that is available.
	Free float64
	// Rate is what the link carries, in bit/s.
	Rate int64
}

// Gauge keeps a link's moving averages.
type Gauge struct {
	// Weight is the share of a new sample in an average.
	Weight float64

	rtt, jitter, backlog, rate, missed float64
	least, last                        time.Duration
	known                              bool
}

const (
	// hostNoise is how much a round trip may exceed the shortest on an idle link.
	hostNoise = 2 * time.Millisecond
	// lossNoise is a few frames among those that a link counts.
	lossNoise  = 0.03
	moveMargin = 1.5
)

func (g *Gauge) average(mean *float64, sample float64) { *mean += g.Weight * (sample - *mean) }

// RoundTrip takes a probe's round-trip time.
func (g *Gauge) RoundTrip(rtt time.Duration) {
	if !g.known {
		g.rtt, g.least, g.last, g.known = float64(rtt), rtt, rtt, true
	}
	g.average(&g.rtt, float64(rtt))
	// Where each direction's delay is spread evenly over a range, the step from one
	// round trip to the next averages about half that range.
	g.average(&g.jitter, 2*float64((rtt-g.last).Abs()))
	g.least, g.last = min(g.least, rtt), rtt
}

// Probed takes whether a probe arrived.
func (g *Gauge) Probed(arrived bool) {
	g.missed *= 1 - g.Weight/2
	if !arrived {
		g.missed += g.Weight / 2
	}
}

// Load takes how long the link's queue is, and what it has lately carried in bit/s.
func (g *Gauge) Load(backlog time.Duration, rate float64) {
	g.average(&g.backlog, float64(backlog))
	g.average(&g.rate, rate)
}

// Cost returns the averages for a link that declares m and loses that share of its
// frames. It reports false before the first round trip.
//
// Nothing tells a program how busy the air is. But a probe waits while it is, and
// collides, so the share that is free is taken from how much longer a round trip is
// than the shortest, and from how many probes are missed.
func (g *Gauge) Cost(m *routing.Metrics, loss float64) (Cost, bool) {
	arrives := max(1-g.missed, 0.1)
	idle := min(float64(g.least+m.Jitter+hostNoise)/max(g.rtt+2*g.backlog, 1), 1)
	return Cost{
		Delay: time.Duration(g.rtt / 2 / arrives), Backlog: time.Duration(g.backlog), Jitter: time.Duration(g.jitter),
		Loss: loss, Free: max(min(idle*arrives, 1-g.rate/float64(max(m.Bandwidth, 1))), 0), Rate: int64(g.rate),
	}, g.known
}

// Measured reports whether routes by a metric follow live costs.
func Measured(by routing.Metric) bool { return by == routing.ByDelay || by >= routing.ByBandwidth }

// Differs reports whether a cost has halved or doubled, for a route by a metric.
func (c Cost) Differs(old Cost, by routing.Metric) bool {
	apart := func(a, b, floor float64) bool { return math.Abs(a-b) > max(min(a, b), floor) }
	switch by {
	case routing.ByDelay:
		return apart(float64(c.Delay+c.Backlog), float64(old.Delay+old.Backlog), float64(hostNoise))
	case routing.ByBandwidth:
		return apart(c.Free, old.Free, 0.1) || math.Abs(c.Free-old.Free) > 0.3
	case routing.ByLoss:
		return apart(c.Loss, old.Loss, lossNoise)
	case routing.ByJitter:
		return apart(float64(c.Jitter), float64(old.Jitter), float64(hostNoise))
	}
	return false
}

// Reversed returns what the cost says of the link's other direction.
func (c Cost) Reversed() Cost { return Cost{Delay: c.Delay, Jitter: c.Jitter, Free: c.Free} }

// Without returns the cost as it would be without a flow of rate bit/s over a link of
// that bandwidth. A flow that counted its own load would flee from every path.
func (c Cost) Without(rate, bandwidth int64) Cost {
	others := max(1-float64(rate)/float64(max(c.Rate, 1)), 0)
	taken := min(float64(rate)/float64(max(bandwidth, 1)), 1)
	c.Backlog, c.Free = time.Duration(float64(c.Backlog)*others), min(c.Free+taken, 1)
	c.Delay, c.Jitter = time.Duration(float64(c.Delay)*(1-taken)), time.Duration(float64(c.Jitter)*(1-taken))
	return c
}

// Apply returns k with its measured cost. No link gets better than it is declared.
func (c Cost) Apply(k Link) Link {
	k.Delay, k.Jitter, k.Loss = max(k.Delay, c.Delay)+c.Backlog, max(k.Jitter, c.Jitter), max(k.Loss, c.Loss)
	k.Available = int64(min(float64(k.Available), 1<<62) * c.Free)
	return k
}

// Live returns n with the costs that costOf knows. The other links are taken to be
// as much worse than declared as those are on average, or every route would make for
// wherever nothing is measured.
func (n Network) Live(costOf func(*Link) (Cost, bool)) Network {
	live := make(Network, len(n))
	var unknown []*Link
	var delay, jitter time.Duration
	var free float64
	known := 0
	for from, links := range n {
		live[from] = append([]Link(nil), links...)
		for i := range links {
			k := &live[from][i]
			c, found := costOf(k)
			if !found {
				unknown = append(unknown, k)
				continue
			}
			*k = c.Apply(*k)
			delay, jitter, free = delay+k.Delay-links[i].Delay, jitter+k.Jitter-links[i].Jitter, free+c.Free
			known++
		}
	}
	if count := time.Duration(known); known > 0 {
		for _, k := range unknown {
			*k = Cost{Backlog: delay / count, Jitter: k.Jitter + jitter/count, Free: free / float64(known)}.Apply(*k)
		}
	}
	return live
}

// Better reports whether a path beats another by its probed costs. To be worth moving to, it
// must do so by more than is likely to be noise. To be worth staying on takes less, so that a
// flow does not swing. A longer path must be better still, since each further hop is a load.
func Better(other, present []Link, by routing.Metric, moving bool) bool {
	margin := 1.0
	if moving {
		margin = moveMargin
	}
	longer := max(float64(len(other))/float64(len(present)), 1)
	margin *= longer * longer
	if by == routing.ByBandwidth {
		return float64(Width(other)) > margin*float64(Width(present))
	}
	noise := int64(hostNoise) * int64(len(present))
	if by == routing.ByLoss {
		noise = (&Link{Metrics: routing.Metrics{Loss: lossNoise}}).Weight(by)
	}
	return margin*float64(Length(other, by))+float64(noise) < float64(Length(present, by))
}
