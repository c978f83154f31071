package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

var scenarios = []scenario{
	{name: "The paper's", moving: true, flows: 25, load: 1, runs: 140, duration: 40 * time.Second},
	{name: "Still", flows: 25, load: 1, runs: 60, fixedRuns: 5, duration: 40 * time.Second},
	{name: "Still, light", flows: 25, load: 0.05, runs: 10, fixedRuns: 6, duration: 2 * time.Minute},
	{name: "Hot spots", flows: 3, load: 0.2, hotSpots: 2, runs: 240, fixedRuns: 40, duration: time.Minute},
	{name: "Hot spots, two radios", flows: 3, load: 0.2, hotSpots: 2, twoRadios: true, runs: 40, fixedRuns: 16, duration: time.Minute},
}

// picked returns the scenarios as the flags would have them.
func picked() ([]scenario, error) {
	if *only < 0 || *only > len(scenarios) {
		return nil, fmt.Errorf("--scenario goes from 1 to %d", len(scenarios))
	} else if *only == 0 {
		return scenarios, nil
	}
	return scenarios[*only-1 : *only], nil
}

// repeat runs a scenario with each seed.
func (s scenario) repeat(ctx context.Context, by mchannel.Metric) (outcomes, error) {
	all := make(outcomes, cmp.Or(int(*runs), s.runs))
	errs := make([]error, len(all))
	rig.OnAllCores(len(all), func(i int) {
		errs[i] = ctx.Err()
		if errs[i] == nil {
			all[i], errs[i] = s.run(by, *firstSeed+uint64(i))
		}
	})
	return all, cmp.Or(errs...)
}

// elessar compares the routes that follow the load with fewest hops, with default settings.
func elessar(ctx context.Context) error {
	t := report.Table{
		Title: "Routes that follow the load", Method: "Changes are against fewest hops with the same seeds, with their 95% intervals.",
		Columns: []string{"Scenario", "Route", "Delivered", "Mean delay, ms", "In a typical run", "Free on the path, Mbit/s", "Reports per message", "Requests per message"},
	}
	scenarios, err := picked()
	for _, s := range scenarios {
		var base outcomes
		for _, by := range []mchannel.Metric{mchannel.ByHops, mchannel.ByDelay, mchannel.ByBandwidth} {
			all, err := s.repeat(ctx, by)
			if err != nil {
				return err
			}
			t.Add(fmt.Sprintf("%s (%d runs)", s.name, len(all)), by.String(),
				all.against(base, "%.1f%%", delivered), all.against(base, "%.1f", delay), all.against(base, "%.1f", typicalDelay),
				all.against(base, "%.2f", free), percent(reports(all)), percent(probes(all)))
			if base == nil {
				base = all
			}
		}
	}
	t.Print()
	return err
}

// fixed compares fewest hops and the route by delay with paths that are fixed in hindsight.
func fixed(ctx context.Context) error {
	t := report.Table{
		Title: "Fixed paths", Method: "Mean delay in ms, in all runs and in those where a fixed path is a quarter faster than fewest hops.",
		Columns: []string{"Scenario", "Runs", "Fewest hops", "Best fixed paths", "By delay"},
	}
	scenarios, err := picked()
	for _, s := range scenarios {
		if s.moving {
			continue // No path lasts.
		}
		s.runs = s.fixedRuns
		hops, err1 := s.repeat(ctx, mchannel.ByHops)
		live, err2 := s.repeat(ctx, mchannel.ByDelay)
		if err := cmp.Or(err1, err2); err != nil {
			return err
		}
		best := slices.Clone(hops)
		var gainful [3]outcomes
		for i := range best {
			best[i], err = s.bestFixed(hops[i], *firstSeed+uint64(i))
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			if best[i].delay.value() <= 0.75*hops[i].delay.value() {
				gainful = [3]outcomes{append(gainful[0], hops[i]), append(gainful[1], best[i]), append(gainful[2], live[i])}
			}
		}
		for i, rows := range [][3]outcomes{{hops, best, live}, gainful} {
			name := []string{s.name, "A quarter faster"}[i]
			t.Add(name, fmt.Sprint(len(rows[0])), rows[0].against(nil, "%.1f", delay), rows[1].against(rows[0], "%.1f", delay), rows[2].against(rows[0], "%.1f", delay))
		}
	}
	t.Print()
	return err
}

// bestFixed returns the fastest of a run by fewest hops and of runs on paths that shun, more or
// less, the air that was busy in it. A run does not count if it is fast by delivering less.
func (s scenario) bestFixed(hops *outcome, seed uint64) (*outcome, error) {
	best := hops
	s.stack = "UDP:JOLSR(cost_hops=-1):UNICAST:OMOLSR"
	for _, weight := range []float64{2, 8} {
		s.delay = func(k topology.Link) time.Duration {
			busy := &hops.busy[radioOf(k.Settings.Net)]
			return time.Microsecond * time.Duration(4*(1+weight*(busy[k.From]*busy[k.From]+busy[k.To]*busy[k.To])))
		}
		o, err := s.run(mchannel.ByDelay, seed)
		if err != nil {
			return nil, err
		}
		if o.delay.value() < best.delay.value() && o.delay.count >= 0.95*hops.delay.count {
			best = o
		}
	}
	return best, nil
}
