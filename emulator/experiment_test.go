package emulator_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

type experiment = emulator.Experiment

func run(t *testing.T, g *topology.Graph, change func(*experiment)) *emulator.Report {
	t.Helper()
	var e emulator.Experiment
	change(&e)
	report, err := e.Run(t.Context(), g)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func whole(t *testing.T, r *emulator.Report, deliveries int) {
	t.Helper()
	if r.PromiseBroken || r.Expected != deliveries || r.Delivered != deliveries || r.ReachableDelivered != deliveries {
		t.Errorf("want %d deliveries, got\n%v", deliveries, r)
	}
}

func TestDuration(t *testing.T) {
	g := must(topology.Line(3))
	g.Links[0].Up = []topology.Interval{{End: 30 * time.Second}, {Start: 31 * time.Second, End: topology.Forever}}
	r := run(t, g, func(e *experiment) { e.Duration, e.Rate = 4*time.Second, 2.5 })
	whole(t, r, 3*10*2)
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "before the graph's first change, at 30.0 s") || *r.DurationSeconds != 4 || r.Messages != nil {
		t.Errorf("got the warnings %q with\n%v", r.Warnings, r)
	}
	r = run(t, g, func(e *experiment) { e.Duration, e.Warmup = topology.Forever, 11*time.Second })
	if r.Sent != 3*20 || r.VirtualSeconds < 31 || r.Warnings != nil {
		t.Errorf("got the warnings %q with\n%v", r.Warnings, r)
	}
	r = run(t, g, func(e *experiment) { e.Duration, e.Warmup = topology.Forever, 40*time.Second })
	if r.Sent != 0 || len(r.Warnings) != 1 {
		t.Errorf("got the warnings %q with\n%v", r.Warnings, r)
	}
}

func TestDurationEndsSendersThatAreBehind(t *testing.T) {
	g := must(topology.Line(2))
	g.Links[0].Settings.Bandwidth = 1_000_000
	r := run(t, g, func(e *experiment) { e.Duration, e.Rate, e.Size, e.Senders = 2*time.Second, 1000, 10_000, []int{1} })
	if r.PromiseBroken || r.Sent < 20 || r.Sent > 500 || r.Delivered != r.Sent {
		t.Errorf("got\n%v", r)
	}
}

func TestCausesAddUp(t *testing.T) {
	room := must(topology.Rooms(topology.RoomsConfig{Sizes: []int{5}}))
	r := run(t, room, func(e *experiment) { e.Network.Medium, e.Network.Loss = "wifi-adhoc", 0.1 })
	var sum emulator.Usage
	for name, u := range r.Causes {
		sum.Frames, sum.Bytes, sum.AirtimeSeconds = sum.Frames+u.Frames, sum.Bytes+u.Bytes, sum.AirtimeSeconds+u.AirtimeSeconds
		if line := fmt.Sprintf("%s %d frames %d bytes", name, u.Frames, u.Bytes); !strings.Contains(strings.Join(strings.Fields(r.String()), " "), line) {
			t.Errorf("no %q in\n%v", line, r)
		}
	}
	all := func(c emulator.Counts) uint64 { return c.Data + c.Ack + c.Control }
	if r.Causes["data"].Frames == 0 || sum.Frames != all(r.Frames) || sum.Bytes != all(r.Bytes) || math.Abs(sum.AirtimeSeconds-r.AirtimeSeconds) > 1e-4 {
		t.Errorf("the causes add up to %+v in\n%v", sum, r)
	}
}

