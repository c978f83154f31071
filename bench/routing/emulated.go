package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/topology"
)

type emulation struct {
	file              string // Empty for a random graph of 5,000 nodes.
	members, messages string
	speed, gibibytes  float64 // The targets; zero is none.
}

var emulations = map[string]emulation{
	"graph30nodes": {"pajek/original/graph30nodes.net", "30", "10", 500, 0},
	"leipzig":      {"topologies/leipzig.net", "20", "60", 30, 0},
	"aachen":       {"topologies/aachen.net", "20", "60", 10, 0.5},
	"altdorf":      {"topologies/altdorf.net", "660", "2", 0, 1},
	"radio5000":    {"", "20", "60", 1, 4},
}

func emulatorSpeed(ctx context.Context) (err error) {
	binary := *command
	if binary == "" {
		binary, err = netlab.Build()
	}
	if err != nil {
		return err
	}
	table := report.Table{
		Title: "The emulator's speed",
		Method: "`mchannel emulate` on the ideal medium, with each member sending 100 B once a second. " +
			"The times are of the whole command, with the network's start. Memory is the peak of the resident set.",
		Columns: []string{"Graph", "Nodes", "Members × messages", "Delivered", "Virtual s", "Real s", "Processor s", "Times real time", "Memory, MiB", "Target"},
	}
	var failures []error
	for _, name := range *graphs {
		row, err := emulations[name].run(ctx, binary)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", name, err))
			continue
		}
		table.Add(append([]string{name}, row...)...)
	}
	table.Print()
	return errors.Join(failures...)
}

func (e emulation) run(ctx context.Context, binary string) (row []string, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, *runLimit, fmt.Errorf("not done after --run-limit %v", *runLimit))
	defer cancel()
	file, graph := rig.Shared(e.file), []byte(nil)
	if e.file == "" {
		file = "-"
		graph, err = exec.CommandContext(ctx, binary, "graph", "radio", "5000").Output()
		if err != nil {
			return nil, err
		}
	}
	cmd := exec.CommandContext(ctx, binary, "emulate", file, "--json", "--group-size", e.members, "--messages", e.messages)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(graph), os.Stderr
	start := time.Now()
	out, err := cmd.Output()
	took := time.Since(start).Seconds()
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	var r emulator.Report
	if err := json.Unmarshal(out, &r); err != nil {
		return nil, err
	}
	speed, mebibytes := r.VirtualSeconds/took, float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024
	var targets []string
	if e.speed > 0 {
		targets = append(targets, report.Target(fmt.Sprint("at least ", e.speed), speed >= e.speed))
	}
	if e.gibibytes > 0 {
		targets = append(targets, report.Target(fmt.Sprint("in ", e.gibibytes, " GiB"), mebibytes <= 1024*e.gibibytes))
	}
	return []string{
		report.Count(r.Nodes), e.members + " × " + e.messages, report.Count(r.Delivered) + " of " + report.Count(r.Expected),
		fmt.Sprintf("%.1f", r.VirtualSeconds), fmt.Sprintf("%.3f", took),
		fmt.Sprintf("%.3f", (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()),
		fmt.Sprintf("%.2f", speed), report.Count(mebibytes), strings.Join(targets, "; "),
	}, nil
}

func mobility(ctx context.Context) error {
	if *seeds < 1 {
		return errors.New("--seeds must be 1 or more")
	}
	table := report.Table{
		Title: "Moving nodes",
		Method: fmt.Sprintf("40 nodes in 200 by 200 m with a range of 50 m, by random waypoint without pauses, on the ideal medium with reliability off. "+
			"From 20 s on, each of 20 members sends 100 B once a second for 120 s. The share is of the members that could truly be reached when a message was sent, "+
			"whether or not its sender knew of them, over %d seeds, with the worst and the best seed in brackets.", *seeds),
		Columns: []string{"Speed, m/s", "Delivered", "With `mode=rfc`", "Target"},
	}
	for _, pace := range []struct{ least, most, target float64 }{{1, 2, 97}, {5, 10, 90}} {
		share, text, err := deliveredMoving(ctx, pace.least, pace.most, "")
		if err != nil {
			return err
		}
		_, rfc, err := deliveredMoving(ctx, pace.least, pace.most, "UDP:JOLSR(mode=rfc):UNICAST:OMOLSR")
		if err != nil {
			return err
		}
		table.Add(fmt.Sprintf("%v–%v", pace.least, pace.most), text, rfc, report.Target(fmt.Sprintf("%v%%", pace.target), share >= pace.target))
	}
	table.Print()
	return nil
}

func deliveredMoving(ctx context.Context, least, most float64, stack string) (percent float64, text string, err error) {
	var delivered, expected float64
	var shares []float64
	for seed := uint64(1); seed <= uint64(*seeds); seed++ {
		g, err := topology.Waypoint(topology.WaypointConfig{
			Nodes: 40, Width: 200, Height: 200, Range: 50, MinSpeed: least, MaxSpeed: most, Duration: 145 * time.Second, Seed: seed,
		})
		if err != nil {
			return 0, "", err
		}
		var e emulator.Experiment
		e.Network.Seed, e.Network.Node.BestEffort, e.Network.Node.Stack = seed, true, stack
		e.Messages, e.Warmup, e.Drain = 120, 20*time.Second, 5*time.Second
		r, err := e.Run(ctx, g)
		if err != nil {
			return 0, "", err
		}
		if r.PromiseBroken {
			return 0, "", fmt.Errorf("seed %d: %q", seed, r.Breaches)
		}
		delivered += float64(r.ReachableDelivered)
		expected += float64(r.ReachableExpected)
		shares = append(shares, 100*float64(r.ReachableDelivered)/float64(r.ReachableExpected))
	}
	percent = 100 * delivered / expected
	return percent, fmt.Sprintf("%.1f%% (%.1f–%.1f)", percent, slices.Min(shares), slices.Max(shares)), nil
}
