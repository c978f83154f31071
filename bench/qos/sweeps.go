package main

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/mchannel"
)

// sweepLoads multiply the paper's packet rates.
var sweepLoads = []float64{0.05, 0.2, 1}

// paperScenario returns the paper's, with the preset ELESSAR but for K, the hop limit and
// the cost period.
func paperScenario(flows int, load float64, k, hops, period int) scenario {
	return scenario{
		moving: true, flows: flows, load: load, runs: 6, duration: 20 * time.Second,
		stack: fmt.Sprintf("UDP:JOLSR(costs=paper;full_every=%d;cost_hops=%d;cost_period=%ds):PING:UNICAST:OMOLSR", k+1, hops, period),
	}
}

// The preset's settings.
const paperK, paperHops, paperPeriod = 6, 2, 2

// sweepK repeats the paper's figures 2 and 3.
func sweepK(ctx context.Context) error {
	t := report.Table{
		Title: "Elessar: increments between full adverts", Method: "Changes are against K = 0, with their 95% intervals.",
		Columns: []string{"Load", "K", "Adverts, bytes/s a node", "Lookups that find a route", "Delivered"},
	}
	for _, load := range sweepLoads {
		var base outcomes
		for _, k := range []int{0, 4, 16} {
			all, err := paperScenario(15, load, k, paperHops, paperPeriod).repeat(ctx, mchannel.ByHops)
			if err != nil {
				return err
			}
			t.Add(percent(load), fmt.Sprint(k), all.against(base, "%.0f", advertBytes), all.against(base, "%.1f%%", routed), all.against(base, "%.1f%%", delivered))
			if base == nil {
				base = all
			}
		}
	}
	t.Print()
	return nil
}

// sweepCosts repeats the paper's figures 4 and 5.
func sweepCosts(ctx context.Context) error {
	t := report.Table{
		Title: "Elessar: the hop limit and the cost period", Method: "Changes are against fewest hops, with their 95% intervals.",
		Columns: []string{"Load", "Hop limit, period", "By delay: round trip, ms", "Its median", "Pings back", "Delivered", "Reports per message", "By bandwidth: free, Mbit/s"},
	}
	for _, load := range sweepLoads {
		base, err := paperScenario(25, load, paperK, paperHops, paperPeriod).repeat(ctx, mchannel.ByHops)
		if err != nil {
			return err
		}
		add := func(name string, fast, wide, base outcomes) {
			t.Add(percent(load), name, fast.against(base, "%.1f", roundTrip), fmt.Sprintf("%.1f", medianRoundTrip(fast)), percent(returned(fast)), fmt.Sprintf("%.0f%%", delivered(fast)),
				percent(reports(fast)), wide.against(base, "%.2f", free))
		}
		add("Fewest hops", base, base, nil)
		for _, set := range [][2]int{{1, paperPeriod}, {paperHops, paperPeriod}, {3, paperPeriod}, {paperHops, 1}, {paperHops, 8}} {
			s := paperScenario(25, load, paperK, set[0], set[1])
			fast, err1 := s.repeat(ctx, mchannel.ByDelay)
			wide, err2 := s.repeat(ctx, mchannel.ByBandwidth)
			if err := cmp.Or(err1, err2); err != nil {
				return err
			}
			add(fmt.Sprintf("%d, %d s", set[0], set[1]), fast, wide, base)
		}
	}
	t.Print()
	return nil
}
