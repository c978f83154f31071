package omcast_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

func experiment(seed uint64, loss float64) emulator.Experiment {
	var e emulator.Experiment
	e.GroupSize, e.Messages, e.Network = 10, 10, emulator.Config{Seed: seed, Loss: loss, Node: mchannel.Config{Protocol: "OMCAST"}}
	return e
}

func keepsThePromise(t *testing.T, e emulator.Experiment, g *topology.Graph) *emulator.Report {
	t.Helper()
	r, err := e.Run(t.Context(), g)
	if err != nil {
		t.Fatal(err)
	}
	if r.PromiseBroken || r.Delivered != r.Sent*(len(r.Members)-1) || r.Sent != e.Messages*len(r.Senders) || r.ViewDrops > 0 {
		t.Errorf("seed %d:\n%v", e.Network.Seed, r)
	}
	return r
}

func TestPromiseHoldsUnderLoss(t *testing.T) {
	for _, name := range []string{"grid25", "leipzig"} {
		for seed, loss := range []float64{0, 0.05, 0.1} {
			t.Run(fmt.Sprint(name, "/", loss), func(t *testing.T) {
				g, err := topology.Load(sharedtest.Path(t, "topologies/"+name+".net"))
				if err != nil {
					t.Fatal(err)
				}
				keepsThePromise(t, experiment(uint64(seed), loss), g)
			})
		}
	}
}

func TestPromiseHoldsOnTheMoveAndRunsRepeat(t *testing.T) {
	g, err := topology.ThreeAreas(topology.ThreeAreasConfig{Seed: 2, Switch: 0.8})
	if err != nil {
		t.Fatal(err)
	}
	e := experiment(2, 0.05)
	e.Network.Medium, e.Messages, e.Rate, e.Size = "wifi", 30, 0.3, 3000
	if first, second := keepsThePromise(t, e, g), keepsThePromise(t, e, g); first.Trace != second.Trace {
		t.Errorf("one seed gave the traces %s and %s", first.Trace, second.Trace)
	}
}

func TestMistakesInTheStackAreNamed(t *testing.T) {
	for stack, want := range map[string]string{
		"UDP:OMCAST(min_bc_neigh=0):UNICAST":    `min_bc_neigh="0": want off, or a whole number`,
		"UDP:OMCAST(min_bc_neigh=many):UNICAST": `min_bc_neigh="many"`,
		"UDP:OMCAST(bc_period=3):UNICAST":       `bc_period="3": want a time with its unit`,
		"UDP:JOLSR:UNICAST:OMCAST":              "takes the place of JOLSR",
		"OMCAST:UNICAST":                        "needs a transport",
	} {
		n, err := emulator.New(&topology.Graph{Vertices: make([]topology.Vertex, 1)}, emulator.Config{Node: mchannel.Config{Stack: stack}})
		if err == nil {
			_ = n.Close()
		}
		if !errors.Is(err, mchannel.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", stack, err, want)
		}
	}
}
