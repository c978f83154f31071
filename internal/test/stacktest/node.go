package stacktest

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/stack"
)

// Node is one run of a stack, and a record of what reached its top.
type Node struct {
	*stack.Node
	Vertex      int
	StackString string
	Clock       *loop.Clock
	// Top is the recording layer's place: Top.Down and Top.Full reach the stack.
	Top *stack.Base

	// Packets and Events are in order of arrival. A test may clear them.
	Packets []Packet
	Events  []Event
	// OnPacket, if set, is called inside the turn after a packet is recorded.
	OnPacket func(Packet)
}

// Packet is a packet that reached the top, at a time of the loop.
type Packet struct {
	At time.Duration
	stack.Envelope
	Data []byte
}

// Event is an event that reached the top, at a time of the loop.
type Event struct {
	At    time.Duration
	Event stack.Event
}

// Send passes a copy of data down from the top. It is called inside a turn.
func (n *Node) Send(e stack.Envelope, data []byte) {
	p := stack.NewPacket(data)
	e.Targets = append(p.Targets, e.Targets...)
	p.Envelope = e
	n.Top.Down(p)
}

// Events returns the events of type T that a node has recorded.
func Events[T any](n *Node) []T {
	var found []T
	for _, e := range n.Events {
		if event, ok := e.Event.(T); ok {
			found = append(found, event)
		}
	}
	return found
}

func (n *Node) start(kinds []stack.Kind) error {
	specs, err := stack.Parse(n.StackString)
	if err != nil {
		return err
	}
	top := stack.Kind{Name: "RECORDER", New: func(base *stack.Base) (stack.Layer, error) {
		n.Top = base
		return recorder{base, n}, nil
	}}
	if err := friend.Of(n).Build(n.Node, n.Clock, specs, kinds, top); err != nil {
		return err
	}
	return friend.Of(n).Start()
}

type recorder struct {
	*stack.Base
	node *Node
}

func (r recorder) Up(p *stack.Packet) {
	got := Packet{At: r.node.Clock.Loop().Now(), Envelope: p.Envelope}
	got.Targets = slices.Clone(p.Targets)
	got.Data = p.Detach()
	r.node.Packets = append(r.node.Packets, got)
	if r.node.OnPacket != nil {
		r.node.OnPacket(got)
	}
}

func (r recorder) Notify(e stack.Event) {
	r.node.Events = append(r.node.Events, Event{r.node.Clock.Loop().Now(), e})
}
