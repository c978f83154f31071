package repair

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/test/transcript"
	"github.com/mchannel-go/manet/layers/unicast"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

const storyGroup stack.GroupID = 7

// network carries packets at once between nodes whose views a story sets.
type network struct {
	*transcript.Story
	loop       *loop.Loop
	wire       *loop.Clock
	nodes      map[stack.NodeID]*node // By their letters.
	history    string
	quiet      bool
	bestEffort bool
}

// node is one run of UNICAST and REPAIR, with the network below and a printer above.
type node struct {
	*layer
	net    *network
	clock  *loop.Clock
	member mesh.Member
	roster *delivery.Roster

	view    []mesh.Member
	room    int  // For so many more copies; negative for any number.
	deaf    int  // To so many more packets; negative for all.
	rejects bool // The next message.
	queued  []*stack.Packet
	bulk    int // Packets to send as soon as there is room.
	flush   *delivery.Flush
}

// incarnationName returns "b2" for the second run of node b.
func incarnationName(incarnation uint32) string {
	return fmt.Sprintf("%c%d", rune(incarnation>>8), incarnation&0xff)
}

func (n *network) start(id stack.NodeID) {
	h := &node{net: n, clock: n.loop.NewClock(), room: -1}
	h.member = mesh.Member{ID: id, Incarnation: uint32(id)<<8 + 1, Name: fmt.Sprintf("node-%c", rune(id)), Hops: 1}
	if old := n.nodes[id]; old != nil {
		old.clock.Stop()
		h.member.Incarnation = old.member.Incarnation + 1
	}
	n.nodes[id] = h
	specs, _ := stack.Parse("NET:UNICAST:REPAIR(history=" + cmp.Or(n.history, "10m") + ")")
	bottom := stack.Kind{Name: "NET", New: func(b *stack.Base) (stack.Layer, error) { return link{b, h}, nil }}
	top := stack.Kind{Name: "TOP", New: func(b *stack.Base) (stack.Layer, error) { return printer{b, h}, nil }}
	core := &stack.Node{ID: id, Name: h.member.Name, BestEffort: n.bestEffort, Rand: rand.New(rand.NewPCG(uint64(id), 1))}
	if err := friend.Of(core).Build(core, h.clock, specs, []stack.Kind{bottom, unicast.Kind(), Kind()}, top); err != nil {
		n.Fatal(err)
	}
	h.layer, _ = friend.Of(core).Layers()[2].(*layer)
	h.private.Notify(mesh.GroupJoined{Group: storyGroup, Incarnation: h.member.Incarnation})
	h.roster = h.private.Roster(storyGroup)
}

func (n *network) sortedNodes() []*node {
	return slices.SortedFunc(maps.Values(n.nodes), func(a, b *node) int { return cmp.Compare(a.ID, b.ID) })
}

func (h *node) printf(format string, args ...any) {
	h.net.Printf("%7.2f %s %s", h.net.loop.Now().Seconds(), incarnationName(h.member.Incarnation), fmt.Sprintf(format, args...))
}

type link struct {
	*stack.Base
	h *node
}

func (link) Interfaces() []stack.Interface       { return nil }
func (link) Multicasts()                         {}
func (link) Join(string) stack.GroupID           { return storyGroup }
func (link) Leave(stack.GroupID)                 {}
func (link) Members(stack.GroupID) []mesh.Member { return nil }
func (l link) Full(*stack.Envelope) bool         { return l.h.room == 0 }

// Down sends a multicast to its targets, or else to the view.
func (l link) Down(p *stack.Packet) {
	h, n, to := l.h, l.h.net, slices.Clone(p.Targets)
	if p.To != 0 {
		to = []stack.NodeID{p.To}
	} else if len(to) == 0 {
		for _, m := range h.view {
			to = append(to, m.ID)
		}
	}
	if h.room > 0 && p.Class == stack.Data {
		h.room--
	}
	var receivers string
	for _, id := range to {
		other := n.nodes[id]
		if other.deaf != 0 {
			other.deaf--
			receivers += fmt.Sprintf(" (%c)", rune(id))
			continue
		}
		receivers += fmt.Sprintf(" %c", rune(id))
		c := stack.NewPacket(p.Bytes())
		c.From, c.To, c.Group = h.ID, p.To, storyGroup
		n.wire.NewTimer(func() { other.private.Up(c) }).After(0)
	}
	if !n.quiet {
		h.printf("->%s: %s", receivers, describe(p.Bytes()))
	}
	p.Release()
}

type printer struct {
	*stack.Base
	h *node
}

func (t printer) Up(p *stack.Packet) {
	h, verb := t.h, "gets"
	from := h.roster.Find(p.From, p.Token)
	if h.rejects {
		h.rejects, verb = false, "rejects"
		from.Stream(p.To != 0).Reject()
	}
	if p.Len() < limits.Payload {
		h.printf("%s %q from %s%s", verb, p.Bytes(), incarnationName(p.Token), when(!from.Met(), ", a stranger named "+from.Name))
	}
	p.Release()
}

func (t printer) Notify(event stack.Event) {
	switch e := event.(type) {
	case stack.Room:
		t.h.sendBulk()
	case delivery.Gap:
		t.h.printf("gets a%s gap of %d from %s", when(e.Private, " private"), e.Packets, incarnationName(e.Incarnation))
	case delivery.Gone:
		t.h.printf("knows that %s has %v", incarnationName(e.Incarnation), e.State)
	case delivery.Left:
		if e.Clean {
			t.h.printf("has all that %s sent", incarnationName(e.Incarnation))
		}
	}
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}
