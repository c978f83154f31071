package jolsr

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// router is the routing table (RFC 3626 section 10), and the relaying of packets.
type router struct {
	graph      *routing.Graph
	graphStale bool
	rebuildAt  time.Duration
	graphTimer *stack.Timer
	parked     ring.Queue[parkedPacket]
	chosen     []*link // Scratch for Targets.
	onPort     []*hop.Link
}

// The first byte of what a link carries.
const (
	kindLocal       = iota // For the layer above, from a neighbour.
	kindRouted             // For the layer above, with a routing header.
	kindPing               // With a routing header, then the path so far.
	kindPong               // With a routing header, then the ping's path.
	kindFlood              // OLSR messages for a neighbour that misses broadcasts.
	kindSyncRequest        // Digests of buckets.
	kindSyncReply          // OLSR messages.
	kindLinks              // All the links of a neighbour that advertises only some.
	kindSourced            // For the layer above, with a routing header and a source route.
	kindBroken             // With a routing header, then a step of a source route that has failed.
	kindCosts              // With a routing header, then the measured costs of links.
	// Kinds from firstRoutedKind up are kept for later versions. They have a routing
	// header, and are relayed.
	firstRoutedKind = 128
)

// The routing header is the kind, the hop limit, the source and the destination.
const routingHeader = 10

func isRouted(kind byte) bool {
	return kind == kindRouted || kind == kindPing || kind == kindPong || kind >= kindSourced && kind <= kindCosts || kind >= firstRoutedKind
}

func sourceOf(p *stack.Packet) stack.NodeID {
	return stack.NodeID(binary.BigEndian.Uint32(p.Bytes()[2:]))
}

func destinationOf(p *stack.Packet) stack.NodeID {
	return stack.NodeID(binary.BigEndian.Uint32(p.Bytes()[6:]))
}

func (l *layer) initRouter() {
	l.graphStale = true
	l.graphTimer = l.NewTimer(func() {
		if l.Graph(); l.graphStale {
			l.graphTimer.By(l.rebuildAt)
		}
		l.updateViews()
		l.retryParked()
	})
}

// nextHop returns the first link of the cheapest path to id, or nil.
func (l *layer) nextHop(id stack.NodeID) *link {
	g := l.Graph()
	to, known := g.Index(id)
	if !known {
		return nil
	}
	if next := g.Routes().Next[to]; next >= 0 {
		return l.linkTo(g.IDs[next])
	}
	return nil
}

func (l *layer) linkTo(id stack.NodeID) *link {
	if n := l.neighbours[id]; n != nil {
		return n.best()
	}
	return nil
}

func (l *layer) Down(p *stack.Packet) {
	switch {
	case p.Len() > mesh.MaxPacket:
		l.count.malformed.Add(1)
		p.Release()
	case l.isSourced(&p.Envelope):
		l.sendSourced(p, delivery.RouteOf(&p.Envelope))
	case p.To != 0:
		l.originate(kindRouted, p.To, p)
	default:
		l.spread(p)
	}
}

func (l *layer) Full(e *stack.Envelope) bool {
	if e.To != 0 {
		k := l.firstStep(e)
		if k == nil {
			k = l.nextHop(e.To)
		}
		return k != nil && k.Full()
	}
	// A group's packets may take any link. One slow link must not stop them, so they
	// wait only for the broadcasts, or when much is queued all round.
	queued := 0
	for _, p := range l.ports {
		if p.Full() {
			return true
		}
		for _, k := range p.links {
			if k.Full() && !k.Suspect() {
				queued += k.Queued()
			}
		}
	}
	return queued >= 256
}

// originate adds the routing header. The hop limit leaves room for detours.
func (l *layer) originate(kind byte, to stack.NodeID, p *stack.Packet) {
	header := [routingHeader]byte{kind, maxTTL}
	g := l.Graph()
	if n, known := g.Index(to); known && g.Hops()[n] > 0 {
		header[1] = byte(min(3*g.Hops()[n]+32, maxTTL))
	}
	binary.BigEndian.PutUint32(header[2:], uint32(l.ID))
	binary.BigEndian.PutUint32(header[6:], uint32(to))
	p.Push(header[:]...)
	l.route(p, nil, l.Now())
}

