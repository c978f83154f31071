package main

import (
	"context"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
)

func airtime(ctx context.Context) error {
	cases, err := loadCases()
	if err != nil {
		return err
	}
	cases = cases[:min(len(cases), *caseLimit)]
	table := report.Table{
		Title: "Airtime on Wi-Fi",
		Method: fmt.Sprintf("Milliseconds on the air for a message, as the mean of %d cases on the medium `wifi` with %d messages at %d a second. "+
			"All frames from the first send on count. The worst case is the one in which auto is furthest above the better of the others.",
			len(cases), *messages, caseRate),
		Columns: []string{"Size", "auto", "mst", "radio", "auto against the better", "In the worst case", "Target"},
	}
	chart := barChart{
		title: "Airtime for a group message on 802.11g", axis: "Milliseconds",
		series: []series{{name: "tree=auto"}, {name: "tree=mst"}, {name: "tree=radio"}},
	}
	for _, size := range []int{100, 1200} {
		results, err := eachCase(cases, func(c rig.Case) (ms [3]float64, err error) {
			for i := 0; i < len(ms) && err == nil; i++ {
				ms[i], err = airtimeOf(ctx, c, chart.series[i].name, size)
			}
			return ms, err
		})
		if err != nil {
			return err
		}
		var auto, mst, radio, worst float64
		for _, ms := range results {
			n := float64(len(results))
			auto, mst, radio = auto+ms[0]/n, mst+ms[1]/n, radio+ms[2]/n
			worst = max(worst, ms[0]/min(ms[1], ms[2]))
		}
		label, ratio := report.Count(size)+" B", auto/min(mst, radio)
		table.Add(label, fmt.Sprintf("%.2f", auto), fmt.Sprintf("%.2f", mst), fmt.Sprintf("%.2f", radio),
			fmt.Sprintf("%.2f", ratio), fmt.Sprintf("%.2f", worst), report.Target("at most 1.05", ratio <= 1.05))
		chart.add(label, auto, mst, radio)
	}
	table.Print()
	return chart.save("multicast-airtime.svg")
}

// airtimeOf returns the milliseconds for a message. It leaves out the network's start,
// which is the same for all trees and would hide their differences.
func airtimeOf(ctx context.Context, c rig.Case, tree string, size int) (float64, error) {
	var warmup time.Duration
	r, err := runCase(ctx, c, emulator.Config{
		Seed: 1, Medium: "wifi", Node: mchannel.Config{Protocol: "OMOLSR(" + tree + ")"},
		Tasks: []emulator.Task{observer(func(n *emulator.Network, _ time.Duration, o emulator.Observation) {
			if _, sent := o.(emulator.Sent); sent && warmup == 0 {
				warmup = n.Stats().Airtime
			}
		})},
	}, size)
	if err != nil {
		return 0, err
	}
	return 1e3 * (r.AirtimeSeconds - warmup.Seconds()) / float64(r.Sent), nil
}
