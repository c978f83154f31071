// Package stacktest runs one stack of layers on each vertex of a graph, in virtual
// time and without the channel API, for the tests of layers.
//
// Its methods are called outside the loop's turns, except where they say otherwise.
// Calls on layers and on the Medium go inside Do.
package stacktest

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/layers/emulation"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// Config describes a network under test.
type Config struct {
	Graph *topology.Graph
	// Stack is every node's stack string, such as "UDP:JOLSR". Empty means "UDP".
	Stack string
	// Kinds are the layers that Stack may name, besides the transport.
	Kinds []stack.Kind
	// Radio chooses the medium. Its Seed seeds the nodes too.
	Radio radio.Config
	// Setup, if set, may change a node before its stack is built, at restarts too:
	// its ID, Name, Log, BestEffort, StackString and OnPacket.
	Setup func(*Node)
}

// Net is a running network.
type Net struct {
	Loop   *loop.Loop
	Medium *radio.Medium

	t      testing.TB
	config Config
	nodes  []*Node
	starts uint32
}

// New starts a node on every vertex, and stops them when the test ends. Any error
// fails the test.
func New(t testing.TB, c Config) *Net {
	t.Helper()
	n := &Net{Loop: loop.NewVirtual(), t: t, config: c}
	var err error
	n.Do(func() { n.Medium, err = radio.New(n.Loop, c.Graph, c.Radio) })
	if err != nil {
		t.Fatal(err)
	}
	n.nodes = make([]*Node, n.Medium.Vertices())
	t.Cleanup(func() {
		if t.Failed() { // The failure may have left the layers in any state.
			return
		}
		for v := range n.nodes {
			n.Stop(v + 1)
		}
		n.Loop.Close()
	})
	for v := range n.nodes {
		n.start(v + 1)
	}
	return n
}

// Graph reads the text of a graph file.
func Graph(t testing.TB, text string) *topology.Graph {
	t.Helper()
	g, err := topology.Read(strings.NewReader(text), "test.net")
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// ID returns the id of the node on a vertex, 10.0.0.0 + vertex.
func ID(vertex int) stack.NodeID { return radio.ID(vertex) }

// Vertex is the inverse of ID.
func Vertex(id stack.NodeID) int { return int(id - ID(0)) }

func (n *Net) start(vertex int) {
	n.t.Helper()
	n.starts++
	seed := n.config.Radio.Seed
	node := &Node{
		Node: &stack.Node{
			ID:     ID(vertex),
			Epoch:  (uint32(seed)<<20 + n.starts) * 2654435761, // An odd factor keeps them distinct.
			Name:   fmt.Sprint("node", vertex),
			Booted: time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).Add(n.Now()),
			Rand:   rand.New(rand.NewPCG(seed, uint64(n.starts))),
			Log:    zerolog.Nop(),
		},
		Vertex: vertex, StackString: cmp.Or(n.config.Stack, "UDP"), Clock: n.Loop.NewClock(),
	}
	if n.config.Setup != nil {
		n.config.Setup(node)
	}
	n.nodes[vertex-1] = node
	kinds := append([]stack.Kind{n.Medium.Plugged(emulation.Kind(), vertex)}, n.config.Kinds...)
	var err error
	n.Do(func() { err = node.start(kinds) })
	if err != nil {
		n.t.Fatalf("vertex %d: %v", vertex, err)
	}
}

// Node returns the latest node on a vertex, also inside a turn.
func (n *Net) Node(vertex int) *Node { return n.nodes[vertex-1] }

// Nodes returns the latest node of every vertex, in order, also inside a turn.
func (n *Net) Nodes() []*Node { return n.nodes }

// Now returns the loop's time, also inside a turn.
func (n *Net) Now() time.Duration { return n.Loop.Now() }

// Do runs f as a turn of the loop.
func (n *Net) Do(f func()) { n.Loop.Do(f) }

// Run lets d pass.
func (n *Net) Run(d time.Duration) { n.Loop.Run(n.Now()+d, nil) }

// RunUntil lets time pass until done, which it asks every 10 ms outside turns, or
// for limit at most. It returns done's last answer.
func (n *Net) RunUntil(limit time.Duration, done func() bool) bool {
	for end := n.Now() + limit; !done(); {
		if n.Now() >= end {
			return false
		}
		n.Run(min(10*time.Millisecond, end-n.Now()))
	}
	return true
}

// Send passes data down from the top of a vertex's stack, in a turn of its own.
func (n *Net) Send(vertex int, e stack.Envelope, data []byte) {
	n.Do(func() { n.Node(vertex).Send(e, data) })
}

// Stop stops a vertex's node cleanly: what its layers send in farewell arrives.
func (n *Net) Stop(vertex int) { n.Do(friend.Of(n.Node(vertex)).Stop) }

// Crash ends a vertex's node without a word, and switches its radio off.
func (n *Net) Crash(vertex int) {
	n.Do(func() {
		n.Medium.Detach(vertex)
		n.Medium.SetRadio(vertex, false)
	})
	n.Stop(vertex)
}

// Restart crashes a vertex's node, if it runs, and starts a new one with the same
// id, a new epoch and an empty record. Frames that are on their way still arrive.
func (n *Net) Restart(vertex int) *Node {
	n.t.Helper()
	n.Crash(vertex)
	n.Do(func() {
		n.Medium.SetRadio(vertex, true)
		n.Medium.SetAsleep(vertex, false)
	})
	n.start(vertex)
	return n.Node(vertex)
}

// Freeze puts a vertex's node to sleep: its clock stands and it receives nothing.
func (n *Net) Freeze(vertex int) {
	n.Do(func() {
		n.Node(vertex).Clock.Freeze()
		n.Medium.SetAsleep(vertex, true)
	})
}

// Thaw wakes the node. With jump, its clock shows the time that has passed.
func (n *Net) Thaw(vertex int, jump bool) {
	n.Do(func() {
		n.Node(vertex).Clock.Thaw(jump)
		n.Medium.SetAsleep(vertex, false)
	})
}

// Layer returns the highest layer on a vertex that is a T, also inside a turn, or
// fails the test. T is a layer's type or an interface.
func Layer[T any](n *Net, vertex int) T {
	n.t.Helper()
	found, ok := stack.Find[T](n.Node(vertex).Top)
	if !ok {
		n.t.Fatalf("vertex %d has no layer of the type that %T points to", vertex, &found)
	}
	return found
}