func TestDefaultsAndRepeatability(t *testing.T) {
	g := must(topology.Grid(5, 5))
	var phases []string
	report := func(seed uint64) *emulator.Report {
		return run(t, g, func(e *experiment) {
			e.Network.Seed = seed
			e.Progress = func(p emulator.Progress) { phases = append(phases, p.Phase) }
		})
	}
	r := report(1)
	equal(t, "phases", slices.Compact(phases), "warming up", "sending", "draining")
	whole(t, r, 20*19*10)
	if r.Nodes != 25 || r.Links != 40 || r.Sent != 200 || r.ConvergedSeconds == nil || r.VirtualSeconds > *r.ConvergedSeconds+15 ||
		r.ViewWhole.Min != 1 || r.ViewDrops != 0 || r.Frames.Ack == 0 ||
		r.Latency.P50 < 1 || r.Latency.P99 < r.Latency.P50 || r.Latency.Max < r.Latency.P99 || math.Abs(r.Goodput/304_000-1) > 0.15 {
		t.Errorf("got\n%v", r)
	}

	first := must(json.Marshal(r))
	if second := must(json.Marshal(report(1))); string(first) != string(second) {
		t.Errorf("one seed gave two runs:\n%s\n%s", first, second)
	}
	if other := report(2); other.Trace == r.Trace || slices.Equal(other.Members, r.Members) {
		t.Errorf("two seeds gave the trace %s and the members %v", r.Trace, r.Members)
	}
	for key := range strings.FieldsSeq(`nodes links virtual_s converged_s sent expected delivered duplicates out_of_order gaps
		unreachable latency_ms p50 p99 max frames bytes data ack control airtime_s trace
		view_whole view_drops reachable_expected reachable_delivered goodput_bps collisions queue_drops`) {
		if !strings.Contains(string(first), `"`+key+`":`) {
			t.Errorf("the JSON lacks %s", key)
		}
	}
}

func TestSizes(t *testing.T) {
	for size, messages := range map[int]int{0: 300, 1: 300, 3000: 20, mchannel.MaxMessageSize: 1} {
		whole(t, run(t, must(topology.Line(3)), func(e *experiment) {
			e.Members, e.Senders, e.Size, e.Messages, e.Rate = []int{1, 3}, []int{1}, size, messages, 100
		}), messages)
	}
}

func TestSenderFallsBehind(t *testing.T) {
	g := must(topology.Line(2))
	g.Links[0].Settings.Bandwidth = 2_000_000
	r := run(t, g, func(e *experiment) { e.Senders, e.Size, e.Messages, e.Rate = []int{1}, 10_000, 2000, 1e6 })
	whole(t, r, 2000)
	if r.VirtualSeconds < 80 || r.Goodput > 2e6 {
		t.Errorf("20 MB cannot cross so fast:\n%v", r)
	}
}

func TestBrokenPromise(t *testing.T) {
	for _, c := range []struct {
		fault              string
		bestEffort, broken bool
		count              func(*emulator.Report) int
	}{
		{"lose", false, true, func(r *emulator.Report) int { return r.Missing }},
		{"lose", true, false, func(r *emulator.Report) int { return r.Missing }},
		{"double", false, true, func(r *emulator.Report) int { return r.Duplicates }},
		{"double", true, true, func(r *emulator.Report) int { return r.Duplicates }},
		{"reorder", false, true, func(r *emulator.Report) int { return r.OutOfOrder }},
		{"reorder", true, false, func(r *emulator.Report) int { return r.OutOfOrder }},
		{"gap", false, false, func(r *emulator.Report) int { return r.Gaps }},
		{"block", false, true, func(r *emulator.Report) int { return len(r.Breaches) }},
	} {
		for _, size := range []int{-1, 100} {
			if size < 0 && c.fault == "reorder" { // Empty messages have no order to see.
				continue
			}
			r := run(t, must(topology.Line(2)), func(e *experiment) {
				e.Senders, e.Size, e.Network.Node = []int{1}, size, withFault(c.fault)
				e.Network.Node.BestEffort = c.bestEffort
			})
			if r.PromiseBroken != c.broken || c.count(r) != 1 || strings.Contains(r.String(), "BROKEN") != c.broken {
				t.Errorf("%s, size %d, best effort %v:\n%v", c.fault, size, c.bestEffort, r)
			}
		}
	}
}

func TestPartition(t *testing.T) {
	g := must(topology.Line(3))
	split := func(e *experiment) { e.Senders, e.Warmup, e.Messages = []int{1}, 20*time.Second, 40 }

	g.Links[1].Up = []topology.Interval{{End: 30 * time.Second}}
	r := run(t, g, split)
	if r.PromiseBroken || r.Unreachable == 0 || r.Delivered+r.Unreachable != r.Expected || r.ReachableExpected != 50 ||
		r.ViewDrops != 0 || r.ViewWhole.Min != 1 || r.VirtualSeconds < 119 || r.VirtualSeconds > 120 {
		t.Errorf("a lasting partition:\n%v", r)
	}

	g.Links[1].Up = append(g.Links[1].Up, topology.Interval{Start: 70 * time.Second, End: topology.Forever})
	r = run(t, g, split)
	if r.PromiseBroken || r.Delivered != r.Expected || r.Latency.Max < 39_000 || r.ViewWhole.Min > 0.34 || r.VirtualSeconds > 100 {
		t.Errorf("a partition that heals:\n%v", r)
	}
}

