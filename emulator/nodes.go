package emulator

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/layers/emulation"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// place is a vertex and the node that runs, or last ran, on it.
type place struct {
	node       *mchannel.Node
	clock      *loop.Clock
	runs       uint64 // Guarded by Network.starting.
	disk       disk
	bestEffort bool
	started    bool // The node has not crashed or closed.
	frozen     bool
	radioOff   bool
}

func (p *place) awake() bool { return p.started && !p.frozen }

// disk holds a vertex's stores by name. It has a lock of its own, since a node may use it
// inside the loop or outside.
type disk struct{ stores sync.Map }

func (d *disk) open(name string) store.Store {
	s, _ := d.stores.LoadOrStore(name, store.NewMemory())
	return s.(store.Store)
}

// namesOf gives each vertex a name by which Lookup finds it and no other.
func namesOf(g *topology.Graph) []string {
	names := make([]string, len(g.Vertices))
	uses := map[string]int{}
	for i, v := range g.Vertices {
		names[i] = strings.TrimSpace(v.Label)
		uses[strings.ToLower(names[i])]++
	}
	for i, label := range names {
		number, err := strconv.Atoi(label)
		anothersNumber := err == nil && number != i+1 && number >= 1 && number <= len(names)
		id, err := stack.ParseNodeID(label)
		anothersID := err == nil && id != radio.ID(i+1) && id >= radio.ID(1) && id <= radio.ID(len(names))
		if label == "" || len(label) > limits.Name || uses[strings.ToLower(label)] > 1 || anothersNumber || anothersID {
			names[i] = strconv.Itoa(i + 1)
		}
	}
	return names
}

// start starts a new run of the node on a vertex.
func (n *Network) start(vertex int) error {
	p := n.place(vertex)
	config := n.config.Node
	config.ID, config.Name, config.StateDir = radio.ID(vertex).String(), n.names[vertex-1], ""
	if n.config.Configure != nil {
		n.config.Configure(vertex, &config)
	}
	if config.Log != nil {
		filter := &noteFilter{notes: &n.notes}
		defer filter.started.Store(true)
		config.Log = new(config.Log.With().Int("vertex", vertex).Logger().Hook(filter))
	}
	p.runs++
	seedOf := func(run uint64) uint64 { return randomOf(n.config.Seed, uint64(vertex)<<32|run).Uint64() }
	options := host.Options{
		Clock:     n.loop.NewClock(),
		Seed:      seedOf(p.runs),
		Disk:      p.disk.open,
		Transport: n.medium.Plugged(emulation.Kind(), vertex),
		Params:    friend.Of(&config).Params,
	}
	if config.StateDir == "" { // Or else that folder decides whether the key lasts.
		options.KeySeed = seedOf(1)
	}
	if len(n.config.Tasks) > 0 {
		options.Observer = observer{n, vertex}
	}
	// The radio comes on first, since the node may speak as it starts.
	n.loop.Do(func() {
		n.medium.SetAsleep(vertex, false)
		n.medium.SetRadio(vertex, !p.radioOff)
	})
	*friend.Of(&config) = options
	node, err := mchannel.Start(config)
	if err != nil {
		n.control(vertex, func(*place) {})
		if errors.Is(err, mchannel.ErrConfig) {
			err = inputError{err}
		}
		if n.config.Configure != nil {
			return fmt.Errorf("vertex %d: %w", vertex, err)
		}
		return err
	}
	id, _ := stack.ParseNodeID(node.Self().ID()) // A node that started has a valid one.
	n.control(vertex, func(p *place) {
		p.node, p.clock, p.bestEffort, p.started, p.frozen = node, options.Clock, config.BestEffort, true, false
		if n.byID[id] == 0 {
			n.byID[id] = vertex
		}
	})
	return nil
}

// control changes a vertex's state, and switches its radio to match.
func (n *Network) control(vertex int, change func(*place)) {
	p := n.place(vertex)
	n.loop.Do(func() {
		change(p)
		n.medium.SetRadio(vertex, p.awake() && !p.radioOff)
		n.changed()
	})
}

func (n *Network) kill(vertex int) {
	node := n.Node(vertex)
	if node == nil {
		return
	}
	n.control(vertex, func(p *place) {
		p.started = false
		n.medium.Detach(vertex)
	})
	friend.Of(node).Kill()
}

// Crash stops a vertex's node without a word to the others. Its methods then
// behave as after Close.
func (n *Network) Crash(vertex int) {
	n.starting.Lock()
	defer n.starting.Unlock()
	n.kill(vertex)
}

// Restart starts a new node on a vertex, with the same id, key and journals and in no
// group, and returns it. A node that still runs there crashes first.
func (n *Network) Restart(vertex int) (*mchannel.Node, error) {
	n.starting.Lock()
	defer n.starting.Unlock()
	n.kill(vertex)
	if n.closed() {
		return nil, mchannel.ErrClosed
	}
	if err := n.start(vertex); err != nil {
		return nil, err
	}
	return n.Node(vertex), nil
}

// Freeze puts a node to sleep, as a laptop's lid does: until Thaw it hears and sends
// nothing, and its timers stand still.
func (n *Network) Freeze(vertex int) {
	n.control(vertex, func(p *place) {
		p.frozen = true
		p.clock.Freeze()
		n.medium.SetAsleep(vertex, true)
	})
}

// Thaw wakes a node. The timers of its program go on from where they stopped. Its
// layers learn how long it slept, as they do from a real system.
func (n *Network) Thaw(vertex int) {
	n.control(vertex, func(p *place) {
		p.frozen = false
		n.medium.SetRadio(vertex, p.awake() && !p.radioOff)
		n.medium.SetAsleep(vertex, false)
		p.clock.Thaw(true)
	})
}

// SetRadio switches a vertex's radio on or off. The node runs on and is not told,
// as if it had gone out of range. The setting outlasts a restart.
func (n *Network) SetRadio(vertex int, on bool) {
	n.control(vertex, func(p *place) { p.radioOff = !on })
}

// noteFilter drops what a starting node logs if another has logged it before.
type noteFilter struct {
	notes   *sync.Map
	started atomic.Bool
}

func (f *noteFilter) Run(e *zerolog.Event, _ zerolog.Level, message string) {
	if f.started.Load() {
		return
	}
	if _, again := f.notes.LoadOrStore(message, true); again {
		e.Discard()
	}
}
