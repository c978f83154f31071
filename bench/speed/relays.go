package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/internal/test/netlab"
)

func relays(ctx context.Context) error {
	direct, err := measureLine(ctx, 2)
	if err != nil {
		return fmt.Errorf("one hop: %w", err)
	}
	relayed, err := measureLine(ctx, 5)
	if err != nil {
		return fmt.Errorf("three relays: %w", err)
	}
	if relayed.packets == 0 {
		return errors.New("the relays counted no packets")
	}
	table := report.Table{
		Title: "Through relays",
		Method: fmt.Sprintf("A line of network namespaces with a process in each, one sender and one receiver of 1000 B group messages. "+
			"The median of %d rounds of %v after one to warm up. Allocations are all those of the relays' processes in these rounds, "+
			"routing and the reading of the counters included.", *rounds, *roundTime),
		Columns: []string{"Measure", "Result", "Target"},
	}
	share, each := relayed.rate/direct.rate, float64(relayed.allocations)/float64(relayed.packets)
	table.Add("One hop, messages/s", report.Count(direct.rate), "")
	table.Add("Three relays, messages/s", fmt.Sprintf("%s (%.2f of one hop)", report.Count(relayed.rate), share),
		report.Target("a quarter of one hop", share >= 0.25))
	table.Add("Allocations per relayed packet",
		fmt.Sprintf("%.4f (%s in %s)", each, report.Count(relayed.allocations), report.Count(relayed.packets)),
		report.Target("0, to two decimals", each < 0.005))
	table.Print()
	return nil
}

type lineResult struct {
	rate                 float64
	packets, allocations uint64
}

func measureLine(ctx context.Context, length int) (result lineResult, err error) {
	self, err := os.Executable()
	if err != nil {
		return result, err
	}
	lab, err := netlab.New(netlab.Config{Nodes: length, Edges: netlab.Line(length)})
	if err != nil {
		return result, err
	}
	defer lab.Close()
	var nodes []*netlab.Program
	for node := 1; node <= length; node++ {
		role := cmp.Or(map[int]string{1: "sender", length: "receiver"}[node], "relay")
		cmd := lab.Command(node, self, "--time", roundTime.String(), "--cpuprofile", *cpuProfile)
		cmd.Env = append(cmd.Env, fmt.Sprintf("%s=%s %v line%d-node%d", roleVariable, role, lab.Addr(node), length, node))
		p, err := netlab.Launch(cmd)
		if err != nil {
			return result, err
		}
		defer rig.Stop(p) // So that it finishes its profile.
		nodes = append(nodes, p)
	}
	for _, p := range nodes {
		if err := rig.Scan(ctx, p, stallTimeout, "ready"); err != nil {
			return result, err
		}
	}
	var rates []float64
	var warm lineResult
	var before uint64
	for round := range 1 + *rounds {
		var sent, received, wrong uint64
		var start, end int64
		if err := ask(ctx, nodes[0], "sent", &sent, &start); err != nil {
			return result, err
		}
		if err := ask(ctx, nodes[length-1], "received", &received, &wrong, &end); err != nil {
			return result, err
		}
		if received != sent || wrong > 0 {
			return result, fmt.Errorf("%d of %d messages arrived, %d out of place", received, sent, wrong)
		}
		rates, before = append(rates, float64(sent-before)/time.Duration(end-start).Seconds()), sent
		if round == 0 {
			if warm, err = relayCounts(ctx, nodes[1:length-1]); err != nil {
				return result, err
			}
		}
	}
	total, err := relayCounts(ctx, nodes[1:length-1])
	return lineResult{report.Median(rates[1:]), total.packets - warm.packets, total.allocations - warm.allocations}, err
}

func relayCounts(ctx context.Context, relays []*netlab.Program) (sum lineResult, err error) {
	for _, p := range relays {
		var packets, allocations uint64
		if err := ask(ctx, p, "relayed", &packets, &allocations); err != nil {
			return sum, err
		}
		sum.packets += packets
		sum.allocations += allocations
	}
	return sum, nil
}

func ask(ctx context.Context, p *netlab.Program, word string, values ...any) error {
	if _, err := fmt.Fprintln(p.Stdin); err != nil {
		return cmp.Or(p.Err(), err)
	}
	return rig.Scan(ctx, p, *roundTime+stallTimeout, word, values...)
}
