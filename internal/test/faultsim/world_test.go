package faultsim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
	"github.com/mchannel-go/manet/topology"
)

// setup describes a world. Only the graph is needed.
type setup struct {
	graph        *topology.Graph
	seed         uint64
	medium       string
	protocol     string
	history      time.Duration
	historyBytes int
	bestEffort   bool
	keys         []secure.Key
	saboteur     func(*stack.Base) stack.Layer // Stands just above REPAIR.
	story        io.Writer                     // Is told all that happens.
}

// world is an emulated network whose applications keep the books on the promise.
type world struct {
	*emulator.Network
	setup
	devices       []device // By vertex.
	members       []*member
	byIncarnation map[joining]*member
	messages      []*message
	breaches      []string
}

type device struct {
	run          int
	down, frozen bool
	joined       map[stack.GroupID]*member
}

type joining struct {
	id          stack.NodeID
	incarnation uint32
}

// member is one joining of a group by one run of a node.
type member struct {
	vertex, run, number int
	group               string
	channel             *mchannel.Channel
	leaving, ended      bool
	endedAt             time.Duration

	view     map[int]*member // By vertex.
	lastSeen map[int]*member
	out      []*flow
	in       map[*member]*flow
	tiny     [idSize]*message // Those too short for an id, by size.

	sending, flushing int           // Calls that have not returned.
	failedAt          time.Duration // When Flush last said that not all was delivered.

	stopReading func()
	unread      []unread // The messages and gaps that the reader is still to get.
	readView    map[mchannel.Member]bool
}

func (m *member) String() string { return fmt.Sprintf("%d/%s#%d", m.vertex, m.group, m.number) }

func vertexOf(id stack.NodeID) int { return int(id - radio.ID(0)) }

func newWorld(s setup) (*world, error) {
	s.history, s.historyBytes = cmp.Or(s.history, delivery.DefaultHistory), cmp.Or(s.historyBytes, delivery.DefaultHistoryBytes)
	w := &world{setup: s, devices: make([]device, len(s.graph.Vertices)+1), byIncarnation: map[joining]*member{}}
	for i := range w.devices {
		w.devices[i].joined = map[stack.GroupID]*member{}
	}
	node := mchannel.Config{
		History: s.history, HistoryBytes: s.historyBytes, BestEffort: s.bestEffort, Keys: s.keys,
		Stack: "UDP:JOLSR:UNICAST:" + cmp.Or(s.protocol, "OMOLSR") + ":REPAIR:",
		Layers: []stack.Kind{
			{Name: "WITNESS", New: func(b *stack.Base) (stack.Layer, error) { return &witness{b, w}, nil }},
			{Name: "SABOTEUR", New: func(b *stack.Base) (stack.Layer, error) { return s.saboteur(b), nil }},
		},
	}
	if s.protocol == "OMCAST" {
		node.Stack = "UDP:OMCAST:UNICAST:REPAIR:"
	}
	if s.saboteur != nil {
		node.Stack += "SABOTEUR:"
	}
	node.Stack += "FRAG:WITNESS"
	var err error
	w.Network, err = emulator.New(s.graph, emulator.Config{Seed: s.seed, Medium: s.medium, Node: node})
	return w, err
}

func (w *world) tell(format string, args ...any) {
	if w.story != nil {
		fmt.Fprintf(w.story, "%9.4f %s\n", w.Now().Seconds(), fmt.Sprintf(format, args...))
	}
}

func (w *world) breach(format string, args ...any) {
	w.tell("BREACH: "+format, args...)
	if len(w.breaches) < 3 {
		w.breaches = append(w.breaches, fmt.Sprintf("at %.3f s: ", w.Now().Seconds())+fmt.Sprintf(format, args...))
	}
}

func (w *world) onMedium(f func(*radio.Medium)) {
	friend.Of(w.Network).Do(f)
}

func (w *world) awake(vertex int) bool { return !w.devices[vertex].down && !w.devices[vertex].frozen }

func (w *world) live() []*member {
	return slices.DeleteFunc(slices.Clone(w.members), func(m *member) bool { return m.ended })
}

// memberAt returns the member on a vertex, if its application can act now.
func (w *world) memberAt(vertex int, group string) *member {
	if m := w.devices[vertex].joined[mesh.GroupID(group)]; m != nil && w.awake(vertex) && !m.leaving {
		return m
	}
	return nil
}

