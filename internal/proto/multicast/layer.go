// Package multicast holds what OMOLSR, SMCAST and FLOOD share: the start of their
// headers, the passage of private packets, and delivery without most duplicates.
package multicast

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Layer is the common part of a multicast layer, which embeds it and adds Down and Up.
//
// A call to the layer below or above may come back into this one, so nothing kept
// in scratch memory is used after such a call.
type Layer struct {
	*stack.Base
	Router routing.LinkState

	membership mesh.Membership
	joined     []stack.GroupID // Sorted.
	counter    uint16
	seen       seen
	receivers  []stack.NodeID
	asked      stack.Envelope // Kept here, so that Full does not allocate.

	sent, delivered, forwarded, duplicates, malformed *stack.Counter
}

// Kind describes a multicast layer that stands on a router.
func Kind(name string, newLayer func(*stack.Base) (stack.Layer, error), aliases ...string) stack.Kind {
	return stack.Kind{
		Name: name, Aliases: aliases, New: newLayer,
		Offers: []*stack.Service{mesh.MulticastService},
		Needs:  []*stack.Service{mesh.RoutingService, mesh.MembershipService},
	}
}

// New returns the common part of a layer that remembers about history messages,
// and whose counters start with name.
func New(base *stack.Base, name string, history int) *Layer {
	base.Params.Ignore("mcast_addr")
	membership, _ := stack.Find[mesh.Membership](base)
	router, found := stack.Find[routing.LinkState](base)
	if !found {
		router = alone{routing.NewGraph([]stack.NodeID{base.ID}, 0, make([][]routing.Arc, 1))}
	}
	return &Layer{
		Base: base, Router: router, membership: membership, seen: seen{size: history},
		// A random start keeps a restarted node's messages from looking like old ones.
		counter:    uint16(base.Rand.Uint32()),
		sent:       base.Counter(name + ".sent"),
		delivered:  base.Counter(name + ".delivered"),
		forwarded:  base.Counter(name + ".forwarded"),
		duplicates: base.Counter(name + ".duplicates"),
		malformed:  base.Counter(name + ".malformed"),
	}
}

// Multicasts marks the layer as a mesh.Multicaster.
func (*Layer) Multicasts() {}

// Planner is a multicast layer that knows the way of a message before it is sent.
type Planner interface {
	// Forwarders returns the nodes that would pass a short message for a joined group on. The list
	// is never changed.
	Forwarders(stack.GroupID) []stack.NodeID
}

// alone stands in for a router that shares no graph. Its graph has only this node.
type alone struct{ graph *routing.Graph }

func (a alone) Graph() *routing.Graph { return a.graph }

// Notify keeps track of the joined groups.
func (l *Layer) Notify(e stack.Event) {
	switch e := e.(type) {
	case mesh.GroupJoined:
		if i, found := slices.BinarySearch(l.joined, e.Group); !found {
			l.joined = slices.Insert(l.joined, i, e.Group)
		}
	case mesh.GroupLeft:
		if i, found := slices.BinarySearch(l.joined, e.Group); found {
			l.joined = slices.Delete(l.joined, i, i+1)
		}
	}
	l.Base.Notify(e)
}

// Groups returns the joined groups in order. The list is good for this turn.
func (l *Layer) Groups() []stack.GroupID { return l.joined }

func (l *Layer) isJoined(group stack.GroupID) bool {
	_, found := slices.BinarySearch(l.joined, group)
	return found
}

// Full asks the layer below about the packets that e would become.
func (l *Layer) Full(e *stack.Envelope) bool {
	if e.To != 0 {
		return l.Below.Full(e)
	}
	l.asked = stack.Envelope{Class: e.Class, Flags: stack.Datagram}
	return l.Below.Full(&l.asked)
}

// PassDown sends p on if it is for one node, and reports whether it was.
func (l *Layer) PassDown(p *stack.Packet) bool {
	if p.To == 0 {
		return false
	}
	p.Push(byte(TagPrivate))
	l.Below.Down(p)
	return true
}

// Share implements delivery.Sharer.
func (l *Layer) Share(p *stack.Packet) bool {
	below, shares := l.Below.(delivery.Sharer)
	p.Push(byte(TagPrivate))
	if shares && below.Share(p) {
		return true
	}
	p.Pull(1)
	return false
}

