// Package grouptest tests a layer in an emulated group, through the public API alone.
package grouptest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// Group is an emulated grid with some of its nodes in one group. It keeps what each stream
// should deliver and what it has delivered.
type Group struct {
	testing.TB
	*emulator.Network
	Ctx       context.Context
	Channels  map[int]*mchannel.Channel
	want, got map[stream][]string
	sent      int
}

type stream struct {
	from, to int
	private  bool // Scoped messages share the order of private ones.
}

// New starts a grid whose nodes know the layer, and waits until the members see each other.
func New(t *testing.T, layer stack.Kind, rows, columns int, config emulator.Config, members ...int) *Group {
	t.Helper()
	graph, _ := topology.Grid(rows, columns)
	config.Node.Layers = append(config.Node.Layers, layer)
	network, err := emulator.New(graph, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = network.Close() })
	ctx, cancel := context.WithCancel(t.Context())
	network.After(30*time.Minute, cancel) // A call that hangs fails, in the network's time.
	g := &Group{
		TB: t, Network: network, Ctx: ctx,
		Channels: map[int]*mchannel.Channel{}, want: map[stream][]string{}, got: map[stream][]string{},
	}
	for _, vertex := range members {
		g.Join(vertex)
	}
	g.Settle()
	return g
}

// Must ends the test on an error.
func (g *Group) Must(err error) {
	g.Helper()
	if err != nil {
		g.Fatal(err)
	}
}

func (g *Group) await(what string, done func() bool) {
	g.Helper()
	if !g.RunUntil(2*time.Minute, done) {
		g.Fatalf("waited in vain until %s", what)
	}
}

// Join makes a node a member, and records what it gets.
func (g *Group) Join(vertex int) {
	ch, err := g.Node(vertex).Join("rescue")
	g.Must(err)
	g.Channels[vertex] = ch
	ch.Listen(func(event mchannel.Event) {
		switch e := event.(type) {
		case mchannel.Message:
			s := stream{g.Vertex(e.From), vertex, e.Private || e.Scoped}
			g.got[s] = append(g.got[s], string(e.Data))
		case mchannel.Gap:
			g.Errorf("node %d has a gap from %v", vertex, e.From)
		}
	})
}

// Settle gives news time to spread, and waits until every view is whole.
func (g *Group) Settle() {
	g.Helper()
	g.Run(20 * time.Second)
	for _, vertex := range slices.Sorted(maps.Keys(g.Channels)) {
		g.await("the views are whole", func() bool { return len(g.Channels[vertex].View()) == len(g.Channels) })
	}
}

// Send sends a message of at least size bytes that should reach the vertices in to.
func (g *Group) Send(from, size int, to []int, options ...mchannel.SendOption) {
	g.Helper()
	g.sent++
	text := strings.Repeat(fmt.Sprintf("%9d,", g.sent), size/10)
	g.Must(g.Channels[from].Send(g.Ctx, []byte(text), options...))
	for _, vertex := range to {
		if s := (stream{from, vertex, len(options) > 0}); vertex != from {
			g.want[s] = append(g.want[s], text)
		}
	}
}

// Check waits for all acknowledgements, and compares every stream.
func (g *Group) Check() {
	g.Helper()
	for _, vertex := range slices.Sorted(maps.Keys(g.Channels)) {
		g.Must(g.Channels[vertex].Flush(g.Ctx))
	}
	g.Run(time.Second)
	for _, s := range slices.AppendSeq(slices.Collect(maps.Keys(g.want)), maps.Keys(g.got)) {
		if !slices.Equal(g.got[s], g.want[s]) {
			g.Fatalf("%+v: got %.10q, want %.10q", s, g.got[s], g.want[s])
		}
	}
}

// Delivered returns how many of one node's group messages another has got.
func (g *Group) Delivered(from, to int) int { return len(g.got[stream{from: from, to: to}]) }

// Total sums a counter over all nodes.
func (g *Group) Total(counter string) (sum uint64) {
	for vertex := 1; vertex <= g.Len(); vertex++ {
		sum += g.Node(vertex).Stats()[counter]
	}
	return sum
}

// KeepsThePromise takes the members 1, 2, 6 and 12 of this grid through loss, a partition
// and a restart.
//
//	1  2  3  4
//	5  6  7  8
//	9 10 11 12
func KeepsThePromise(t *testing.T, layer stack.Kind, config emulator.Config) {
	all := []int{1, 2, 6, 12}
	config.Loss = 0.05
	g := New(t, layer, 3, 4, config, all...)
	talk := func() {
		for range 10 {
			g.Send(1, 100, all)
			g.Send(12, 100, all)
			g.Send(1, 100, []int{12}, mchannel.To(g.Node(12).Self()))
			g.Send(1, 100, []int{2, 6}, mchannel.Within(3))
			g.Run(50 * time.Millisecond)
		}
		g.Send(1, 50_000, all)
		g.Send(12, 50_000, []int{1}, mchannel.To(g.Node(1).Self()))
	}
	talk()
	g.Check()

	g.Cut(12, 8)
	g.Cut(12, 11)
	talk()
	g.await("node 12 is missed", func() bool { return len(g.Channels[1].View()) == 3 && len(g.Channels[12].View()) == 1 })
	g.Run(time.Minute)
	g.Mend(12, 8)
	g.Settle()
	g.Check()

	_, err := g.Restart(12)
	g.Must(err)
	g.Join(12)
	g.Settle()
	talk()
	g.Check()
}

type noise struct{ *stack.Base }

// Noise is a layer that follows each packet on its way up with a damaged copy.
var Noise = stack.Kind{Name: "NOISE", New: func(base *stack.Base) (stack.Layer, error) { return noise{base}, nil }}

func (n noise) Up(p *stack.Packet) {
	damaged := p.Clone()
	n.Above.Up(p)
	if n.Rand.IntN(2) == 0 {
		damaged.Resize(n.Rand.IntN(min(damaged.Len(), 60)))
	} else {
		damaged.Bytes()[n.Rand.IntN(min(damaged.Len(), 60))] = byte(n.Rand.Uint32())
	}
	n.Above.Up(damaged)
}
