package frag

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

const testGroup stack.GroupID = 7

// host is a FRAG layer between two recorders. Tests carry its packets by hand.
type host struct {
	*layer
	t          testing.TB
	loop       *loop.Loop
	inTheClear bool             // Private packets arrive without a seal.
	fast       bool             // Its packets may be longer than a datagram.
	roster     *delivery.Roster // Nodes 2 and 3 are in its view.

	full    func(*stack.Envelope) bool
	sent    []*stack.Packet
	onDown  func(*stack.Packet) // In place of sent.
	stopped map[stack.NodeID]bool

	got   []*stack.Packet     // Nil for a gap.
	onUp  func(*stack.Packet) // In place of got.
	rooms int
}

type below struct {
	*stack.Base
	h *host
}

func (below) Interfaces() []stack.Interface                         { return nil }
func (below) Finish(stack.GroupID)                                  {}
func (below) TakeShared(*stack.Packet)                              {}
func (below) SetHistory(time.Duration, int)                         {}
func (below) Unfinished(stack.GroupID) []delivery.StreamEnd         { return nil }
func (below) SetIdentity(*identity.Self, io.Reader)                 {}
func (below) Identify(stack.GroupID, *delivery.Peer)                {}
func (below) End(stack.GroupID, *delivery.Peer, delivery.StreamEnd) {}
func (b below) Roster(stack.GroupID) *delivery.Roster               { return b.h.roster }
func (b below) Full(e *stack.Envelope) bool                         { return b.h.full != nil && b.h.full(e) }

func (b below) SetStreamPaused(_ stack.GroupID, from *delivery.Peer, paused bool) {
	b.h.stopped[from.ID] = paused
}

func (b below) Down(p *stack.Packet) {
	if p.Len() > limits.Payload && !b.h.fast {
		b.h.t.Errorf("a packet of %d bytes", p.Len())
	}
	if b.h.onDown != nil {
		b.h.onDown(p)
	} else {
		b.h.sent = append(b.h.sent, p)
	}
}

type above struct {
	*stack.Base
	h *host
}

func (a above) Up(p *stack.Packet) {
	if a.h.onUp != nil {
		a.h.onUp(p)
	} else {
		a.h.got = append(a.h.got, p)
	}
}

func (a above) Notify(e stack.Event) {
	switch e.(type) {
	case stack.Room:
		a.h.rooms++
	case delivery.Gap:
		a.h.got = append(a.h.got, nil)
	}
}

func newHost(t testing.TB) *host { return hostOn(t, loop.NewVirtual()) }

func hostOn(t testing.TB, l *loop.Loop) *host {
	h := &host{t: t, loop: l, stopped: map[stack.NodeID]bool{}}
	h.roster = delivery.NewRoster(testGroup, delivery.DefaultHistory, false, func(stack.Event) {})
	h.roster.SetView([]mesh.Member{{ID: 2, Incarnation: 5}, {ID: 3, Incarnation: 5}}, 0)
	t.Cleanup(l.Close)
	l.Do(func() {
		lower := stack.Kind{Name: "BELOW", New: func(b *stack.Base) (stack.Layer, error) { return below{b, h}, nil }}
		top := stack.Kind{Name: "TOP", New: func(b *stack.Base) (stack.Layer, error) { return above{b, h}, nil }}
		node := &stack.Node{ID: 1}
		s := friend.Of(node)
		if err := s.Build(node, l.NewClock(), []stack.Spec{{Name: "BELOW"}, {Name: "FRAG"}}, []stack.Kind{lower, Kind()}, top); err != nil {
			t.Fatal(err)
		}
		h.layer, _ = s.Layers()[1].(*layer)
	})
	return h
}

func always(*stack.Envelope) bool { return true }

var (
	toGroup = stack.Envelope{Group: testGroup}
	toOne   = stack.Envelope{Group: testGroup, To: 2}
	toSome  = stack.Envelope{Group: testGroup, Targets: []stack.NodeID{2, 3}, Flags: stack.Scoped}
)

// message returns bytes that depend on the size.
func message(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8)}).Read(b)
	return b
}

func (h *host) send(e stack.Envelope, sizes ...int) {
	for _, size := range sizes {
		h.loop.Do(func() { h.Down(packetLike(&stack.Packet{Envelope: e}, message(size))) })
	}
}

func (h *host) notify(e stack.Event) { h.loop.Do(func() { h.Notify(e) }) }
func (h *host) run(d time.Duration)  { h.loop.Run(h.loop.Elapsed()+d, nil) }

func (h *host) open() {
	h.full = nil
	h.notify(stack.Room{})
}

// packets returns what a new sender makes of one message.
func packets(t testing.TB, e stack.Envelope, size int) []*stack.Packet {
	h := newHost(t)
	h.send(e, size)
	return h.sent
}

func (h *host) receive(packets ...*stack.Packet) { h.receiveFrom(9, packets...) }

// receiveFrom passes up copies, with only the envelope that the layers below give.
func (h *host) receiveFrom(from stack.NodeID, packets ...*stack.Packet) {
	for _, p := range packets {
		c := stack.NewPacket(p.Bytes())
		c.From, c.Token, c.Group = from, 5, testGroup
		if p.To != 0 || p.Flags&stack.Scoped != 0 {
			c.To = h.ID
		}
		if p.To != 0 && p.Flags&stack.Datagram == 0 && !h.inTheClear {
			c.Flags = delivery.Sealed
		}
		if peer := h.peer(from); peer != nil {
			peer.Stream(c.To != 0).Next++
		}
		h.loop.Do(func() { h.Up(c) })
	}
}

// peer returns a sender's entry in the roster, or nil if there is no room for it.
func (h *host) peer(id stack.NodeID) *delivery.Peer {
	if p := h.roster.Find(id, 5); p != nil || h.roster.Count(delivery.Stranger) == delivery.MaxStrangers {
		return p
	}
	return h.roster.Hear(id, 5, 0)
}

// tracked returns e with a new receipt.
func (h *host) tracked(e stack.Envelope) (stack.Envelope, *delivery.Receipt) {
	o := *h.roster.Options(&e)
	o.Track(0)
	e.Options = &o
	return e, o.Receipt
}

const gap = -1

func (h *host) expect(sizes ...int) {
	h.t.Helper()
	if len(h.got) != len(sizes) {
		h.t.Fatalf("got %d messages and gaps, want %v", len(h.got), sizes)
	}
	for i, p := range h.got {
		if (p == nil) != (sizes[i] == gap) || p != nil && !bytes.Equal(p.Bytes(), message(sizes[i])) {
			h.t.Fatalf("message %d of %v differs", i, sizes)
		}
	}
}

func (h *host) expectEmpty() {
	h.t.Helper()
	if in := &h.in; in.total != 0 || len(in.partials)+len(in.bySender)+in.all.Len()+len(in.waiting) != 0 || in.timer.Deadline() != stack.Never {
		h.t.Fatalf("%d bytes in %d partial messages are left", in.total, len(in.partials))
	}
}
