package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// The experiment of the OMCAST paper has 30 nodes that move among three areas.
const (
	omcastTime   = 140 * time.Second
	omcastWarmup = 5 * time.Second
)

// omcastResult is the mean over the scenarios for one size of group and one MIN_BC_NEIGH.
type omcastResult struct {
	bytes, airtime float64 // Of all frames in one run, control included; in seconds.
	delivered      float64 // The share that came to the members that could be reached.
	latency        float64 // The median, in milliseconds.
}

func omcast(ctx context.Context) error {
	if *scenarios < 1 || *omcastSize < 1 || *bitRate < 1 {
		return errors.New("--scenarios, --size and --bitrate must be 1 or more")
	}
	table := report.Table{
		Title: "OMCAST's experiment",
		Method: fmt.Sprintf("Medium `%s`, %d bit/s a member in messages of %d B, reliability off, mean of %d seeds. Changes are against `off`.",
			*medium, *bitRate, *omcastSize, *scenarios),
		Columns: []string{"Members", "MIN_BC_NEIGH", "Traffic, MB", "Change", "Delivered", "Change", "Airtime, s", "Median latency, ms"},
	}
	groups := []int{5, 10, 15, 20}
	if *groupSize != 0 {
		groups = []int{*groupSize}
	}
	change := func(value, base float64) string { return fmt.Sprintf("%+.1f%%", 100*(value/base-1)) }
	for _, members := range groups {
		var base omcastResult
		for _, threshold := range []string{"off", "2", "3", "5"} {
			r, err := measureOMCAST(ctx, members, threshold, *scenarios)
			if err != nil {
				return fmt.Errorf("%d members, MIN_BC_NEIGH %s: %w", members, threshold, err)
			}
			var traffic, delivered string
			if threshold == "off" {
				base = r
			} else {
				traffic, delivered = change(r.bytes, base.bytes), change(r.delivered, base.delivered)
			}
			table.Add(fmt.Sprint(members), threshold, fmt.Sprintf("%.1f", r.bytes/1e6), traffic,
				fmt.Sprintf("%.1f%%", 100*r.delivered), delivered, fmt.Sprintf("%.1f", r.airtime), fmt.Sprintf("%.1f", r.latency))
		}
	}
	table.Add("20, the paper", "2, 3, 5", "", "almost -20%", "", "almost +15%", "", "")
	table.Print()
	return omcastStart(ctx, groups)
}

// omcastStart counts what the scenario takes until its members start to send.
func omcastStart(ctx context.Context, groups []int) error {
	table := report.Table{
		Title:   "OMCAST's cold start",
		Method:  fmt.Sprintf("Medium `%s`. All frames of the first %v, for each of %d seeds.", *medium, omcastWarmup, *scenarios),
		Columns: []string{"Members", "Frames"},
	}
	for _, members := range groups {
		var counts []string
		for seed := uint64(1); seed <= uint64(*scenarios); seed++ {
			r, err := runOMCAST(ctx, seed, "OMCAST", emulator.Experiment{GroupSize: members, Messages: -1})
			if err != nil {
				return err
			}
			counts = append(counts, report.Count(float64(r.Frames.Control+r.Frames.Ack)))
		}
		table.Add(fmt.Sprint(members), strings.Join(counts, "; "))
	}
	table.Print()
	return nil
}

func runOMCAST(ctx context.Context, seed uint64, protocol string, e emulator.Experiment) (*emulator.Report, error) {
	g, err := topology.ThreeAreas(topology.ThreeAreasConfig{Seed: seed, Duration: omcastTime})
	if err != nil {
		return nil, err
	}
	e.Network = emulator.Config{Seed: seed, Medium: *medium, Node: mchannel.Config{BestEffort: true, Protocol: protocol}}
	e.Warmup, e.Drain = omcastWarmup, time.Second
	return e.Run(ctx, g)
}

func measureOMCAST(ctx context.Context, members int, threshold string, seeds int) (mean omcastResult, err error) {
	rate := float64(*bitRate) / float64(8**omcastSize)
	for seed := uint64(1); seed <= uint64(seeds); seed++ {
		r, err := runOMCAST(ctx, seed, "OMCAST(min_bc_neigh="+threshold+")", emulator.Experiment{
			GroupSize: members, Size: *omcastSize, Rate: rate, Messages: max(1, int(rate*(omcastTime-omcastWarmup).Seconds())),
		})
		if err != nil {
			return mean, err
		}
		if r.PromiseBroken || r.ReachableExpected == 0 {
			return mean, fmt.Errorf("seed %d measured nothing, or broke the promise:\n%v", seed, r)
		}
		mean.bytes += float64(r.Bytes.Data+r.Bytes.Ack+r.Bytes.Control) / float64(seeds)
		mean.airtime += r.AirtimeSeconds / float64(seeds)
		mean.delivered += float64(r.ReachableDelivered) / float64(r.ReachableExpected) / float64(seeds)
		mean.latency += r.Latency.P50 / float64(seeds)
	}
	return mean, nil
}
