package faultsim

import (
	"context"
	"flag"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
)

var hours = flag.Int("hours", 0, "run TestMemoryIsFlat, for so many virtual hours; it needs 4 or more")

// heap returns the bytes that the process keeps alive.
func heap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // The second empties the pools.
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// TestMemoryIsFlat keeps no books, since they would grow.
func TestMemoryIsFlat(t *testing.T) {
	if *hours == 0 {
		t.Skip("it runs with -hours 4")
	}
	const nodes = 9
	empty := heap()
	n := must(emulator.New(grid(3, 3), emulator.Config{Seed: 1, Loss: 0.05}))
	defer n.Close()
	random := rand.New(rand.NewPCG(1, 2))
	channels, received := make([]*mchannel.Channel, nodes+1), 0
	join := func(vertex int) {
		channels[vertex] = must(n.Node(vertex).Join(team))
		channels[vertex].Listen(func(e mchannel.Event) {
			if _, is := e.(mchannel.Message); is {
				received++
			}
		})
	}
	for vertex := 1; vertex <= nodes; vertex++ {
		join(vertex)
	}
	churn := func(vertex int) {
		switch random.IntN(4) {
		case 0:
			must(n.Restart(vertex))
			join(vertex)
		case 1:
			ctx, cancel := context.WithCancel(t.Context())
			n.After(time.Second, cancel)
			_ = channels[vertex].Leave(ctx) // It leaves either way.
			join(vertex)
		default:
			n.SetRadio(vertex, false)
			n.After(time.Duration(random.IntN(60))*time.Second, func() { n.SetRadio(vertex, true) })
		}
	}

	// Each hour ends with two quiet minutes, so that its figure does not depend on who is away.
	var sizes []int
	for range *hours {
		for second := range 58 * 60 {
			options := [][]mchannel.SendOption{nil, nil, {mchannel.Within(1)}, {mchannel.To(n.Node(1 + random.IntN(nodes)).Self())}}
			_ = channels[1+random.IntN(nodes)].Send(t.Context(), noise[:random.IntN(3000)], append(options[random.IntN(4)], mchannel.NoWait())...)
			n.Run(time.Second)
			if second%30 == 0 {
				churn(4 + random.IntN(nodes-3)) // Three nodes live through it all.
			}
		}
		n.Run(2 * time.Minute)
		sizes = append(sizes, (heap()-empty)>>10)
	}
	t.Logf("%d deliveries; KiB on the heap after each hour, for %d nodes: %v", received, nodes, sizes)
	if received < *hours*5000 {
		t.Error("there was too little traffic")
	}
	// One hour's figure moves by a fifth with who has just restarted, so halves are compared.
	early, late := 0, 0
	for i := range len(sizes) / 2 {
		early, late = early+sizes[i], late+sizes[len(sizes)-1-i]
	}
	if late*100 > early*115 {
		t.Errorf("the second half takes %d%% of the memory of the first", 100*late/early)
	}
}
