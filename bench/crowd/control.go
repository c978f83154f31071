package main

import (
	"context"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/bench/internal/scene"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

func rest(ctx context.Context) error {
	sparse, err := scene.IdealCases()
	if err != nil {
		return err
	}
	wifi, adhoc, hotspot := scene.Room(scene.Scaled(100), "wifi"), scene.Room(scene.Scaled(100), "wifi-adhoc"), scene.Room(scene.Scaled(30), "wifi")
	for i := 0; hotspot.Err == nil && i < len(hotspot.Graph.Links); i++ {
		hotspot.Graph.Links[i].Settings = topology.Settings{BroadcastDelay: 200 * time.Millisecond, BroadcastLoss: 0.1}
	}
	return scene.Table{
		Title: "Control traffic at rest",
		Method: fmt.Sprintf("Every frame of %v, from %v after the views are whole. Bytes include the IPv4 and UDP headers. "+
			"The hotspot holds broadcasts back for 200 ms and loses 10%% of them.", *scene.RestTime, *scene.SettleTime),
		Counted: "in a second",
		Columns: []scene.Figure{scene.ByteRate, scene.FrameRate, scene.AirShare, scene.Drops},
		Rows: []scene.Row{
			scene.RestRow(fmt.Sprintf("Mean of %d cases of cases.tsv, ideal", len(sparse)), scene.Figures{scene.ByteRate: 33.5}, sparse...),
			scene.RestRow(wifi.String(), scene.Figures{scene.AirShare: 2, scene.Drops: 0}, wifi),
			scene.RestRow(adhoc.String(), scene.Figures{scene.AirShare: 5, scene.Drops: 0}, adhoc),
			scene.RestRow(hotspot.String()+", on a hotspot", scene.Figures{scene.FrameRate: 50, scene.Drops: 0}, hotspot),
		},
	}.Print(ctx)
}

func moving(ctx context.Context) error {
	const duration = 145 * time.Second
	lost := scene.Figure{Name: "Not delivered, %", Decimals: 2, Target: "%s%% undelivered"}
	walk := func(name string, targets scene.Figures, e emulator.Experiment) scene.Row {
		return scene.Row{Name: name, Targets: targets, Run: func(ctx context.Context, seed uint64) (scene.Outcome, error) {
			g, err := topology.Waypoint(topology.WaypointConfig{
				Nodes: 40, Width: 200, Height: 200, Range: 50, MinSpeed: 1, MaxSpeed: 2, Duration: duration, Seed: seed,
			})
			if err != nil {
				return scene.Outcome{}, err
			}
			e := e
			e.Network.Seed, e.Network.Medium, e.Network.Node.BestEffort = seed, "wifi", true
			r, err := e.Run(ctx, g)
			if err != nil {
				return scene.Outcome{}, err
			}
			o := scene.Outcome{Figures: scene.Figures{scene.ByteRate: float64(r.Bytes.Control+r.Bytes.Ack) / float64(r.Nodes) / r.VirtualSeconds}, Causes: scene.Usage{}.Add(scene.UsageOf(r.Causes), 1/r.VirtualSeconds)}

			if r.ReachableExpected > 0 {
				o.Figures[lost] = 100 - 100*float64(r.ReachableDelivered)/float64(r.ReachableExpected)
			}
			if r.PromiseBroken {
				err = fmt.Errorf("the promise was broken: %q", r.Breaches)
			}
			return o, err
		}}

	}
	return scene.Table{
		Title: "Control traffic among moving nodes",
		Method: "40 nodes walk at 1 to 2 m/s in 200 by 200 m with a range of 50 m, on wifi with reliability off. Bytes are those of all frames without payload, from the start. " +
			"With messages, each of 20 members sends 100 B once a second for 120 s, and the share is of the members that could truly be reached.",
		Counted: "in a second",
		Columns: []scene.Figure{scene.ByteRate, lost},
		Rows: []scene.Row{
			walk("Without messages", scene.Figures{scene.ByteRate: 700}, emulator.Experiment{Messages: -1, Warmup: duration}),
			walk("With messages", scene.Figures{scene.ByteRate: 700, lost: 1}, emulator.Experiment{Messages: 120, Warmup: 20 * time.Second, Drain: 5 * time.Second}),
		},
	}.Print(ctx)
}