// deafen loses all frames for a while, which leaves the true graph as it is, and
// counts the members that leave views.
type deafen struct{ left int }

func (d *deafen) Observe(n *emulator.Network, at time.Duration, o emulator.Observation) {
	switch o := o.(type) {
	case emulator.Tick:
		n.SetLoss(0)
		if at > 10*time.Second && at < 50*time.Second {
			n.SetLoss(1)
		}
	case emulator.Received:
		if _, left := o.Event.(mchannel.Left); left {
			d.left++
		}
	}
}

func (*deafen) Result(*emulator.Network) emulator.Result { return emulator.Result{Task: "Deafen"} }

func TestViewDrops(t *testing.T) {
	d := &deafen{}
	r := run(t, must(topology.Line(2)), func(e *experiment) {
		e.Warmup, e.Network.Tasks = 80*time.Second, []emulator.Task{d}
	})
	if d.left < 2 || r.ViewDrops != d.left || len(r.Tasks) != 1 || r.ViewWhole.Min != 0 || r.ViewWhole.Mean < 0.4 || r.ViewWhole.Mean > 0.8 {
		t.Errorf("got\n%v", r)
	}
}

func TestNeverConverges(t *testing.T) {
	r := run(t, must(topology.Line(2)), func(e *experiment) { e.Network.Loss = 1 })
	if !strings.Contains(string(must(json.Marshal(r))), `"converged_s":null`) || r.Sent != 20 || r.Expected != 0 ||
		r.ReachableExpected != 20 || r.VirtualSeconds < 69 || !strings.Contains(r.String(), "not tested") {
		t.Errorf("got\n%v", r)
	}
}

func TestSendersAreInThePickedGroup(t *testing.T) {
	r := run(t, must(topology.Line(12)), func(e *experiment) { e.GroupSize, e.Senders, e.Messages = 3, []int{9, 2}, -1 })
	if r.Sent != 0 || len(r.Members) != 3 || !slices.Contains(r.Members, 2) || !slices.Contains(r.Members, 9) {
		t.Errorf("the members are %v", r.Members)
	}
}

func TestBadExperiment(t *testing.T) {
	for want, change := range map[string]func(*experiment){
		"member 6 is not in the graph": func(e *experiment) { e.Members = []int{1, 6} },
		"sender 0 is not in the graph": func(e *experiment) { e.Senders = []int{0} },
		"member 2 is listed twice":     func(e *experiment) { e.Members = []int{2, 1, 2} },
		"sender 3 is not among":        func(e *experiment) { e.Members, e.Senders = []int{1, 2}, []int{3} },
		"not both":                     func(e *experiment) { e.Members, e.GroupSize = []int{1}, 2 },
		"group size cannot be 6":       func(e *experiment) { e.GroupSize = 6 },
		"no room for 2 senders":        func(e *experiment) { e.GroupSize, e.Senders = 1, []int{1, 2} },
		"size cannot be 16777217":      func(e *experiment) { e.Size = mchannel.MaxMessageSize + 1 },
		"rate cannot be -1":            func(e *experiment) { e.Rate = -1 },
		"rate cannot be NaN":           func(e *experiment) { e.Rate = math.NaN() },
		"ten years":                    func(e *experiment) { e.Rate = 1e-300 },
		"warmup cannot be":             func(e *experiment) { e.Warmup = topology.Forever },
		"drain cannot be":              func(e *experiment) { e.Drain = topology.Forever },
		"the least is 1s":              func(e *experiment) { e.RestartEvery = -time.Hour },
		"cannot be paced":              func(e *experiment) { e.Network.Paced = true },
		"tree":                         func(e *experiment) { e.Network.Node.Protocol = "OMOLSR(tree=oak)" },
	} {
		var e emulator.Experiment
		change(&e)
		if _, err := e.Run(t.Context(), must(topology.Line(5))); !errors.Is(err, emulator.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an ErrInput with %q", err, want)
		}
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var e emulator.Experiment
	e.Messages = 1 << 24
	e.Progress = func(p emulator.Progress) {
		if p.Sent > 10 {
			cancel()
		}
	}
	if _, err := e.Run(ctx, must(topology.Line(3))); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
