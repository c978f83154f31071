package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/emulator"
)

var (
	perMessage = figure{"Frames a message", 1, ""}
	ratio      = figure{"Times the minimum", 2, "%s times"}
	receiptIn  = figure{"Slowest receipt, s", 2, "receipts in %s s"}
)

func slowLines() traffic { return traffic{count: *lines, size: lineSize, interval: 10 * time.Second} }

func cost(ctx context.Context) error {
	cases, err := loadCases()
	if err != nil {
		return err
	}
	var minimum, receivers float64
	for _, c := range cases {
		minimum += float64(c.Frames["minimum"])
		receivers += float64(len(c.Members) - 1)
	}
	t := table{
		title: "The cost of a message",
		method: fmt.Sprintf("All frames until %v after the last message, less those of an equally long rest with the same seed, summed over %d cases of cases.tsv, whose minimum is %.0f. "+
			"Sending starts %v after the views are whole. With `Track`, the target is twice the minimum and a frame for each receiver.", *tail, len(cases), minimum, *settleTime),
		counted: "for a message, summed over the cases",
		columns: []figure{perMessage, ratio, p99, receiptIn, missing},
	}
	for _, medium := range []string{"ideal", "wifi"} {
		for _, r := range []struct {
			pace    string
			traffic traffic
			track   bool
			targets figures
		}{
			{"one every 10 s", slowLines(), false, figures{ratio: 2, missing: 0}},
			{"one every 10 s, with `Track`", slowLines(), true, figures{ratio: 2 + receivers/minimum, receiptIn: 3, missing: 0}},
			{"one a second", traffic{count: 5 * *lines, size: lineSize, interval: time.Second}, false, figures{missing: 0}},
			{"ten a second", traffic{count: 20 * *lines, size: lineSize, interval: time.Second / 10}, false, figures{ratio: 1.2, missing: 0}},
		} {
			if medium != "ideal" { // The minimum knows no collisions.
				delete(r.targets, ratio)
			}
			name := fmt.Sprintf("%d lines, %s, %s", r.traffic.count, r.pace, medium)
			t.rows = append(t.rows, row{name, r.targets, func(ctx context.Context, seed uint64) (outcome, error) {
				o, err := chat(ctx, cases, emulator.Config{Medium: medium, Seed: seed}, r.traffic, r.track)
				if o.figures != nil {
					o.figures[ratio] = o.figures[perMessage] / minimum
				}
				return o, err
			}})
		}
	}
	return t.print(ctx)
}

func loss(ctx context.Context) error {
	cases, err := loadCases()
	if err != nil {
		return err
	}
	t := table{
		title:   "A lost line is noticed",
		method:  fmt.Sprintf("%d lines, one every 10 s, in %d cases of cases.tsv. The percentile is of the deliveries of all cases, and frames are counted as for the cost of a message.", *lines, len(cases)),
		counted: "for a message, summed over the cases",
		columns: []figure{p99, missing, perMessage},
	}
	for _, medium := range []string{"ideal", "wifi"} {
		t.rows = append(t.rows, row{"10% loss, " + medium, figures{p99: 1.5, missing: 0}, func(ctx context.Context, seed uint64) (outcome, error) {
			return chat(ctx, cases, emulator.Config{Medium: medium, Seed: seed, Loss: 0.1}, slowLines(), false)
		}})
	}
	return t.print(ctx)
}

// chat runs each case twice: with its sender's traffic, and at rest. The two runs are the
// same until the first message.
func chat(ctx context.Context, cases []groupCase, config emulator.Config, t traffic, track bool) (outcome, error) {
	var latencies, receipts []float64
	if track {
		t.receipt = func(seconds float64) { receipts = append(receipts, seconds) }
	}
	window := time.Duration(t.count)*t.interval + *tail
	extra, undelivered := usage{}, 0
	for _, c := range cases {
		for _, sign := range []float64{1, -1} {
			err := c.on(config).run(ctx, config.Seed, func(g *group) {
				if !g.settle() {
					g.fail(fmt.Errorf("the views were not whole within %v", *limit))
					return
				}
				if sign > 0 {
					g.offer(c.Sender, t)
				}
				extra.add(g.during(window), sign/float64(t.count))
				latencies, undelivered = append(latencies, g.latencies...), undelivered+g.undelivered()
			})
			if err != nil {
				return outcome{}, fmt.Errorf("%s with %d members: %w", c.File, len(c.Members), err)
			}
		}
	}
	got := figures{perMessage: extra.total().frames, p99: percentile99(latencies, undelivered), missing: float64(undelivered)}
	if track {
		got[receiptIn] = never
		if len(receipts) == t.count*len(cases) {
			got[receiptIn] = slices.Max(receipts)
		}
	}
	return outcome{got, extra}, nil
}
