// Package gossip is the multicast layer GOSSIP, which takes OMOLSR's place:
//
//	mchannel.Config{Protocol: "GOSSIP(p=0.7)", Layers: []stack.Kind{gossip.Kind()}}
//
// The sender gives a group packet to all its neighbours, and each node that hears it for
// the first time does the same with the probability p. No node needs to know more than its
// own links. A packet may die out before it has reached every member, and REPAIR then
// fetches it, so a lower p trades frames for delay and loses no message.
package gossip

import (
	"encoding/binary"
	"slices"

	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Kind returns the layer, which stack strings call GOSSIP.
func Kind() stack.Kind {
	return stack.Kind{
		Name:   "GOSSIP",
		Offers: []*stack.Service{mesh.MulticastService},
		Needs:  []*stack.Service{mesh.RoutingService, mesh.MembershipService},
		New:    newLayer,
	}
}

// The first byte of a packet. Its To cannot tell the two apart, since group packets
// may be routed too.
const (
	tagPrivate = iota // The payload follows.
	tagGroup          // A header and the payload follow.
)

type header struct {
	ID       packetID
	Group    stack.GroupID
	HopsLeft uint8 // It ends a packet that outlives the duplicate cache.
}

type packetID struct {
	Origin stack.NodeID
	Number uint32
}

const maxHops = 255

type layer struct {
	*stack.Base
	router      mesh.Router
	probability float64
	joined      map[stack.GroupID]bool
	number      uint32
	seen        duplicateCache

	forwarded, duplicates, malformed *stack.Counter
}

func newLayer(base *stack.Base) (stack.Layer, error) {
	router, _ := stack.Find[mesh.Router](base) // Needs has made sure of it.
	return &layer{
		Base: base, router: router,
		probability: base.Params.Float("p", 0.7, 0, 1),
		joined:      map[stack.GroupID]bool{},
		number:      base.Rand.Uint32(), // So that packets after a restart do not look like old ones.
		seen:        duplicateCache{has: map[packetID]bool{}},
		forwarded:   base.Counter("gossip.forwarded"),
		duplicates:  base.Counter("gossip.duplicates"),
		malformed:   base.Counter("gossip.malformed"),
	}, nil
}

func (*layer) Multicasts() {}

func (l *layer) Notify(event stack.Event) {
	switch e := event.(type) {
	case mesh.GroupJoined:
		l.joined[e.Group] = true
	case mesh.GroupLeft:
		delete(l.joined, e.Group)
	}
	l.Above.Notify(event)
}

// Full asks about the packet that Down would send.
func (l *layer) Full(e *stack.Envelope) bool {
	if e.To == 0 {
		e = &stack.Envelope{Class: e.Class, Flags: stack.Datagram}
	}
	return l.Below.Full(e)
}

func (l *layer) Down(p *stack.Packet) {
	if p.To != 0 {
		p.Push(tagPrivate)
		l.Below.Down(p)
		return
	}
	l.number++
	h := header{packetID{l.ID, l.number}, p.Group, maxHops}
	if len(p.Targets) == 0 {
		l.spread(h, p)
		return
	}
	// REPAIR names Targets to poll the members that gossip has missed, so these are
	// not left to chance: each gets a routed copy, and does not pass it on.
	h.HopsLeft = 1
	for _, id := range p.Targets {
		c := stack.NewPacket(p.Bytes())
		c.To, c.Class = id, p.Class
		l.send(h, c)
	}
	p.Release()
}

// spread sends the payload p to the neighbours that are not known to have it, and
// reports whether there were any.
func (l *layer) spread(h header, p *stack.Packet) bool {
	targets := append(p.Targets[:0], l.router.Links(l.ID)...)
	targets = slices.DeleteFunc(targets, func(id stack.NodeID) bool { return id == p.From || id == h.ID.Origin })
	if len(targets) == 0 {
		p.Release()
		return false
	}
	p.Envelope = stack.Envelope{Targets: targets, Class: p.Class, Flags: p.Flags & stack.Congested}
	l.send(h, p)
	return true
}

func (l *layer) send(h header, p *stack.Packet) {
	encoded, _ := binary.Append([]byte{tagGroup}, binary.BigEndian, h)
	p.Push(encoded...)
	p.Flags |= stack.Datagram
	l.Below.Down(p)
}

func (l *layer) Up(p *stack.Packet) {
	tag := p.Pull(1)
	if tag != nil && tag[0] == tagPrivate && p.To != 0 {
		l.Above.Up(p)
		return
	}
	var h header
	if _, err := binary.Decode(p.Pull(binary.Size(h)), binary.BigEndian, &h); err != nil || tag[0] != tagGroup {
		l.malformed.Add(1)
		p.Release()
		return
	}
	if h.ID.Origin == l.ID || l.seen.has[h.ID] {
		l.duplicates.Add(1)
		p.Release()
		return
	}
	l.seen.add(h.ID)
	if h.HopsLeft > 1 && l.Rand.Float64() < l.probability {
		h.HopsLeft--
		if l.spread(h, p.Clone()) {
			l.forwarded.Add(1)
		}
	}
	if !l.joined[h.Group] {
		p.Release()
		return
	}
	p.From, p.To, p.Group = h.ID.Origin, 0, h.Group
	l.Above.Up(p)
}

// duplicateCache remembers the latest packets.
type duplicateCache struct {
	has   map[packetID]bool
	order []packetID // Oldest first.
}

const cacheSize = 4096

func (c *duplicateCache) add(id packetID) {
	if len(c.order) == cacheSize {
		delete(c.has, c.order[0])
		c.order = c.order[1:]
	}
	c.has[id], c.order = true, append(c.order, id)
}