// Receivers returns whom a packet with envelope e is for: sorted, each once, and
// without this node. The list is scratch memory.
func (l *Layer) Receivers(e *stack.Envelope) []stack.NodeID {
	l.receivers = append(l.receivers[:0], e.Targets...)
	if len(e.Targets) > 0 {
		slices.Sort(l.receivers)
		return slices.DeleteFunc(slices.Compact(l.receivers), func(id stack.NodeID) bool { return id == 0 || id == l.ID })
	}
	var members []mesh.Member
	if l.isJoined(e.Group) {
		members = l.membership.Members(e.Group)
	} else if e.Group != 0 {
		members = l.Router.Graph().Members(e.Group)
	}
	for i := range members {
		l.receivers = append(l.receivers, members[i].ID)
	}
	return l.receivers
}

// NewHeader returns the header for a new message from this node.
func (l *Layer) NewHeader(tag Tag, group stack.GroupID) Header {
	l.counter++
	l.sent.Add(1)
	return Header{Tag: tag, Group: group, Origin: l.ID, Counter: l.counter}
}

// Report tells a message's receipt, which may be nil, who is to pass it on.
func Report(receipt *delivery.Receipt, forwarders []stack.NodeID) {
	if receipt == nil {
		return
	}
	receipt.Forwarders = slices.Clone(forwarders)
	if receipt.Changed != nil {
		receipt.Changed()
	}
}

// Send puts h in front of p and hands it down, for its To or its Targets.
func (l *Layer) Send(h Header, p *stack.Packet) {
	p.From, p.Group, p.Token = 0, 0, 0
	p.Flags = p.Flags&stack.Congested | stack.Datagram
	if p.To == 0 && h.Tag != TagAuto {
		p.Flags |= stack.Broadcast
	}
	h.Push(p)
	l.Below.Down(p)
}

// Copy returns a packet of header and then p's content, with p's class, flags and
// options and no receiver. Unlike a Push, a long header leaves the headroom alone.
func Copy(p *stack.Packet, header []byte) *stack.Packet {
	c := stack.NewPacket(header)
	c.Append(p.Bytes()...)
	c.Class, c.Flags, c.Options = p.Class, p.Flags, p.Options
	return c
}

// SendDirect routes a copy of the payload p to one member.
func (l *Layer) SendDirect(h Header, p *stack.Packet, to stack.NodeID) {
	c := Copy(p, nil)
	c.To, h.Tag = to, TagDirect
	l.Send(h, c)
}

// Open takes the header off a packet from below. If it reports false it has dealt
// with the packet, which was private, malformed or this node's own.
func (l *Layer) Open(p *stack.Packet) (Header, bool) {
	if p.Len() > 0 && Tag(p.Bytes()[0]) == TagPrivate {
		if p.To == 0 {
			l.Reject(p)
		} else {
			p.Pull(1)
			l.Above.Up(p)
		}
		return Header{}, false
	}
	h, ok := pullHeader(p)
	if !ok {
		l.Reject(p)
		return h, false
	}
	if h.Origin == l.ID {
		p.Release()
		return h, false
	}
	return h, true
}

// Reject counts and drops a malformed packet.
func (l *Layer) Reject(p *stack.Packet) {
	l.malformed.Add(1)
	p.Release()
}

// First reports whether this is the first time lately that action comes up for the
// message with the header h and the payload p.
func (l *Layer) First(h Header, p *stack.Packet, action Action) bool {
	return l.seen.first(h, markOf(p.Bytes()), action, l.Now())
}

// Forwarded counts a message that this node has passed on.
func (l *Layer) Forwarded() { l.forwarded.Add(1) }

// Accept hands the payload p up if this node is a member and has not had it, and
// releases it otherwise.
func (l *Layer) Accept(h Header, p *stack.Packet) {
	if !l.isJoined(h.Group) {
		p.Release()
		return
	}
	if !l.First(h, p, Deliver) {
		l.duplicates.Add(1)
		p.Release()
		return
	}
	l.delivered.Add(1)
	p.Envelope = stack.Envelope{
		From: h.Origin, Group: h.Group, Targets: p.Targets[:0],
		Class: p.Class, Flags: p.Flags&stack.Congested | stack.Datagram,
	}
	l.Above.Up(p)
}
