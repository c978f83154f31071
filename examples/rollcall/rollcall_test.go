package rollcall

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

// The corners of a grid answer over links that lose a tenth of all frames. The
// bubble's clock is fake, so the test does not wait for the network's timers.
func TestCornersAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		graph, _ := topology.Grid(4, 5)
		network, err := emulator.New(graph, emulator.Config{Paced: true, Loss: 0.1})
		if err != nil {
			t.Fatal(err)
		}
		defer network.Close()
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
		defer cancel()

		for _, vertex := range []int{5, 16, 20} {
			ch, _ := network.Node(vertex).Join("rescue")
			go Answer(ctx, ch)
		}
		ch, _ := network.Node(1).Join("rescue")
		names, err := Call(ctx, ch, 3)
		slices.Sort(names)
		if err != nil || !slices.Equal(names, []string{"n16", "n20", "n5"}) {
			t.Errorf("got %q, %v", names, err)
		}
	})
}
