// Compare measures GOSSIP against two built-in protocols on a movement trace. It prints a row
// of CSV for each run, and draws compare.svg. docs/experiments.md goes through it.
//
//	go run ./compare TRACE > compare.csv
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"strconv"
	"time"

	"example.com/mchannel-examples/gossip"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/emulator/sweep"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

func main() {
	log.SetFlags(0)
	seeds := flag.Uint64("seeds", 5, "how many runs to make of each combination")
	reach := flag.Float64("range", 250, "how far a radio reaches, in metres")
	warmup := flag.Duration("warmup", 600*time.Second, "when sending starts")
	flag.Parse()
	if flag.NArg() != 1 {
		log.Fatal("name one trace, after any flags")
	}
	graph, err := topology.Reader{Range: *reach, Warn: func(warning string) { log.Print(warning) }}.Load(flag.Arg(0))
	if err != nil {
		log.Fatal(err)
	}

	s := comparison(graph, *seeds, *warmup)
	s.CSV = os.Stdout
	s.Progress = func(done, total int) { fmt.Fprintf(os.Stderr, "%d of %d runs done\r", done, total) }
	results, err := s.Run(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	log.Print("\n", results)
	plot, err := os.Create("compare.svg")
	if err == nil {
		err = cmp.Or(results.WritePlot(plot), plot.Close())
	}
	if err != nil {
		log.Fatal(err)
	}
}

func comparison(graph *topology.Graph, seeds uint64, warmup time.Duration) sweep.Sweep {
	s := sweep.Sweep{
		Axes: []sweep.Axis{
			{Name: "protocol", Values: []string{"OMOLSR", "SMCAST", "GOSSIP(p=0.7)"}},
			{Name: "group-size", Values: []string{"5", "10", "20"}},
		},
		Figures: []string{"delivery_ratio", "latency_ms_p50", "latency_ms_p99", "frames_data"},
		Prepare: func(settings map[string]string, _ uint64) (e emulator.Experiment, _ *topology.Graph, err error) {
			e.Network.Node.Layers = []stack.Kind{gossip.Kind()}
			e.Network.Node.Protocol = settings["protocol"]
			e.Network.Medium, e.Warmup, e.Duration, e.Senders = "wifi", warmup, time.Minute, []int{1}
			e.GroupSize, err = strconv.Atoi(settings["group-size"])
			return e, graph, err
		},
	}
	for seed := range seeds {
		s.Seeds = append(s.Seeds, seed+1)
	}
	return s
}
