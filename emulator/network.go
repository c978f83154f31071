package emulator

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// Config describes an emulation. The zero Config works.
type Config struct {
	// Seed picks everything that is random, in the medium and in the nodes.
	Seed uint64
	// Medium is "ideal", the default, which has no collisions, or "wifi" (802.11g),
	// "wifi-adhoc" (the same with broadcasts at 1 Mbit/s), "wifi-b" or "ethernet".
	Medium string
	// Loss is the chance of losing any frame, on top of its link's own.
	Loss float64
	// ControlLoss is a further chance that a control broadcast misses a neighbour:
	// 1 minus the property SENDING_PROB.
	ControlLoss float64
	// Paced makes the network follow the clock in place of virtual time.
	Paced bool
	// Capture, if set, gets a pcap file of the frames that [Stats] counts, each as IPv4 and
	// UDP at its time since the start. It is written a frame at a time while the network
	// waits, so give it a buffer. Close returns its first error.
	Capture io.Writer

	// Node is what every node is started with, except that its ID is 10.0.0.0 plus
	// the vertex's number, it has no StateDir, and its Name is the vertex's label,
	// or the number if the label is empty, too long or not unique.
	Node mchannel.Config
	// Configure, if set, may change a node's Config before each of its starts. The
	// slices in it are shared with Node.
	Configure func(vertex int, config *mchannel.Config)
	// Tasks watch the network from its start; see [Network.Results]. A task keeps
	// what it has seen, so each run needs new ones.
	Tasks []Task
}

// Network is a running emulation. Vertices are numbered from 1, and a method that
// is given any other number panics.
type Network struct {
	access
	config   Config
	loop     *loop.Loop
	names    []string
	alive    context.Context // Ends with Close.
	end      context.CancelFunc
	starting sync.Mutex // Held while a node is started or stopped, which takes several turns.
	notes    sync.Map   // What nodes have logged while they started.
	watch    watch

	// The rest is used inside the loop.
	clock    *loop.Clock
	medium   *radio.Medium
	places   []place
	byID     map[stack.NodeID]int
	truth    *truth
	arrival  arrival
	frames   mailbox[Frame]
	watchers []*frameWatcher
}

// The streams of random numbers that a seed gives, besides those of the nodes.
const (
	startStream = iota + 1
	groupStream
	trafficStream
	restartStream
)

// randomOf returns one of a seed's streams, independent of the others.
func randomOf(seed, stream uint64) *rand.Rand {
	mixer := rand.NewPCG(seed, stream)
	return rand.New(rand.NewPCG(mixer.Uint64(), mixer.Uint64()))
}

// startSpread is the time over which the nodes start, so that they are not in step.
const startSpread = 5 * time.Millisecond

// New starts a node on every vertex of g, which takes 5 ms of the network's time.
// The nodes are in no group. Links and vertices then come and go as g says; the
// node of a vertex that is down runs on, out of everyone's range. A mistake in g or
// config is an [ErrInput].
func New(g *topology.Graph, config Config) (*Network, error) {
	if g == nil || len(g.Vertices) == 0 {
		return nil, invalid("the graph has no vertices")
	}
	if i := slices.Index(config.Tasks, nil); i >= 0 {
		return nil, invalid("task %d is nil", i+1)
	}
	config.Tasks = slices.Clone(config.Tasks)
	n := &Network{
		config: config, loop: loop.NewVirtual(), names: namesOf(g),
		places: make([]place, len(g.Vertices)), byID: map[stack.NodeID]int{},
		arrival: arrivalOf(g, config),
	}
	friend.Of(&n.access).network = n
	if config.Paced {
		n.loop = loop.New()
	}
	n.alive, n.end = context.WithCancel(context.Background())
	n.clock = n.loop.NewClock()
	var err error
	n.loop.Do(func() {
		n.medium, err = radio.New(n.loop, g, radio.Config{
			Medium: config.Medium, Seed: config.Seed, Loss: config.Loss, ControlLoss: config.ControlLoss, Capture: config.Capture,
		})
	})
	if err != nil {
		err = invalid("%w", err)
	} else {
		err = n.startAll()
	}
	if err != nil {
		_ = n.Close()
		return nil, err
	}
	n.loop.Do(n.startWatching)
	return n, nil
}

func (n *Network) startAll() error {
	type start struct {
		vertex int
		at     time.Duration
	}
	random := randomOf(n.config.Seed, startStream)
	starts := make([]start, n.Len())
	for i := range starts {
		starts[i] = start{i + 1, time.Duration(random.Int64N(int64(startSpread)))}
	}
	slices.SortStableFunc(starts, func(a, b start) int { return cmp.Compare(a.at, b.at) })
	for _, s := range starts {
		n.Run(s.at - n.Now())
		if err := n.start(s.vertex); err != nil {
			return err
		}
	}
	n.Run(startSpread - n.Now())
	return nil
}

// Len returns the number of vertices.
func (n *Network) Len() int { return len(n.places) }

// Node returns the node on a vertex. After [Network.Restart] that is a new one.
func (n *Network) Node(vertex int) (node *mchannel.Node) {
	p := n.place(vertex)
	n.loop.Do(func() { node = p.node })
	return node
}

// Vertex returns the vertex of a member, or 0 if it is not of this network.
func (n *Network) Vertex(member mchannel.Member) (vertex int) {
	id, _ := stack.ParseNodeID(member.ID()) // Only the zero Member has none, and no vertex either.
	n.loop.Do(func() { vertex = n.byID[id] })
	return vertex
}

func (n *Network) place(vertex int) *place {
	if vertex < 1 || vertex > n.Len() {
		panic(fmt.Sprintf("emulator: there is no vertex %d: they are numbered from 1 to %d", vertex, n.Len()))
	}
	return &n.places[vertex-1]
}

// Close stops all nodes, without goodbyes, and ends every call that waits. It
// leaves no goroutine, though a callback that is running is not waited for. In
// virtual time it is for the goroutine that drives the network, not for callbacks.
// Closing twice does no harm.
func (n *Network) Close() error {
	var err error
	n.starting.Lock()
	n.loop.Do(func() {
		n.end()
		if n.medium != nil {
			err = n.medium.EndCapture()
		}
	})
	for vertex := 1; vertex <= n.Len(); vertex++ {
		n.kill(vertex)
	}
	n.starting.Unlock()
	n.loop.Close()
	return err
}

func (n *Network) closed() bool { return n.alive.Err() != nil }

type access = friend.Access[backstage]

// backstage is the way into a Network for the project's own tests and benchmarks, which
// keeps faults out of the API.
type backstage struct{ network *Network }

// Do runs f as a turn, with the air between the nodes. Tasks learn of changes made to it
// by their next tick. Its tap is the one that WatchFrames uses.
func (b *backstage) Do(f func(*radio.Medium)) { b.network.loop.Do(func() { f(b.network.medium) }) }

// Clock returns the clock of the node that now runs on a vertex. It is called inside Do.
func (b *backstage) Clock(vertex int) *loop.Clock { return b.network.place(vertex).clock }
