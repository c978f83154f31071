package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// lowNodes is a task that has some nodes ask not to relay, if it is to, and counts their data frames.
// They send nothing of their own, so all those are relayed.
type lowNodes struct {
	low     map[int]bool
	ask     bool
	started bool
	frames  int
}

func (l *lowNodes) Observe(n *emulator.Network, at time.Duration, _ emulator.Observation) {
	if l.started || at < 10*time.Second {
		return
	}
	l.started = true
	for vertex := 1; vertex <= n.Len(); vertex++ {
		n.Node(vertex).AvoidRelaying(l.ask && l.low[vertex])
	}
	n.WatchFrames(func(f emulator.Frame) {
		if l.low[f.From] && f.Class == stack.Data {
			l.frames++
		}
	})
}

func (*lowNodes) Result(*emulator.Network) emulator.Result { return emulator.Result{Passed: true} }

// pickLow picks eight vertices at random. If avoidable, it passes over those that would leave
// the rest unable to reach every vertex by themselves.
func pickLow(g *topology.Graph, seed uint64, avoidable bool) map[int]bool {
	low := map[int]bool{}
	order := rand.New(rand.NewPCG(seed, 0)).Perm(len(g.Vertices))
	for _, i := range order[:len(order)-1] {
		if len(low) == 8 {
			break
		}
		low[i+1] = true
		reached := map[int]bool{order[len(order)-1] + 1: true}
		for range g.Vertices {
			for _, l := range g.Links {
				if reached[l.From] && !low[l.From] || reached[l.To] && !low[l.To] {
					reached[l.From], reached[l.To] = true, true
				}
			}
		}
		if avoidable && len(reached) < len(g.Vertices) {
			delete(low, i+1)
		}
	}
	return low
}

func battery(ctx context.Context) error {
	table := report.Table{
		Title: "Nodes that are low on battery",
		Method: fmt.Sprintf("40 nodes with a range of 50 m are in one group. They stand in 200 by 200 m, and eight ask not to relay at 10 s. From 15 s on, each of the others sends "+
			"ten messages of 100 B, one every 2 s. The frames are summed over %d networks, and compared with the same runs without the request.", *runs),
		Columns: []string{"The eight", "Medium", "Protocol", "Data frames of the eight, before", "After", "Worst network", "All data frames", "Delivered", "Target"},
	}
	for _, row := range []struct {
		avoidable        bool
		medium, protocol string
	}{
		{true, "ideal", "OMOLSR"}, {true, "wifi", "OMOLSR"}, {true, "ideal", "OMOLSR(tree=mst)"}, {true, "ideal", "SMCAST"},
		{false, "ideal", "OMOLSR"}, {false, "wifi", "OMOLSR"},
	} {
		var low, all [2]int
		var delivered, expected int
		var worst float64
		for seed := uint64(1); seed <= *runs; seed++ {
			g, err := topology.Radio(topology.RadioConfig{Connected: true, Seed: seed})
			if err != nil {
				return err
			}
			e := emulator.Experiment{GroupSize: 40, Warmup: 15 * time.Second, Rate: 0.5}
			e.Network.Seed, e.Network.Medium, e.Network.Node.Protocol = seed, row.medium, row.protocol
			picked := pickLow(g, seed, row.avoidable)
			for vertex := 1; vertex <= 40; vertex++ {
				if !picked[vertex] {
					e.Senders = append(e.Senders, vertex)
				}
			}
			tasks := [2]lowNodes{{low: picked}, {low: picked, ask: true}}
			for i := range tasks {
				e.Network.Tasks = []emulator.Task{&tasks[i]}
				r, err := e.Run(ctx, g)
				if err != nil {
					return err
				}
				low[i], all[i] = low[i]+tasks[i].frames, all[i]+int(r.Frames.Data)
				delivered, expected = delivered+i*r.Delivered, expected+i*r.Sent*39
			}
			worst = max(worst, float64(tasks[1].frames)/float64(cmp.Or(tasks[0].frames, 1)))
		}
		table.Add(map[bool]string{true: "Can be avoided", false: "Any"}[row.avoidable], row.medium, row.protocol, report.Count(low[0]),
			fmt.Sprintf("%s (%.0f%%)", report.Count(low[1]), 100*float64(low[1])/float64(low[0])), fmt.Sprintf("%.0f%%", 100*worst),
			fmt.Sprintf("%+.0f%%", 100*(float64(all[1])/float64(all[0])-1)), report.Count(delivered)+" of "+report.Count(expected),
			report.Target("a quarter", 4*low[1] <= low[0] && delivered == expected))
	}
	table.Print()
	return nil
}
