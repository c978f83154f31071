package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

const (
	crowdGraph = "radio40-1.net"
	crowdSize  = 200
	// rampUp lets windows and queues fill before goodput is measured.
	rampUp = 10 * time.Second
	// The medium is saturated once less than this share of the offered load arrives.
	keepsUp = 0.9
)

// crowdExperiment has every node of g send to all others for d.
func crowdExperiment(g *topology.Graph, seed uint64, rate float64, d time.Duration) emulator.Experiment {
	var e emulator.Experiment
	e.Network.Seed, e.Network.Medium = seed, "wifi"
	e.GroupSize, e.Size, e.Rate, e.Messages = len(g.Vertices), crowdSize, rate, int(math.Ceil(rate*d.Seconds()))
	return e
}

func crowd(ctx context.Context) error {
	g, err := rig.Graph("multicast/" + crowdGraph)
	if err != nil {
		return err
	}
	table := report.Table{
		Title:   "Forty senders on Wi-Fi",
		Method:  fmt.Sprintf("All nodes of %s in one group on the medium `wifi`, each sending two %d B messages a second for %v.", crowdGraph, crowdSize, *loadTime),
		Columns: []string{"Seed", "Delivered", "Median, ms", "p99, ms", "Drops from views", "Target"},
	}
	for seed := 1; seed <= *seeds; seed++ {
		r, err := crowdExperiment(g, uint64(seed), 2, *loadTime).Run(ctx, g)
		if err != nil {
			return err
		}
		want := r.Sent * (r.Nodes - 1)
		table.Add(fmt.Sprint(seed), report.Count(r.Delivered)+" of "+report.Count(want), report.Count(r.Latency.P50), report.Count(r.Latency.P99),
			report.Count(r.ViewDrops), strings.Join([]string{
				report.Target("all", r.Delivered == want && !r.PromiseBroken),
				report.Target("under 1 s", r.Latency.P99 < 1000),
				report.Target("no drops", r.ViewDrops == 0),
			}, "; "))
	}
	table.Print()
	return nil
}

func goodput(ctx context.Context) error {
	if *loadTime <= 0 {
		return errors.New("--time must be above zero")
	}
	g, err := rig.Graph("multicast/" + crowdGraph)
	if err != nil {
		return err
	}
	table := report.Table{
		Title: "Goodput against offered load",
		Method: fmt.Sprintf("The same crowd at rising rates. Goodput is the payload that a member receives, on average, in the %v that follow the first %v of sending. "+
			"Saturation is the first load of which less than %.0f%% arrives.", *loadTime, rampUp, 100*keepsUp),
		Columns: []string{"Messages/s a node", "Offered, kbit/s", "Goodput, kbit/s", "Drops from views"},
	}
	const stepsToDouble = 2
	var offered, carried []float64
	saturation := -1
	for step := 0; saturation < 0 || step <= saturation+2*stepsToDouble; step++ {
		rate := math.Pow(2, float64(step)/stepsToDouble)
		got, drops, err := steadyGoodput(ctx, g, rate)
		if err != nil {
			return fmt.Errorf("at %.1f messages a second: %w", rate, err)
		}
		load := rate * float64(len(g.Vertices)-1) * crowdSize * 8 / 1e3
		offered, carried = append(offered, load), append(carried, got)
		if saturation < 0 && got < keepsUp*load {
			saturation = step
		}
		report.Notef("offered %.0f kbit/s, delivered %.0f", load, got)
		table.Add(fmt.Sprintf("%.1f", rate), report.Count(load), report.Count(got), report.Count(drops))
	}
	table.Print()
	peak, last := slices.Max(carried), carried[len(carried)-1]
	ofPeak := func(kbits float64) string { return fmt.Sprintf("%s (%.0f%%)", report.Count(kbits), 100*kbits/peak) }
	summary := report.Table{Columns: []string{"Saturation, kbit/s offered", "Peak goodput, kbit/s", "Lowest from saturation on", "At four times saturation", "Target"}}
	summary.Add(report.Count(offered[saturation]), report.Count(peak), ofPeak(slices.Min(carried[saturation:])), ofPeak(last),
		report.Target("above 70% of the peak", last > 0.7*peak))
	summary.Print()
	return saveGoodput("multicast-goodput.svg", offered, carried, saturation)
}

// steadyGoodput returns a member's kbit/s in the window, and the drops from views up
// to its end. It stops the run there, so no drain counts.
func steadyGoodput(ctx context.Context, g *topology.Graph, rate float64) (kbits float64, drops int, err error) {
	run, stop := context.WithCancel(ctx)
	defer stop()
	var opens time.Duration
	var bytes int
	var closed bool
	e := crowdExperiment(g, 1, rate, rampUp+*loadTime+2*time.Second)
	e.Network.Tasks = []emulator.Task{observer(func(_ *emulator.Network, at time.Duration, o emulator.Observation) {
		closed = opens > 0 && at >= opens+*loadTime
		if closed {
			stop()
			return
		}
		switch o := o.(type) {
		case emulator.Sent:
			opens = cmp.Or(opens, at+rampUp)
		case emulator.Received:
			switch event := o.Event.(type) {
			case mchannel.Message:
				if at >= opens {
					bytes += len(event.Data)
				}
			case mchannel.Left:
				drops++
			}
		}
	})}
	if _, err := e.Run(run, g); !closed {
		return 0, 0, cmp.Or(err, errors.New("the run ended before the window did"))
	}
	return float64(bytes) * 8 / 1e3 / float64(len(g.Vertices)) / loadTime.Seconds(), drops, nil
}
