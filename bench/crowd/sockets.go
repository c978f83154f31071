package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/bench/internal/scene"
	"github.com/mchannel-go/manet/internal/test/netlab"
)

const (
	speakers   = 5
	turnLength = 4 * time.Second
)

// pipe is a member on real sockets.
type pipe struct {
	input   io.Writer
	printed func() int
	owed    int
}

func sockets(ctx context.Context) error {
	if *processes < speakers || *scene.Lines < 1 {
		return errors.New("--processes must be 5 or more, and --lines 1 or more")
	}
	window := time.Duration(*scene.Lines)*turnLength + *scene.Tail
	out := report.Table{
		Title: "A line in a room, on real sockets",
		Method: fmt.Sprintf("%d nodes that all hear each other, in network namespaces with default settings, in one run. After %v they rest for %v. In as long a time again, %d of them take turns "+
			"to send %d lines, one every %v. The kernel counts every frame, ARP included. Every member printed every line.", *processes, *scene.SettleTime, window, speakers, *scene.Lines, turnLength),
		Columns: []string{"Nodes", "Frames at rest", "With the lines", "For a line", "Target"},
	}
	rooms := []*socketRoom{{name: "This release"}}
	if *release != "" {
		rooms = append(rooms, &socketRoom{name: "Every other one of the earlier release", oldEvery: 2}, &socketRoom{name: "The earlier release", oldEvery: 1})
	}
	errs := make([]error, len(rooms))
	var running sync.WaitGroup
	for i, r := range rooms {
		running.Go(func() { errs[i] = r.measure(ctx, window) })
	}
	running.Wait()
	if err := errors.Join(errs...); err != nil {
		return err
	}
	for _, r := range rooms {
		target := ""
		switch r.oldEvery {
		case 0:
			target = report.Target("3 frames", r.each() <= 3)
		case 2:
			target = report.Target("no more than the earlier release", r.busy <= rooms[2].busy)
		}
		out.Add(r.name, report.Count(r.quiet), report.Count(r.busy), fmt.Sprintf("%.1f", r.each()), target)
	}
	out.Print()
	return nil
}

// socketRoom is a room in a lab of its own.
type socketRoom struct {
	name        string
	oldEvery    int     // One node in so many runs --release; zero for none.
	quiet, busy float64 // Frames.
}

func (r *socketRoom) each() float64 { return (r.busy - r.quiet) / float64(*scene.Lines) }

func (r *socketRoom) measure(ctx context.Context, window time.Duration) error {
	p := scene.Room(*processes, "")
	own, err := netlab.Build()
	if err := cmp.Or(p.Err, err); err != nil {
		return err
	}
	lab, err := netlab.New(rig.LabConfig(p.Graph))
	if err != nil {
		return err
	}
	defer lab.Close()
	var pipes []*pipe
	for _, vertex := range p.Members {
		binary := own
		if r.oldEvery > 0 && vertex%r.oldEvery == 0 {
			binary = *release
		}
		node, err := rig.StartBinary(lab, vertex, true, binary)
		if err != nil {
			return err
		}
		pipes = append(pipes, &pipe{input: node.Stdin, printed: func() int { return len(node.Stdout.Lines()) }})
	}
	if err := rig.Sleep(ctx, *scene.SettleTime); err != nil {
		return err
	}
	// The rest comes first, so that nothing that the lines cause is taken off their cost.
	quiet, err := rig.Sent(lab, func() error { return rig.Sleep(ctx, window) })
	if err != nil {
		return err
	}
	busy, err := rig.Sent(lab, func() error { return takeTurns(ctx, pipes, window) })
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(pipes, func(p *pipe) bool { return p.printed() != p.owed }); i >= 0 {
		return fmt.Errorf("%s: node %d printed %d of %d lines", r.name, i+1, pipes[i].printed(), pipes[i].owed)
	}
	r.quiet, r.busy = float64(quiet.Frames), float64(busy.Frames)
	return nil
}

// takeTurns types the lines, and returns at the window's end.
func takeTurns(ctx context.Context, pipes []*pipe, window time.Duration) error {
	start := time.Now()
	for i := range *scene.Lines {
		if err := rig.Sleep(ctx, time.Until(start.Add(time.Duration(i)*turnLength))); err != nil {
			return err
		}
		speaker := pipes[i%speakers]
		if _, err := fmt.Fprintln(speaker.input, "this is line", i+1); err != nil {
			return err
		}
		for _, p := range pipes {
			if p != speaker {
				p.owed++
			}
		}
	}
	return rig.Sleep(ctx, time.Until(start.Add(window)))
}
