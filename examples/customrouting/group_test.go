package customrouting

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

// Both example layers have this file, so that each folder can be copied alone.

// group is an emulated grid with some of its nodes in one group. It keeps what each stream
// should deliver and what it has delivered.
type group struct {
	testing.TB
	*emulator.Network
	ctx       context.Context
	channels  map[int]*mchannel.Channel
	want, got map[stream][]string
	sent      int
}

type stream struct {
	from, to int
	private  bool // Scoped messages share the order of private ones.
}

func newGroup(t *testing.T, rows, columns int, config emulator.Config, members ...int) *group {
	t.Helper()
	graph, _ := topology.Grid(rows, columns)
	config.Node.Layers = append(config.Node.Layers, Kind())
	network, err := emulator.New(graph, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = network.Close() })
	ctx, cancel := context.WithCancel(t.Context())
	network.After(30*time.Minute, cancel) // A call that hangs fails, in the network's time.
	g := &group{
		TB: t, Network: network, ctx: ctx,
		channels: map[int]*mchannel.Channel{}, want: map[stream][]string{}, got: map[stream][]string{},
	}
	for _, vertex := range members {
		g.join(vertex)
	}
	g.settle()
	return g
}

func (g *group) must(err error) {
	g.Helper()
	if err != nil {
		g.Fatal(err)
	}
}

func (g *group) await(what string, done func() bool) {
	g.Helper()
	if !g.RunUntil(2*time.Minute, done) {
		g.Fatalf("waited in vain until %s", what)
	}
}

func (g *group) join(vertex int) {
	ch, err := g.Node(vertex).Join("rescue")
	g.must(err)
	g.channels[vertex] = ch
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

// settle gives news time to spread, and waits until every view is whole.
func (g *group) settle() {
	g.Helper()
	g.Run(20 * time.Second)
	for _, vertex := range slices.Sorted(maps.Keys(g.channels)) {
		g.await("the views are whole", func() bool { return len(g.channels[vertex].View()) == len(g.channels) })
	}
}

// send sends a message of at least size bytes that should reach the vertices in to.
func (g *group) send(from, size int, to []int, options ...mchannel.SendOption) {
	g.Helper()
	g.sent++
	text := strings.Repeat(fmt.Sprintf("%9d,", g.sent), size/10)
	g.must(g.channels[from].Send(g.ctx, []byte(text), options...))
	for _, vertex := range to {
		if s := (stream{from, vertex, len(options) > 0}); vertex != from {
			g.want[s] = append(g.want[s], text)
		}
	}
}

// check waits for all acknowledgements, and compares every stream.
func (g *group) check() {
	g.Helper()
	for _, vertex := range slices.Sorted(maps.Keys(g.channels)) {
		g.must(g.channels[vertex].Flush(g.ctx))
	}
	g.Run(time.Second)
	for _, s := range slices.AppendSeq(slices.Collect(maps.Keys(g.want)), maps.Keys(g.got)) {
		if !slices.Equal(g.got[s], g.want[s]) {
			g.Fatalf("%+v: got %.10q, want %.10q", s, g.got[s], g.want[s])
		}
	}
}

func (g *group) total(counter string) (sum uint64) {
	for vertex := 1; vertex <= g.Len(); vertex++ {
		sum += g.Node(vertex).Stats()[counter]
	}
	return sum
}

// keepsThePromise takes the members 1, 2, 6 and 12 of this grid through loss, a partition
// and a restart.
//
//	1  2  3  4
//	5  6  7  8
//	9 10 11 12
func keepsThePromise(t *testing.T, config emulator.Config) {
	all := []int{1, 2, 6, 12}
	config.Loss = 0.05
	g := newGroup(t, 3, 4, config, all...)
	talk := func() {
		for range 10 {
			g.send(1, 100, all)
			g.send(12, 100, all)
			g.send(1, 100, []int{12}, mchannel.To(g.Node(12).Self()))
			g.send(1, 100, []int{2, 6}, mchannel.Within(3))
			g.Run(50 * time.Millisecond)
		}
		g.send(1, 50_000, all)
		g.send(12, 50_000, []int{1}, mchannel.To(g.Node(1).Self()))
	}
	talk()
	g.check()

	g.Cut(12, 8)
	g.Cut(12, 11)
	talk()
	g.await("node 12 is missed", func() bool { return len(g.channels[1].View()) == 3 && len(g.channels[12].View()) == 1 })
	g.Run(time.Minute)
	g.Mend(12, 8)
	g.settle()
	g.check()

	_, err := g.Restart(12)
	g.must(err)
	g.join(12)
	g.settle()
	talk()
	g.check()
}

// noise is a layer that follows each packet on its way up with a damaged copy.
type noise struct{ *stack.Base }

var noiseKind = stack.Kind{Name: "NOISE", New: func(base *stack.Base) (stack.Layer, error) { return noise{base}, nil }}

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
