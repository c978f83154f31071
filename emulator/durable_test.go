package emulator_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

// In these traces, host n is vertex n.
const (
	// 1 meets 2, which later meets 3.
	carried = "100 CONN 1 2 up|130 CONN 1 2 down|400 CONN 2 3 up|430 CONN 2 3 down"
	// 2 is in reach of both for a while.
	bridged = "100 CONN 1 2 up|430 CONN 1 2 down|400 CONN 2 3 up|500 CONN 2 3 down"
)

func trace(lines string) *topology.Graph {
	return must(topology.Read(strings.NewReader(strings.ReplaceAll(lines, "|", "\n")), "trace"))
}

func TestDurable(t *testing.T) {
	type counts struct{ expected, possible, delivered, missing, unreachable, seconds int }
	for name, c := range map[string]struct {
		trace  string
		change func(*experiment)
		want   counts
	}{
		"members carry":          {carried, func(*experiment) {}, counts{12, 10, 10, 0, 2, 430}},
		"through restarts":       {carried, func(e *experiment) { e.RestartEvery = 50 * time.Second }, counts{12, 10, 10, 0, 2, 430}},
		"large entries":          {carried, func(e *experiment) { e.Size, e.Network.Loss = 100_000, 0.1 }, counts{12, 10, 10, 0, 2, 430}},
		"sent after a contact":   {carried, func(e *experiment) { e.Warmup = 135 * time.Second }, counts{12, 4, 4, 0, 8, 430}},
		"a drain ends it":        {carried, func(e *experiment) { e.Senders, e.Rate, e.Drain = []int{1}, 1000, 200*time.Second }, counts{4, 2, 2, 0, 2, 210}},
		"a relay does not carry": {carried, func(e *experiment) { e.Members = []int{1, 3} }, counts{4, 0, 0, 0, 4, 430}},
		"a relay relays":         {bridged, func(e *experiment) { e.Members = []int{1, 3} }, counts{4, 4, 4, 0, 0, 400}},
		"too short to use":       {"100 CONN 1 2 up|100.001 CONN 1 2 down", func(*experiment) {}, counts{4, 4, 0, 4, 0, 160}},
		"one ends as one starts": {"50 CONN 1 2 up|100 CONN 2 3 up|100 CONN 1 2 down", func(e *experiment) { e.Members = []int{1, 3} }, counts{4, 0, 0, 0, 4, 100}},
	} {
		t.Run(name, func(t *testing.T) {
			r := run(t, trace(c.trace), func(e *experiment) {
				e.Durable, e.Messages, e.Warmup = true, 2, 10*time.Second
				c.change(e)
			})
			got := counts{r.Expected, *r.Possible, r.Delivered, r.Missing, r.Unreachable, int(r.VirtualSeconds) / 10 * 10}
			if got != c.want || r.PromiseBroken || r.Gaps > 0 {
				t.Errorf("got %+v, want %+v, in\n%v", got, c.want, r)
			}
		})
	}
}

func TestDurableRunRepeats(t *testing.T) {
	traceOf := func() string {
		return run(t, trace(bridged), func(e *experiment) { e.Durable, e.RestartEvery, e.Network.Loss = true, time.Minute, 0.1 }).Trace
	}
	if first, second := traceOf(), traceOf(); first != second {
		t.Errorf("one seed gave the traces %s and %s", first, second)
	}
}

func TestDurableBreach(t *testing.T) {
	r := run(t, must(topology.Line(2)), func(e *experiment) { e.Durable, e.Messages, e.Network.Loss, e.Warmup = true, 1, 1, -1 })
	if !r.PromiseBroken || r.Missing != 2 {
		t.Errorf("nothing crossed a link that was always there:\n%v", r)
	}
}

func TestDurableRefusesUnixTimes(t *testing.T) {
	_, err := experiment{Durable: true}.Run(t.Context(), trace("1700000000 CONN 1 2 up"))
	if !errors.Is(err, emulator.ErrInput) || !strings.Contains(err.Error(), "count its times from 0") {
		t.Errorf("got %v", err)
	}
}

func TestLiveSendersGoOnAfterRestarts(t *testing.T) {
	g := must(topology.Line(2))
	g.Links[0].Settings.Bandwidth = 1_000_000 // So that restarts find the sender in Send.
	r := run(t, g, func(e *experiment) {
		e.Senders, e.Size, e.Messages, e.Rate, e.RestartEvery = []int{1}, 1<<20, 60, 1, 30*time.Second
	})
	if r.Sent != 60 || r.Delivered == 0 || r.Unreachable == 0 || r.PromiseBroken || r.Possible != nil || r.ViewDrops > 0 {
		t.Errorf("got\n%v", r)
	}
}
