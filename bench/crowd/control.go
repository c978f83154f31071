package main

import (
	"context"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

var (
	byteRate  = figure{"B/s a node", 1, "%s B/s"}
	frameRate = figure{"Frames/s in all", 1, "%s frames/s"}
	airShare  = figure{"Share of the air, %", 2, "%s%% of the air"}
)

func rest(ctx context.Context) error {
	cases, err := loadCases()
	if err != nil {
		return err
	}
	var sparse []place
	for _, c := range cases {
		sparse = append(sparse, c.on(emulator.Config{}))
	}
	wifi, adhoc, hotspot := room(scaled(100), "wifi"), room(scaled(100), "wifi-adhoc"), room(scaled(30), "wifi")
	for i := 0; hotspot.err == nil && i < len(hotspot.graph.Links); i++ {
		hotspot.graph.Links[i].Settings = topology.Settings{BroadcastDelay: 200 * time.Millisecond, BroadcastLoss: 0.1}
	}
	return table{
		title: "Control traffic at rest",
		method: fmt.Sprintf("Every frame of %v, from %v after the views are whole. Bytes include the IPv4 and UDP headers. "+
			"The hotspot holds broadcasts back for 200 ms and loses 10%% of them.", *restTime, *settleTime),
		counted: "in a second",
		columns: []figure{byteRate, frameRate, airShare, drops},
		rows: []row{
			restRow(fmt.Sprintf("Mean of %d cases of cases.tsv, ideal", len(cases)), figures{byteRate: 33.5}, sparse...),
			restRow(wifi.String(), figures{airShare: 2, drops: 0}, wifi),
			restRow(adhoc.String(), figures{airShare: 5, drops: 0}, adhoc),
			restRow(hotspot.String()+", on a hotspot", figures{frameRate: 50, drops: 0}, hotspot),
		},
	}.print(ctx)
}

// restRow gives the mean of the places' traffic, and the slowest of their starts.
func restRow(name string, targets figures, places ...place) row {
	return row{name, targets, func(ctx context.Context, seed uint64) (outcome, error) {
		o := outcome{figures{}, usage{}}
		var nodes float64
		for _, p := range places {
			err := p.run(ctx, seed, func(g *group) {
				o.figures[wholeIn] = max(o.figures[wholeIn], g.await(*limit, g.whole))
				if g.whole() && g.settle() {
					o.causes.add(g.during(*restTime), 1/restTime.Seconds()/float64(len(places)))
				}
				o.figures[drops] += float64(g.drops)
				nodes += float64(g.Len()) / float64(len(places))
			})
			if err != nil || o.figures[wholeIn] == never {
				return o, err
			}
		}
		sum := o.causes.total()
		o.figures[byteRate], o.figures[frameRate], o.figures[airShare] = sum.bytes/nodes, sum.frames, 100*sum.seconds
		return o, nil
	}}
}

func moving(ctx context.Context) error {
	const duration = 145 * time.Second
	lost := figure{"Not delivered, %", 2, "%s%% undelivered"}
	walk := func(name string, targets figures, e emulator.Experiment) row {
		return row{name, targets, func(ctx context.Context, seed uint64) (outcome, error) {
			g, err := topology.Waypoint(topology.WaypointConfig{
				Nodes: 40, Width: 200, Height: 200, Range: 50, MinSpeed: 1, MaxSpeed: 2, Duration: duration, Seed: seed,
			})
			if err != nil {
				return outcome{}, err
			}
			e := e // Seeds run side by side.
			e.Network.Seed, e.Network.Medium, e.Network.Node.BestEffort = seed, "wifi", true
			r, err := e.Run(ctx, g)
			if err != nil {
				return outcome{}, err
			}
			o := outcome{
				figures{byteRate: float64(r.Bytes.Control+r.Bytes.Ack) / float64(r.Nodes) / r.VirtualSeconds},
				usage{}.add(usageOf(r.Causes), 1/r.VirtualSeconds),
			}
			if r.ReachableExpected > 0 {
				o.figures[lost] = 100 - 100*float64(r.ReachableDelivered)/float64(r.ReachableExpected)
			}
			if r.PromiseBroken {
				err = fmt.Errorf("the promise was broken: %q", r.Breaches)
			}
			return o, err
		}}
	}
	return table{
		title: "Control traffic among moving nodes",
		method: "40 nodes walk at 1 to 2 m/s in 200 by 200 m with a range of 50 m, on wifi with reliability off. Bytes are those of all frames without payload, from the start. " +
			"With messages, each of 20 members sends 100 B once a second for 120 s, and the share is of the members that could truly be reached.",
		counted: "in a second",
		columns: []figure{byteRate, lost},
		rows: []row{
			walk("Without messages", figures{byteRate: 700}, emulator.Experiment{Messages: -1, Warmup: duration}),
			walk("With messages", figures{byteRate: 700, lost: 1}, emulator.Experiment{Messages: 120, Warmup: 20 * time.Second, Drain: 5 * time.Second}),
		},
	}.print(ctx)
}