func (w *world) join(vertex int, group string) *member {
	d := &w.devices[vertex]
	if !w.awake(vertex) || d.joined[mesh.GroupID(group)] != nil {
		return nil
	}
	m := &member{
		vertex: vertex, run: d.run, number: len(w.members), group: group, failedAt: -1,
		view: map[int]*member{}, lastSeen: map[int]*member{}, in: map[*member]*flow{}, readView: map[mchannel.Member]bool{},
	}
	w.tell("%v joins", m)
	d.joined[mesh.GroupID(group)], w.members = m, append(w.members, m)
	var err error
	if m.channel, err = w.Node(vertex).Join(group); err != nil {
		panic(err)
	}
	w.startReading(m)
	return m
}

// within returns a context that ends after d of the network's time.
func (w *world) within(d time.Duration) context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	w.After(d, cancel)
	return ctx
}

func (w *world) leave(m *member, limit time.Duration) {
	w.tell("%v leaves, within %v", m, limit)
	m.leaving = true
	w.After(0, func() { _ = m.channel.Leave(w.within(limit)) }) // It leaves either way.
}

func (w *world) closeNode(vertex int) {
	w.tell("%d closes", vertex)
	node := w.Node(vertex)
	w.devices[vertex].down = true
	for _, m := range w.devices[vertex].joined {
		m.leaving = true
	}
	w.After(0, func() {
		if err := node.Close(); err != nil {
			w.breach("closing %d: %v", vertex, err)
		}
	})
}

func (w *world) crash(vertex int) {
	w.tell("%d crashes", vertex)
	w.devices[vertex].down = true
	w.Crash(vertex)
}

func (w *world) restart(vertex int) {
	w.tell("%d restarts", vertex)
	if _, err := w.Restart(vertex); err != nil {
		panic(err)
	}
	d := &w.devices[vertex]
	d.run, d.down, d.frozen = d.run+1, false, false
}

func (w *world) freeze(vertex int) {
	if w.awake(vertex) {
		w.tell("%d freezes", vertex)
		w.devices[vertex].frozen = true
		w.Freeze(vertex)
	}
}

// thaw wakes a node; with jump its clock shows how long it slept.
func (w *world) thaw(vertex int, jump bool) {
	if w.devices[vertex].frozen {
		w.tell("%d thaws, jump=%v", vertex, jump)
		w.devices[vertex].frozen = false
		w.onMedium(func(*radio.Medium) { friend.Of(w.Network).Clock(vertex).Thaw(jump) })
		w.Thaw(vertex)
	}
}

// burst is messages that one caller sends, one after another.
type burst struct {
	sizes   []int
	pause   time.Duration
	options []mchannel.SendOption
	flush   bool
}

// send starts a burst, which goes on as time passes.
func (w *world) send(m *member, b burst) {
	m.sending++
	node := w.Node(m.vertex)
	w.After(0, func() {
		for _, size := range b.sizes {
			if w.devices[m.vertex].frozen || w.sendOne(m, size, b.options...) != nil {
				break
			}
			if b.pause > 0 && node.Sleep(context.Background(), b.pause) != nil {
				break
			}
		}
		if m.sending--; b.flush && !w.devices[m.vertex].frozen {
			_ = w.flush(context.Background(), m) // It judges the result itself.
		}
	})
}

func (w *world) sendOne(m *member, size int, options ...mchannel.SendOption) error {
	msg := w.newMessage(m, size)
	err := m.channel.Send(context.Background(), msg.content(), options...)
	switch {
	case err == nil:
	case msg.accepted:
		w.breach("%v was sent although Send said: %v", msg, err)
	case errors.Is(err, mchannel.ErrClosed), errors.Is(err, mchannel.ErrNoMember), errors.Is(err, mchannel.ErrFull):
	default:
		w.breach("sending %v: %v", msg, err)
	}
	return err
}

func (w *world) flush(ctx context.Context, m *member) error {
	before := w.Now()
	m.flushing++
	err := m.channel.Flush(ctx)
	m.flushing--
	w.tell("%v has flushed: %v", m, err)
	if err == nil {
		w.checkFlushed(m, before)
	} else if errors.Is(err, mchannel.ErrUndelivered) {
		m.failedAt = w.Now()
	}
	return err
}

// inboxFiller is more than a channel queues for its reader.
var inboxFiller = make([]byte, 4<<20+1)

// stopReading makes a member's program stop reading. With fill its queue is full at
// once, which spares the megabytes of traffic that would fill it.
func (w *world) stopReading(m *member, fill bool) {
	if m.stopReading == nil {
		return
	}
	w.tell("%v stops reading", m)
	m.stopReading()
	if m.stopReading = nil; fill {
		if err := m.channel.SendTo(context.Background(), w.Node(m.vertex).Self(), inboxFiller); err != nil {
			panic(err)
		}
	}
}

func (w *world) startReading(m *member) {
	if m.stopReading == nil {
		w.tell("%v reads", m)
		m.stopReading = m.channel.Listen(func(e mchannel.Event) { w.read(m, e) })
	}
}
