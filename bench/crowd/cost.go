package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/bench/internal/scene"
	"github.com/mchannel-go/manet/emulator"
)

var (
	perMessage = scene.Figure{Name: "Frames a message", Decimals: 1}
	ratio      = scene.Figure{Name: "Times the minimum", Decimals: 2, Target: "%s times"}
	receiptIn  = scene.Figure{Name: "Slowest receipt, s", Decimals: 2, Target: "receipts in %s s"}
)

func slowLines() scene.Traffic {
	return scene.Traffic{Count: *scene.Lines, Size: scene.LineSize, Interval: 10 * time.Second}
}

func cost(ctx context.Context) error {
	cases, err := scene.LoadCases()
	if err != nil {
		return err
	}
	var minimum, receivers float64
	for _, c := range cases {
		minimum += float64(c.Frames["minimum"])
		receivers += float64(len(c.Members) - 1)
	}
	t := scene.Table{
		Title: "The cost of a message",
		Method: fmt.Sprintf("All frames until %v after the last message, less those of an equally long rest with the same seed, summed over %d cases of cases.tsv, whose minimum is %.0f. "+
			"Sending starts %v after the views are whole. With `Track`, the target is twice the minimum and a frame for each receiver.", *scene.Tail, len(cases), minimum, *scene.SettleTime),
		Counted: "for a message, summed over the cases",
		Columns: []scene.Figure{perMessage, ratio, scene.P99, receiptIn, scene.Missing},
	}
	for _, medium := range []string{"ideal", "wifi"} {
		for _, r := range []struct {
			pace    string
			traffic scene.Traffic
			track   bool
			targets scene.Figures
		}{
			{"one every 10 s", slowLines(), false, scene.Figures{ratio: 2, scene.Missing: 0}},
			{"one every 10 s, with `Track`", slowLines(), true, scene.Figures{ratio: 2 + receivers/minimum, receiptIn: 3, scene.Missing: 0}},
			{"one a second", scene.Traffic{Count: 5 * *scene.Lines, Size: scene.LineSize, Interval: time.Second}, false, scene.Figures{scene.Missing: 0}},
			{"ten a second", scene.Traffic{Count: 20 * *scene.Lines, Size: scene.LineSize, Interval: time.Second / 10}, false, scene.Figures{ratio: 1.2, scene.Missing: 0}},
		} {
			if medium != "ideal" { // The minimum knows no collisions.
				delete(r.targets, ratio)
			}
			name := fmt.Sprintf("%d lines, %s, %s", r.traffic.Count, r.pace, medium)
			t.Rows = append(t.Rows, scene.Row{Name: name, Targets: r.targets, Run: func(ctx context.Context, seed uint64) (scene.Outcome, error) {
				o, err := chat(ctx, cases, emulator.Config{Medium: medium, Seed: seed}, r.traffic, r.track)
				if o.Figures != nil {
					o.Figures[ratio] = o.Figures[perMessage] / minimum
				}
				return o, err
			}})
		}
	}
	return t.Print(ctx)
}

func loss(ctx context.Context) error {
	cases, err := scene.LoadCases()
	if err != nil {
		return err
	}
	t := scene.Table{
		Title:   "A lost line is noticed",
		Method:  fmt.Sprintf("%d lines, one every 10 s, in %d cases of cases.tsv. The percentile is of the deliveries of all cases, and frames are counted as for the cost of a message.", *scene.Lines, len(cases)),
		Counted: "for a message, summed over the cases",
		Columns: []scene.Figure{scene.P99, scene.Missing, perMessage},
	}
	for _, medium := range []string{"ideal", "wifi"} {
		t.Rows = append(t.Rows, scene.Row{Name: "10% loss, " + medium, Targets: scene.Figures{scene.P99: 1.5, scene.Missing: 0}, Run: func(ctx context.Context, seed uint64) (scene.Outcome, error) {
			return chat(ctx, cases, emulator.Config{Medium: medium, Seed: seed, Loss: 0.1}, slowLines(), false)
		}})
	}
	return t.Print(ctx)
}

// chat runs each case twice: with its sender's traffic, and at rest. The two runs are the
// same until the first message.
func chat(ctx context.Context, cases []rig.Case, config emulator.Config, t scene.Traffic, track bool) (scene.Outcome, error) {
	var latencies, receipts []float64
	if track {
		t.Receipt = func(seconds float64) { receipts = append(receipts, seconds) }
	}
	window := time.Duration(t.Count)*t.Interval + *scene.Tail
	extra, undelivered := scene.Usage{}, 0
	for _, c := range cases {
		for _, sign := range []float64{1, -1} {
			err := scene.PlaceOf(c, config).Run(ctx, config.Seed, func(g *scene.Group) {
				g.MustSettle()
				if sign > 0 {
					g.Offer(c.Sender, t)
				}
				extra.Add(g.During(window), sign/float64(t.Count))
				latencies, undelivered = append(latencies, g.Latencies...), undelivered+g.Undelivered()
			})
			if err != nil {
				return scene.Outcome{}, fmt.Errorf("%v: %w", c, err)
			}
		}
	}
	got := scene.Figures{perMessage: extra.Total().Frames, scene.P99: scene.Percentile99(latencies, undelivered), scene.Missing: float64(undelivered)}
	if track {
		got[receiptIn] = scene.Never
		if len(receipts) == t.Count*len(cases) {
			got[receiptIn] = slices.Max(receipts)
		}
	}
	return scene.Outcome{Figures: got, Causes: extra}, nil
}
