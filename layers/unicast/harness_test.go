package unicast

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

const (
	testGroup stack.GroupID = 7
	ms                      = time.Millisecond
	gap                     = -1 // In a list of what was received.
)

// network joins hosts by a faulty medium in virtual time.
type network struct {
	t          testing.TB
	loop       *loop.Loop
	clock      *loop.Clock
	rand       *rand.Rand
	hosts      map[stack.NodeID]*station
	bestEffort bool
	keyed      bool // Stations have keys. Without, they are like those of the first release.

	loss, double  float64
	delay, jitter time.Duration
	// filter sees each packet first, and may change it or refuse it.
	filter func(p *stack.Packet) bool
	frames int
}

func newNetwork(t testing.TB, seed uint64) *network {
	l := loop.NewVirtual()
	t.Cleanup(l.Close)
	return &network{t: t, loop: l, clock: l.NewClock(), rand: rand.New(rand.NewPCG(seed, 1)), hosts: map[stack.NodeID]*station{}, delay: 5 * ms}
}

// pair returns two hosts that see each other.
func (n *network) pair() (a, b *station) {
	a, b = n.start(1), n.start(2)
	a.see(b)
	b.see(a)
	return a, b
}

func (n *network) run(d time.Duration) { n.loop.Run(n.loop.Elapsed()+d, nil) }

func (n *network) carry(from, to stack.NodeID, p *stack.Packet, take func(*station, *stack.Packet)) {
	n.frames++
	p.From, p.To = from, to
	if n.filter != nil && !n.filter(p) {
		p.Release()
		return
	}
	for again := true; again; again = n.rand.Float64() < n.double {
		if n.rand.Float64() < n.loss {
			continue
		}
		c := stack.NewPacket(p.Bytes())
		c.From, c.To, c.Class, c.Flags = from, to, p.Class, p.Flags&stack.Congested
		n.clock.NewTimer(func() { take(n.hosts[to], c) }).After(n.delay + time.Duration(n.rand.Int64N(int64(n.jitter)+1)))
	}
	p.Release()
}

// station is a UNICAST layer between a fake router and a recorder.
type station struct {
	*layer
	net         *network
	incarnation uint32
	full        bool
	got         map[uint32][]int // By the sender's incarnation.
	rooms       int
	onUp        func(*stack.Packet)
	onAny       func(stack.Event)
}

type fakeRouter struct {
	*stack.Base
	h *station
}

func (fakeRouter) Interfaces() []stack.Interface       { return nil }
func (fakeRouter) Join(string) stack.GroupID           { return testGroup }
func (fakeRouter) Leave(stack.GroupID)                 {}
func (fakeRouter) Members(stack.GroupID) []mesh.Member { return nil }
func (r fakeRouter) Full(*stack.Envelope) bool         { return r.h.full }
func (r fakeRouter) Down(p *stack.Packet)              { r.h.net.carry(r.ID, p.To, p, (*station).Up) }

type recorder struct {
	*stack.Base
	h *station
}

func (r recorder) Up(p *stack.Packet) {
	if p.Flags&stack.Datagram == 0 && p.Len() >= 4 {
		if p.To != r.ID || p.Group != testGroup {
			r.h.net.t.Errorf("wrong envelope %+v", p.Envelope)
		}
		r.h.got[p.Token] = append(r.h.got[p.Token], int(binary.BigEndian.Uint32(p.Bytes())))
	}
	if r.h.onUp != nil {
		r.h.onUp(p)
	}
	p.Release()
}

func (r recorder) Notify(e stack.Event) {
	switch e := e.(type) {
	case stack.Room:
		r.h.rooms++
	case delivery.Gap:
		if !e.Private || e.Group != testGroup {
			r.h.net.t.Errorf("wrong gap %+v", e)
		}
		r.h.got[e.Incarnation] = append(r.h.got[e.Incarnation], gap)
	}
	if r.h.onAny != nil {
		r.h.onAny(e)
	}
}

// start starts a station, in place of any with that id, which crashes.
func (n *network) start(id stack.NodeID) *station {
	h := &station{net: n, incarnation: n.rand.Uint32() | 1, got: map[uint32][]int{}}
	n.loop.Do(func() {
		specs, _ := stack.Parse("ROUTER:UNICAST(timeout=1200,1800;use_gms=false)")
		router := stack.Kind{Name: "ROUTER", New: func(b *stack.Base) (stack.Layer, error) { return fakeRouter{b, h}, nil }}
		top := stack.Kind{Name: "TOP", New: func(b *stack.Base) (stack.Layer, error) { return recorder{b, h}, nil }}
		node := &stack.Node{ID: id, BestEffort: n.bestEffort}
		err := friend.Of(node).Build(node, n.loop.NewClock(), specs, []stack.Kind{router, Kind()}, top)
		if err != nil || friend.Of(node).Start() != nil {
			n.t.Fatal(err)
		}
		h.layer, _ = friend.Of(node).Layers()[1].(*layer)
		if n.keyed {
			h.SetIdentity(n.newSelf(id), rand.NewChaCha8(n.newSeed()))
		}
		h.Notify(mesh.GroupJoined{Group: testGroup, Incarnation: h.incarnation})
		if old := n.hosts[id]; old != nil {
			filter := n.filter
			n.filter = func(*stack.Packet) bool { return false }
			friend.Of(old.Node).Stop()
			n.filter = filter
		}
	})
	n.hosts[id] = h
	return h
}

