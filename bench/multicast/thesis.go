package main

import (
	"context"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/emulator/sweep"
	"github.com/mchannel-go/manet/topology"
)

func thesis(ctx context.Context) error {
	s := sweep.Sweep{
		Axes: []sweep.Axis{
			{Name: "Network", Values: []string{"Still", "Still, 10% loss", "Walking"}},
			{Name: "Reliability", Values: []string{"on", "off"}},
			{Name: "Stack", Values: []string{"default", "THESIS"}},
		},
		Prepare: func(settings map[string]string, seed uint64) (e emulator.Experiment, g *topology.Graph, err error) {
			e.Warmup, e.Duration, e.Rate = 30*time.Second, time.Minute, 0.5
			e.Network.Medium, e.Network.Node.BestEffort = "wifi", settings["Reliability"] == "off"
			if settings["Stack"] != "default" {
				e.Network.Node.Stack = settings["Stack"]
			}
			if settings["Network"] == "Still, 10% loss" {
				e.Network.Loss = 0.1
			}
			if settings["Network"] == "Walking" {
				g, err = topology.Waypoint(topology.WaypointConfig{Seed: seed})
			} else {
				g, err = topology.Radio(topology.RadioConfig{Seed: seed, Connected: true})
			}
			e.Drain = 10 * time.Second
			if !e.Network.Node.BestEffort {
				e.Drain = time.Minute
			}
			return e, g, err
		},
	}
	for seed := range *runs {
		s.Seeds = append(s.Seeds, seed+1)
	}
	results, err := s.Run(ctx)
	if err != nil {
		return err
	}
	table := report.Table{
		Title: "The thesis's stack",
		Method: fmt.Sprintf("40 nodes in 200 by 200 m with a range of 50 m, on the medium `wifi`; walking is at 1 to 2 m/s. From 30 s on, each of 20 members sends 100 B "+
			"every 2 s for a minute. Each of %d seeds has a network of its own, and a cell is the mean with its 95%% interval. "+
			"Delivered is of the members that could truly be reached.", *runs),
		Columns: []string{"Network", "Reliability", "Stack", "Views whole at, s", "Delivered, %", "Median, ms", "p99, ms", "Data frames, thousands", "All frames, thousands", "Airtime, s"},
	}
	for _, row := range results.Summary {
		cell := func(figure string, scale float64, decimals int) string {
			e := row.Figures[figure]
			if e.CI95 == nil {
				return fmt.Sprintf("%.*f", decimals, scale*e.Mean)
			}
			return fmt.Sprintf("%.[1]*[2]f ± %.[1]*[3]f", decimals, scale*e.Mean, scale**e.CI95)
		}
		table.Add(row.Settings["Network"], row.Settings["Reliability"], row.Settings["Stack"], cell("converged_s", 1, 1), cell("reachable_ratio", 100, 1),
			cell("latency_ms_p50", 1, 1), cell("latency_ms_p99", 1, 0), cell("frames_data", 1e-3, 1), cell("frames_total", 1e-3, 1), cell("airtime_s", 1, 1))
	}
	table.Print()
	return nil
}
