package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
)

func idle(ctx context.Context) error {
	g, err := rig.Graph("topologies/geo40.net")
	if err != nil {
		return err
	}
	lab, nodes, err := rig.StartLab(g, nil)
	if err != nil {
		return err
	}
	defer lab.Close()

	var readings [2][]time.Duration
	for i, wait := range []time.Duration{*settleTime, *idleTime} {
		if err := rig.Sleep(ctx, wait); err != nil {
			return err
		}
		for node := range len(nodes) {
			used, err := nodes[node+1].CPU()
			if err != nil {
				return err
			}
			readings[i] = append(readings[i], used)
		}
	}
	var shares []float64
	for i := range len(nodes) {
		shares = append(shares, 100*(readings[1][i]-readings[0][i]).Seconds()/idleTime.Seconds())
	}

	table := report.Table{
		Title: "An idle relay",
		Method: fmt.Sprintf("`mchannel relay` on each of the 40 nodes of geo40.net, in network namespaces. Time on the processor over %v, "+
			"from %v after the start. A sender's time includes the kernel's work of handing its frames to the neighbours.", *idleTime, *settleTime),
		Columns: []string{"Relay", "Result", "Target"},
	}
	add := func(name string, share float64) {
		table.Add(name, fmt.Sprintf("%.3f%%", share), report.Target("under 0.1%", share < 0.1))
	}
	add("Median share of a core", report.Median(shares))
	add("Busiest share of a core", slices.Max(shares))
	largest, err := rig.LargestResident(nodes)
	if err != nil {
		return err
	}
	table.Add("Largest resident memory", fmt.Sprintf("%.1f MB", largest), report.Target("at most 20 MB", largest <= 20))
	table.Print()
	return nil
}
