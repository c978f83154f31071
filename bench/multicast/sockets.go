package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
)

// lastAcks is how long frames are counted after the last delivery.
const lastAcks = 2 * time.Second

func sockets(ctx context.Context) error {
	cases, err := loadCases()
	if err != nil {
		return err
	}
	first := slices.IndexFunc(cases, func(c rig.Case) bool { return len(c.Members) == 20 })
	if first < 0 {
		return errors.New("no case has 20 members")
	}
	c := cases[first]
	lab, nodes, err := rig.StartLab(c.Graph, c.Members)
	if err != nil {
		return err
	}
	defer lab.Close()
	if _, err := rig.Until(ctx, time.Minute, func() bool {
		return !slices.ContainsFunc(c.Members, func(node int) bool { return len(nodes[node].Members()) < len(c.Members)-1 })
	}); err != nil {
		return fmt.Errorf("waiting for whole views: %w", err)
	}
	if err := rig.Sleep(ctx, *settleTime); err != nil {
		return err
	}
	sent, err := rig.Sent(lab, func() error { return typeLines(ctx, c, nodes) })
	if err != nil {
		return err
	}
	each, minimum := float64(sent.Frames)/float64(*messages), float64(c.Frames["minimum"])
	table := report.Table{
		Title: "Frames on real sockets",
		Method: fmt.Sprintf("The first case of 20 members, %v, in network namespaces with default settings. From %v after the views are whole, "+
			"%d messages of 100 B at %d a second. The kernel counts every frame of all nodes, routing and ARP included, until %v after the last delivery.",
			c, *settleTime, *messages, caseRate, lastAcks),
		Columns: []string{"Frames", "For a message", "Minimum", "Times the minimum", "Target"},
	}
	table.Add(report.Count(sent.Frames), fmt.Sprintf("%.2f", each), report.Count(minimum), fmt.Sprintf("%.2f", each/minimum),
		report.Target("at most 2", each <= 2*minimum))
	table.Print()
	return nil
}

// typeLines sends the messages, and checks that each member prints them in order.
func typeLines(ctx context.Context, c rig.Case, nodes map[int]rig.Node) error {
	var lines []string
	start := time.Now()
	for i := range *messages {
		if err := rig.Sleep(ctx, time.Until(start.Add(time.Duration(i)*time.Second/caseRate))); err != nil {
			return err
		}
		lines = append(lines, fmt.Sprintf("%0100d", i))
		if _, err := fmt.Fprintln(nodes[c.Sender].Stdin, lines[i]); err != nil {
			return err
		}
	}
	for _, node := range c.Members {
		if _, err := rig.Until(ctx, 30*time.Second, func() bool {
			return node == c.Sender || slices.EqualFunc(nodes[node].Stdout.Lines(), lines, strings.HasSuffix)
		}); err != nil {
			return fmt.Errorf("waiting for node %d to print every message in order: %w", node, err)
		}
	}
	return rig.Sleep(ctx, lastAcks)
}