// route sends a packet with a routing header on. While nodes disagree about the
// network, its route may lead nowhere, or back over the link from; then it waits.
func (l *layer) route(p *stack.Packet, from *link, since time.Duration) {
	if p.Bytes()[0] == kindSourced && l.forwardSourced(p) {
		return
	}
	k := l.nextHop(destinationOf(p))
	if k != nil && (from == nil || k.neighbour != from.neighbour) {
		l.send(k, p)
		return
	}
	if l.parked.Len() >= maxParked || l.Now() >= since+parkLimit {
		l.count.noRoute.Add(1)
		p.Release()
		return
	}
	l.parked.Push(parkedPacket{p, since})
	l.graphTimer.By(l.Now() + parkRetry)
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

func (l *layer) retryParked() {
	for range l.parked.Len() {
		waiting := l.parked.Pop()
		l.route(waiting.packet, nil, waiting.since)
	}
}

// spread sends p to its Targets.
func (l *layer) spread(p *stack.Packet) {
	chosen := l.chosen[:0]
	for _, id := range p.Targets {
		if k := l.linkTo(id); k != nil && !k.Suspect() {
			chosen = append(chosen, k)
			l.noteLoad(k, p)
		} else {
			l.originate(kindRouted, id, p.Clone())
		}
	}
	l.chosen = chosen
	p.Push(kindLocal)
	force := p.Flags&stack.Broadcast != 0
	for len(chosen) > 0 {
		on := chosen[0].port
		l.onPort = l.onPort[:0]
		chosen = slices.DeleteFunc(chosen, func(k *link) bool {
			if k.port == on {
				l.onPort = append(l.onPort, k.Link)
			}
			return k.port == on
		})
		if len(chosen) == 0 {
			on.Spread(p, l.onPort, force)
			return
		}
		on.Spread(p.Clone(), l.onPort, force)
	}
	p.Release()
}

// reroute finds another way for the packets that k did not get across.
func (l *layer) reroute(k *link, packets []*stack.Packet) {
	for _, p := range packets {
		switch kind := p.Bytes()[0]; {
		case isRouted(kind):
			l.route(p, nil, l.Now())
		case kind == kindLocal:
			p.Pull(1)
			l.originate(kindRouted, k.ID, p)
		default:
			if p.Release(); kind == kindLinks {
				l.tellAgain(k.ID)
			}
			continue
		}
		l.count.rerouted.Add(1)
	}
}

func (l *layer) sendControl(k *link, kind byte, body []byte) {
	p := stack.NewPacket(body)
	p.Push(kind)
	k.Send(p)
}

// deliver takes a packet that came over a link.
func (l *layer) deliver(k *link, p *stack.Packet) {
	if p.Len() == 0 || isRouted(p.Bytes()[0]) && p.Len() < routingHeader {
		l.count.malformed.Add(1)
		p.Release()
		return
	}
	kind, body := p.Bytes()[0], p.Bytes()[1:]
	switch {
	case isRouted(kind):
		l.relay(k, kind, p)
		return
	case kind == kindLocal:
		p.Pull(1)
		p.From = k.ID
		l.Above.Up(p)
		return
	case kind == kindFlood:
		l.handleMessages(k, body, flooded)
	case kind == kindSyncReply:
		l.handleMessages(k, body, synced)
	case kind == kindSyncRequest:
		l.handleSyncRequest(k, body)
	case kind == kindLinks:
		l.handleLinks(k, body)
	}
	p.Release()
}

func (l *layer) relay(k *link, kind byte, p *stack.Packet) {
	if kind == kindPing && p.Len() < routingHeader+4*2*maxTTL {
		p.Append(binary.BigEndian.AppendUint32(nil, uint32(l.ID))...)
	}
	header := routingHeader
	if kind == kindSourced {
		if header += l.takeSourced(p); header == routingHeader {
			l.count.malformed.Add(1)
			p.Release()
			return
		}
	}
	if destinationOf(p) != l.ID {
		if limit := &p.Bytes()[1]; *limit > 1 {
			*limit--
			l.count.relayed.Add(1)
			l.route(p, k, l.Now())
		} else {
			l.count.expired.Add(1)
			p.Release()
		}
		return
	}
	p.From, p.To = sourceOf(p), l.ID
	p.Pull(header)
	switch kind {
	case kindRouted, kindSourced:
		l.Above.Up(p)
	case kindPing:
		l.originate(kindPong, p.From, p)
	case kindPong:
		l.handlePong(p)
	case kindBroken:
		l.handleBroken(p)
	case kindCosts:
		l.handleCosts(p)
	default:
		p.Release()
	}
}
