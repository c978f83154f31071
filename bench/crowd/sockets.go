package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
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
	if *processes < speakers || *lines < 1 {
		return errors.New("--processes must be 5 or more, and --lines 1 or more")
	}
	p := room(*processes, "")
	if p.err != nil {
		return p.err
	}
	lab, err := netlab.New(rig.LabConfig(p.graph))
	if err != nil {
		return err
	}
	defer lab.Close()
	var pipes []*pipe
	for _, vertex := range p.members {
		node, err := rig.StartNode(lab, vertex, true)
		if err != nil {
			return err
		}
		pipes = append(pipes, &pipe{input: node.Stdin, printed: func() int { return len(node.Stdout.Lines()) }})
	}
	if err := rig.Sleep(ctx, *settleTime); err != nil {
		return err
	}
	// The rest comes first, so that nothing that the lines cause is taken off their cost.
	window := time.Duration(*lines)*turnLength + *tail
	quiet, err := rig.Sent(lab, func() error { return rig.Sleep(ctx, window) })
	if err != nil {
		return err
	}
	busy, err := rig.Sent(lab, func() error { return takeTurns(ctx, pipes, window) })
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(pipes, func(p *pipe) bool { return p.printed() != p.owed }); i >= 0 {
		return fmt.Errorf("node %d printed %d of %d lines", i+1, pipes[i].printed(), pipes[i].owed)
	}
	each := (float64(busy.Frames) - float64(quiet.Frames)) / float64(*lines)
	out := report.Table{
		Title: "A line in a room, on real sockets",
		Method: fmt.Sprintf("%d nodes that all hear each other, in network namespaces with default settings, in one run. After %v they rest for %v. In as long a time again, %d of them take turns "+
			"to send %d lines, one every %v. The kernel counts every frame, ARP included. Every member printed every line.", *processes, *settleTime, window, speakers, *lines, turnLength),
		Columns: []string{"Frames at rest", "With the lines", "For a line", "Target"},
	}
	out.Add(report.Count(quiet.Frames), report.Count(busy.Frames), fmt.Sprintf("%.1f", each), report.Target("3 frames", each <= 3))
	out.Print()
	return nil
}

// takeTurns types the lines, and returns at the window's end.
func takeTurns(ctx context.Context, pipes []*pipe, window time.Duration) error {
	start := time.Now()
	for i := range *lines {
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
