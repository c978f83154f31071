package main

import (
	"context"
	"fmt"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
)

// Each protocol stands beside the column of cases.tsv that models it.
var protocols = []struct{ label, protocol, column string }{
	{"Default", "", "greedy_full"},
	{"tree=radio", "OMOLSR(tree=radio)", "greedy_full"},
	{"MPR flooding", "FLOOD(relays=mpr)", "mpr_flood"},
	{"tree=mst", "OMOLSR(tree=mst)", "omolsr"},
	{"Plain flooding", "FLOOD(relays=all)", "flood"},
	{"SMCAST", "SMCAST", "smcast"},
}

func frames(ctx context.Context) error {
	cases, err := loadCases()
	if err != nil {
		return err
	}
	cases = cases[:min(len(cases), *caseLimit)]
	columns := map[string]float64{}
	for _, c := range cases {
		for name, n := range c.Frames {
			columns[name] += float64(n)
		}
	}
	minimum := columns["minimum"]
	cell := func(frames float64) string { return fmt.Sprintf("%.1f (%.2f)", frames, frames/minimum) }
	table := report.Table{
		Title: "Frames for a group message",
		Method: fmt.Sprintf("Frames a message, summed over %d cases of cases.tsv, on the ideal medium with %d messages of 100 B at %d a second. "+
			"Every member got every message. In brackets is the ratio to the proven minimum of %.0f.", len(cases), *messages, caseRate, minimum),
		Columns: []string{"Protocol", "Data", "With acknowledgements", "The scheme in cases.tsv", "Target"},
	}
	chart := barChart{
		title: "Radio frames for a group message", axis: "Times the proven minimum",
		series: []series{{name: "Data"}, {name: "With acknowledgements"}}, rule: 1,
	}
	for _, p := range protocols {
		reports, err := eachCase(cases, func(c rig.Case) (*emulator.Report, error) {
			return runCase(ctx, c, emulator.Config{Seed: 1, Node: mchannel.Config{Protocol: p.protocol}}, 100)
		})
		if err != nil {
			return err
		}
		var data, all float64
		for _, r := range reports {
			data += float64(r.Frames.Data) / float64(r.Sent)
			all += float64(r.Frames.Data+r.Frames.Ack) / float64(r.Sent)
		}
		target := ""
		if p.protocol == "" {
			target = report.Target("1.15", data <= 1.15*minimum) + "; " + report.Target("1.5", all <= 1.5*minimum)
		}
		table.Add(p.label, cell(data), cell(all), fmt.Sprintf("`%s` %s", p.column, cell(columns[p.column])), target)
		chart.add(p.label, data/minimum, all/minimum)
	}
	table.Print()
	return chart.save("multicast-frames.svg")
}
