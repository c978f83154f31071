package faultsim

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// setup describes a world. Only the graph is needed.
type setup struct {
	graph        *topology.Graph
	seed         uint64
	medium       string
	protocol     string
	history      time.Duration
	histories    map[int]time.Duration // Of the vertices that differ.
	historyBytes int
	bestEffort   bool
	networkKey   bool
	channelKey   bool
	saboteur     *saboteur
	story        io.Writer // Is told all that happens.
	log          *zerolog.Logger
}

func (s *setup) historyOf(vertex int) time.Duration {
	return cmp.Or(s.histories[vertex], s.history, delivery.DefaultHistory)
}

// key is always the same, since a channel's key decides its group's id.
var key = sync.OnceValue(func() secure.Key { return must(secure.ParseKey("a passphrase that is only for this test")) })

// world is an emulated network whose applications keep the books on the promise.
type world struct {
	*emulator.Network
	setup
	devices       []device // By vertex.
	members       []*member
	byIncarnation map[joining]*member
	messages      []*message
	sealed        map[string]*message // By what a channel's key has made of them.
	accepts, cost int                 // The number of accepted messages, and their bytes in a history.

	loss       float64
	air        air
	faultSteps int           // How many have been taken.
	staleAt    time.Duration // When a node last woke without being told.

	breaches []string
	kind     string // What the first breach has in common with all of its kind.
}

type device struct {
	self         mchannel.Member
	run          int
	down, frozen bool
	frozenAt     time.Duration
	behind       time.Duration // The sleep that its clock has missed.
	joined       map[stack.GroupID]*member
}

type joining struct {
	id          stack.NodeID
	incarnation uint32
}

func vertexOf(id stack.NodeID) int { return int(id - radio.ID(0)) }

func newWorld(s setup) *world {
	s.historyBytes = cmp.Or(s.historyBytes, delivery.DefaultHistoryBytes)
	w := &world{setup: s, devices: make([]device, len(s.graph.Vertices)+1), byIncarnation: map[joining]*member{}, sealed: map[string]*message{}}
	layers := []string{"UDP", "JOLSR", "UNICAST", cmp.Or(s.protocol, "OMOLSR"), "REPAIR", "FRAG", "WITNESS"}
	if s.protocol == "OMCAST" {
		layers = []string{"UDP", "OMCAST", "UNICAST", "REPAIR", "FRAG", "WITNESS"}
	}
	if s.saboteur != nil {
		layers = slices.Insert(layers, slices.Index(layers, cmp.Or(s.saboteur.below, "FRAG")), "SABOTEUR")
	}
	node := mchannel.Config{
		HistoryBytes: s.historyBytes, BestEffort: s.bestEffort, Stack: strings.Join(layers, ":"), Log: s.log,
		Layers: []stack.Kind{{Name: "WITNESS", New: w.newWitness}, {Name: "SABOTEUR", New: s.saboteur.newLayer}},
	}
	if s.networkKey {
		node.Keys = []secure.Key{key()}
	}
	w.Network = must(emulator.New(s.graph, emulator.Config{
		Seed: s.seed, Medium: s.medium, Node: node,
		Configure: func(vertex int, c *mchannel.Config) { c.History = s.historyOf(vertex) },
	}))
	for vertex := 1; vertex <= w.Len(); vertex++ {
		w.devices[vertex] = device{self: w.Node(vertex).Self(), joined: map[stack.GroupID]*member{}}
	}
	return w
}

func (w *world) tell(format string, args ...any) {
	if w.story != nil {
		fmt.Fprintf(w.story, "%9.4f %s\n", w.Now().Seconds(), fmt.Sprintf(format, args...))
	}
}

func (w *world) breach(format string, args ...any) {
	if *except != "" && slices.ContainsFunc(strings.Split(*except, ","), func(words string) bool { return strings.Contains(format, words) }) {
		return
	}
	w.tell("BREACH: "+format, args...)
	if len(w.breaches) < 3 {
		w.kind = cmp.Or(w.kind, format)
		w.breaches = append(w.breaches, fmt.Sprintf("at %.3f s: ", w.Now().Seconds())+fmt.Sprintf(format, args...))
	}
}

func (w *world) onMedium(f func(*radio.Medium)) {
	friend.Of(w.Network).Do(f)
}

func (w *world) awake(vertex int) bool { return !w.devices[vertex].down && !w.devices[vertex].frozen }

func (w *world) calm() bool { return w.loss == 0 && w.air == air{} }

// clock returns the time as an awake node has it.
func (w *world) clock(vertex int) time.Duration { return w.Now() - w.devices[vertex].behind }

func (w *world) live() []*member {
	return slices.DeleteFunc(slices.Clone(w.members), func(m *member) bool { return m.ended })
}

func (w *world) liveAt(vertex int) []*member {
	return slices.DeleteFunc(w.live(), func(m *member) bool { return m.vertex != vertex })
}

func (w *world) crash(vertex int) {
	w.tell("%d crashes", vertex)
	w.devices[vertex].down = true
	for _, m := range w.liveAt(vertex) {
		m.crashed = true
	}
	w.Crash(vertex)
}

func (w *world) restart(vertex int) {
	w.crash(vertex)
	w.tell("%d restarts", vertex)
	must(w.Restart(vertex))
	d := &w.devices[vertex]
	d.run, d.down, d.frozen = d.run+1, false, false
}

func (w *world) freeze(vertex int) {
	if w.awake(vertex) {
		w.tell("%d freezes", vertex)
		w.devices[vertex].frozen, w.devices[vertex].frozenAt = true, w.Now()
		w.Freeze(vertex)
	}
}

// thaw wakes a node. With told, its system says how long it slept.
func (w *world) thaw(vertex int, told bool) {
	d := &w.devices[vertex]
	if !d.frozen {
		return
	}
	w.tell("%d thaws, told=%v", vertex, told)
	d.frozen = false
	if !told {
		d.behind, w.staleAt = d.behind+w.Now()-d.frozenAt, w.Now()
		w.onMedium(func(*radio.Medium) { friend.Of(w.Network).Clock(vertex).Thaw(false) })
	}
	w.Thaw(vertex)
}
