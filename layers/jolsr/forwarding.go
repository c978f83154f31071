package jolsr

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/layers/jolsr/internal/flows"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// forwarder sends and relays packets, and allocates nothing for one. It keeps these
// invariants:
//   - A routed packet crosses no more links than its hop limit.
//   - The routing table never sends one straight back to where it came from.
//   - One that has no way on is parked, for parkLimit at most.
type forwarder struct {
	*env
	links  *linkset.Set
	routes *routingTable
	flows  *flows.Service

	parked ring.Queue[parkedPacket]
	chosen []*linkset.Link // Scratch for Targets.
	onPort []*hop.Link
}

func (f *forwarder) down(p *stack.Packet) {
	switch {
	case p.Len() > mesh.MaxPacket:
		drop(p, f.count.malformed)
	case f.flows.Wants(&p.Envelope):
		f.flows.Send(p)
	case p.To != 0:
		f.originate(packet.Routed, p.To, p)
	default:
		f.spread(p)
	}
}

// full is the backpressure on local senders.
func (f *forwarder) full(e *stack.Envelope) bool {
	if e.To != 0 {
		k := f.flows.FirstStep(e)
		if k == nil {
			k = f.routes.nextHop(e.To)
		}
		return k != nil && k.FullFor(packet.Flow(f.ID, e.To, e.Flags&stack.Datagram != 0))
	}
	// A group's packets may take any link. One slow link must not stop them, so they
	// wait only for the broadcasts, or when much is queued all round.
	queued := 0
	for _, p := range f.links.Ports {
		if p.Full() {
			return true
		}
		for _, k := range p.Links {
			if k.Full() && !k.Suspect() {
				queued += k.Queued()
			}
		}
	}
	return queued >= 256
}

// originate adds the routing header. The hop limit leaves room for detours.
func (f *forwarder) originate(kind byte, to stack.NodeID, p *stack.Packet) {
	header := [packet.HeaderSize]byte{kind, maxTTL}
	g := f.routes.current()
	if n, known := g.Index(to); known && g.Hops()[n] > 0 {
		header[1] = byte(min(3*g.Hops()[n]+32, maxTTL))
	}
	binary.BigEndian.PutUint32(header[2:], uint32(f.ID))
	binary.BigEndian.PutUint32(header[6:], uint32(to))
	p.Push(header[:]...)
	f.route(p, nil, f.Now())
}

// route sends a packet with a routing header on. While nodes disagree about the
// network, its route may lead nowhere, or back over the link from; then it waits.
func (f *forwarder) route(p *stack.Packet, from *linkset.Link, since time.Duration) {
	if p.Bytes()[0] == packet.Sourced && f.flows.Forward(p) {
		return
	}
	k := f.routes.nextHop(packet.Destination(p))
	switch {
	case k != nil && (from == nil || k.Neighbour != from.Neighbour):
		f.flows.SendOn(k, p)
	case f.parked.Len() >= maxParked || f.Now() >= since+parkLimit:
		drop(p, f.count.noRoute)
	default:
		f.mode.detoured()
		f.parked.Push(parkedPacket{p, since})
		f.routes.wakeBy(f.Now() + parkRetry)
	}
}

type parkedPacket struct {
	packet *stack.Packet
	since  time.Duration
}

const (
	maxParked = 256
	parkRetry = 50 * time.Millisecond
	parkLimit = 3 * time.Second
)

func (f *forwarder) waiting() bool { return f.parked.Len() > 0 }

func (f *forwarder) retryParked() {
	for range f.parked.Len() {
		waiting := f.parked.Pop()
		f.route(waiting.packet, nil, waiting.since)
	}
}

// spread sends p to its Targets.
func (f *forwarder) spread(p *stack.Packet) {
	chosen := f.chosen[:0]
	for _, id := range p.Targets {
		if k := f.links.Neighbours[id].Best(); k != nil && !k.Suspect() {
			chosen = append(chosen, k)
			f.flows.NoteLoad(k, p)
		} else {
			f.mode.detoured()
			f.originate(packet.Routed, id, p.Clone())
		}
	}
	f.chosen = chosen
	p.Push(packet.Local)
	force := p.Flags&stack.Broadcast != 0
	for len(chosen) > 0 {
		on := chosen[0].Port
		f.onPort = f.onPort[:0]
		chosen = slices.DeleteFunc(chosen, func(k *linkset.Link) bool {
			if k.Port == on {
				f.onPort = append(f.onPort, k.Link)
			}
			return k.Port == on
		})
		if len(chosen) == 0 {
			on.Spread(p, f.onPort, force)
			return
		}
		on.Spread(p.Clone(), f.onPort, force)
	}
	p.Release()
}

// reroute finds another way for a packet that k did not get across, unless it was
// about that link.
func (f *forwarder) reroute(k *linkset.Link, p *stack.Packet) {
	switch kind := p.Bytes()[0]; {
	case packet.IsRouted(kind):
		f.route(p, nil, f.Now())
	case kind == packet.Local:
		p.Pull(1)
		f.originate(packet.Routed, k.ID, p)
	default:
		p.Release()
		return
	}
	f.count.rerouted.Add(1)
	f.mode.detoured()
}

// receive relays a packet with a routing header. If it is for this node, receive takes
// the headers off and leaves it to the caller.
func (f *forwarder) receive(k *linkset.Link, p *stack.Packet) (arrived bool) {
	kind, header := p.Bytes()[0], packet.HeaderSize
	if kind == packet.Sourced && p.Len() >= header {
		header += f.flows.Advance(p)
	} else if kind == packet.Ping && p.Len() >= header && p.Len() < header+4*2*maxTTL {
		p.Append(binary.BigEndian.AppendUint32(nil, uint32(f.ID))...)
	}
	switch {
	case p.Len() < header || kind == packet.Sourced && header == packet.HeaderSize:
		drop(p, f.count.malformed)
	case packet.Destination(p) == f.ID:
		p.From, p.To = packet.Source(p), f.ID
		p.Pull(header)
		return true
	case p.Bytes()[1] <= 1: // The hop limit.
		drop(p, f.count.expired)
	default:
		p.Bytes()[1]--
		f.count.relayed.Add(1)
		f.route(p, k, f.Now())
	}
	return false
}
