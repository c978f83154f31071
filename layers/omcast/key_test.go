package omcast_test

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// The ends of the line have no link, so only these messages pass between them.
func TestSparseBestEffortMessagesArriveWithAKey(t *testing.T) {
	const nodes = 5
	line, err := topology.Line(nodes)
	must(t, err)
	keys := []secure.Key{secure.NewKey(), secure.NewKey()}
	network, err := emulator.New(line, emulator.Config{Node: mchannel.Config{Protocol: "OMCAST", BestEffort: true, Keys: keys}})
	must(t, err)
	defer network.Close()
	channels, got := map[int]*mchannel.Channel{}, 0
	for v := 1; v <= nodes; v++ {
		channels[v], err = network.Node(v).Join("rescue")
		must(t, err)
		channels[v].Listen(func(e mchannel.Event) {
			if _, ok := e.(mchannel.Message); ok {
				got++
			}
		})
	}
	send := func(pause time.Duration, from, to, size int) {
		t.Helper()
		network.Run(pause)
		member, err := channels[from].Lookup(network.Node(to).Self().Name())
		must(t, err)
		got = 0
		must(t, channels[from].SendTo(t.Context(), member, make([]byte, size)))
		network.Run(time.Second)
		if got != 1 {
			t.Errorf("%d bytes from %d to %d, after a pause of %v, arrived %d times", size, from, to, pause, got)
		}
	}
	for _, pause := range []int{10, 0, 20, 28, 31, 43, 46, 600} {
		send(time.Duration(pause)*time.Second, 1, nodes, 10)
	}
	send(time.Minute, 1, nodes, 100_000)
	for range 4 {
		send(20*time.Second, 1, nodes, 10)
	}
	send(0, nodes, 1, 10)
	must(t, network.Node(1).SetKeys(keys[1], keys[0]))
	send(0, 1, nodes, 10)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