func (n *network) newSeed() (seed [32]byte) {
	binary.BigEndian.PutUint64(seed[:], n.rand.Uint64())
	return seed
}

func (n *network) newSelf(id stack.NodeID) *identity.Self {
	return &identity.Self{Secret: identity.NewSecret(n.newSeed()), Name: "n" + id.String()}
}

func (h *station) do(f func())          { h.net.loop.Do(f) }
func (h *station) notify(e stack.Event) { h.do(func() { h.Notify(e) }) }

// see sets the view. The others are sorted by id.
func (h *station) see(others ...*station) {
	var view []mesh.Member
	for _, o := range others {
		view = append(view, mesh.Member{ID: o.ID, Incarnation: o.incarnation, Name: "n" + o.ID.String()})
	}
	h.notify(mesh.ViewChanged{Group: testGroup, Members: view})
}

// bury has routing say that o has restarted.
func (h *station) bury(o *station) {
	h.notify(mesh.Departed{Group: testGroup, ID: o.ID, Incarnation: o.incarnation})
}

func numbered(i int) *stack.Packet {
	p := stack.NewPacket(binary.BigEndian.AppendUint32(make([]byte, 0, 100), uint32(i))[:100])
	p.Group, p.Class = testGroup, stack.Data
	return p
}

// send sends the numbers from first up to end, without asking Full.
func (h *station) send(to *station, first, end int) {
	for i := first; i < end; i++ {
		p := numbered(i)
		p.To = to.ID
		h.do(func() { h.Down(p) })
	}
}

// track sends a number with a receipt.
func (h *station) track(to *station, i int) (r *delivery.Receipt) {
	p := numbered(i)
	p.To = to.ID
	h.do(func() {
		r = h.addReceipt(p)
		h.Down(p)
	})
	return r
}

func (h *station) addReceipt(p *stack.Packet) *delivery.Receipt {
	o := *h.Roster(testGroup).Options(&p.Envelope)
	o.Track(h.Now())
	p.Options = &o
	return o.Receipt
}

// outcome says how many have a message and lack it, and whether that is final.
func outcome(r *delivery.Receipt) string {
	have, lack := r.Peers()
	return fmt.Sprintf("%d have, %d lack, done %v", len(have), len(lack), r.Done)
}

// stream sends total numbers as fast as Full allows, resuming only on Room.
func (h *station) stream(to *station, total int) {
	next := 0
	h.onAny = func(e stack.Event) {
		_, room := e.(stack.Room)
		for room && next < total && !h.fullFor(to) {
			p := numbered(next)
			p.To, next = to.ID, next+1
			h.Down(p)
		}
	}
	h.do(func() { h.onAny(stack.Room{}) })
}

// share sends a scoped packet with a receipt. The targets are sorted.
func (h *station) share(i int, targets ...stack.NodeID) (r *delivery.Receipt) {
	p := numbered(i)
	p.Flags, p.Targets = stack.Scoped, append(p.Targets, targets...)
	h.do(func() {
		r = h.addReceipt(p)
		h.Share(p)
		for id := stack.NodeID(1); h.net.hosts[id] != nil; id++ {
			if id != h.ID {
				h.net.carry(h.ID, id, p.Clone(), func(to *station, c *stack.Packet) {
					c.To, c.Group, c.Flags = 0, testGroup, c.Flags|stack.Datagram
					to.TakeShared(c)
				})
			}
		}
		p.Release()
	})
	return r
}

func (h *station) fullFor(to *station) bool {
	return h.Full(&stack.Envelope{To: to.ID, Group: testGroup})
}

// backlog is whom a Flush would wait for, and who is known to lack a message for good.
type backlog struct {
	Present, Absent []*delivery.Peer
	Failed          []mesh.Member
}

func (h *station) backlog() (b backlog) {
	h.do(func() {
		f := h.Roster(testGroup).Flush()
		defer f.Close()
		f.Survey(h.Now(), h.layer)
		b = backlog{f.Present, f.Absent, h.Roster(testGroup).Undelivered()}
	})
	return b
}

func (h *station) pause(paused bool) { h.do(func() { h.SetPaused(testGroup, paused) }) }

func (h *station) counter(name string) int { return int(h.Counters()["unicast."+name]) }

func (h *station) expect(from *station, runs ...[]int) {
	h.net.t.Helper()
	if got, want := h.got[from.incarnation], slices.Concat(runs...); !slices.Equal(got, want) {
		h.net.t.Fatalf("%v got %d: %v, want %d: %v", h.ID, len(got), got[:min(len(got), 60)], len(want), want[:min(len(want), 60)])
	}
}

var aGap = []int{gap}

func numbers(first, end int) (all []int) {
	for i := first; i < end; i++ {
		all = append(all, i)
	}
	return all
}

// expectIdle fails if any timer is still set.
func (n *network) expectIdle() {
	n.t.Helper()
	asked := 0
	n.loop.Run(n.loop.Elapsed()+48*time.Hour, func() bool { asked++; return asked > 1 })
	if asked > 1 {
		n.t.Fatalf("a timer ran at %v", n.loop.Elapsed())
	}
}

func kindOf(p *stack.Packet) byte { return p.Bytes()[0] & kindMask }

func dropAll(*stack.Packet) bool { return false }
