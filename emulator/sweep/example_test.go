package sweep_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/emulator/sweep"
	"github.com/mchannel-go/manet/topology"
)

func Example() {
	graph, _ := topology.Grid(2, 3)
	results, err := sweep.Sweep{
		Axes:    []sweep.Axis{{Name: "protocol", Values: []string{"OMOLSR", "SMCAST"}}},
		Seeds:   []uint64{1, 2, 3},
		Figures: []string{"delivered"},
		Prepare: func(settings map[string]string, _ uint64) (emulator.Experiment, *topology.Graph, error) {
			var e emulator.Experiment
			e.Network.Node.Protocol = settings["protocol"]
			return e, graph, nil
		},
	}.Run(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(results)
	// Output:
	// protocol  delivered
	// OMOLSR    300 ± 0
	// SMCAST    300 ± 0
	// Means of 3 seeds, with 95% confidence intervals.
}
