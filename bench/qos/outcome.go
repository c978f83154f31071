package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mchannel-go/manet/bench/internal/report"
)

// outcome is what one run of a scenario showed.
type outcome struct {
	generated, pings float64
	roundTrips       []float64 // In ms, of the pings that came back.
	delay            mean      // In ms, of what arrived.
	free             mean      // Of the flows' paths, in Mbit/s.
	lookups          float64   // Of those paths, whether or not there was one.
	reports, probes  float64
	advertBytes      mean                              // Of a node in a second.
	busy             [radios][elessarNodes + 1]float64 // The share of the run.
}

// outcomes are runs that differ only in their seeds.
type outcomes []*outcome

// A figure sums runs up.
type figure func(outcomes) float64

var (
	delay       = pooled(func(o *outcome) mean { return o.delay })
	roundTrip   = pooled(func(o *outcome) mean { return meanOf(o.roundTrips) })
	free        = pooled(func(o *outcome) mean { return o.free })
	advertBytes = pooled(func(o *outcome) mean { return o.advertBytes })
	delivered   = pooled(func(o *outcome) mean { return mean{100 * o.delay.count, o.generated} })
	routed      = pooled(func(o *outcome) mean { return mean{100 * o.free.count, o.lookups} })
	returned    = pooled(func(o *outcome) mean { return mean{float64(len(o.roundTrips)), o.pings} })
	reports     = pooled(func(o *outcome) mean { return mean{o.reports, o.generated} })
	probes      = pooled(func(o *outcome) mean { return mean{o.probes, o.generated} })
)

// pooled returns the mean of the samples of all runs together.
func pooled(samples func(*outcome) mean) figure {
	return func(all outcomes) float64 {
		var total mean
		for _, o := range all {
			part := samples(o)
			total.sum, total.count = total.sum+part.sum, total.count+part.count
		}
		return total.value()
	}
}

// typicalDelay is the geometric mean of the runs' mean delays, which a few runs cannot sway.
func typicalDelay(all outcomes) float64 {
	var logs mean
	for _, o := range all {
		logs.add(math.Log(o.delay.value()))
	}
	return math.Exp(logs.value())
}

func medianRoundTrip(all outcomes) float64 {
	var trips []float64
	for _, o := range all {
		trips = append(trips, o.roundTrips...)
	}
	return report.Median(trips)
}

func meanOf(samples []float64) (m mean) {
	for _, sample := range samples {
		m.add(sample)
	}
	return m
}

// against writes a figure, and its change from base if there is one. The interval is from a
// paired bootstrap over the seeds, since a few runs have most of the delay.
func (all outcomes) against(base outcomes, format string, f figure) string {
	if len(all) == 0 {
		return ""
	}
	text := fmt.Sprintf(format, f(all))
	if base == nil {
		return text
	}
	change := func(a, b outcomes) float64 { return 100 * (f(a)/f(b) - 1) }
	random, changes := rand.New(rand.NewPCG(1, 1)), make([]float64, 4000)
	a, b := slices.Clone(all), slices.Clone(base)
	for i := range changes {
		for j := range a {
			drawn := random.IntN(len(all))
			a[j], b[j] = all[drawn], base[drawn]
		}
		changes[i] = change(a, b)
	}
	slices.Sort(changes)
	tail := len(changes) / 40
	return fmt.Sprintf("%s: %+.1f%% (%+.1f to %+.1f)", text, change(all, base), changes[tail], changes[len(changes)-1-tail])
}
