// Package customrouting is the routing layer DV, a distance-vector protocol after DSDV
// that takes JOLSR's place:
//
//	mchannel.Config{Stack: "UDP:DV:UNICAST:OMOLSR", Layers: []stack.Kind{customrouting.Kind()}}
//
// About once a second each node broadcasts whom it hears (links.go) and its whole routing
// table (routes.go). A route also carries its destination's name, tags and groups, which
// is all that membership needs (groups.go).
//
// It is written to be read. Its control traffic grows with the square of the network's
// size, and it repairs no loss, which UNICAST and REPAIR do from end to end.
package customrouting

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Kind returns the layer, which stack strings call DV.
func Kind() stack.Kind {
	return stack.Kind{Name: "DV", Offers: []*stack.Service{mesh.RoutingService, mesh.MembershipService}, New: newLayer}
}

const (
	period  = time.Second      // Between updates, at rest.
	timeout = 10 * time.Second // A link or a route that is not renewed for so long is lost.
)

// The first byte of a packet between neighbours, and what follows it.
const (
	kindHello  = iota // The ids of the nodes that the sender hears.
	kindRoutes        // Adverts.
	kindLocal         // A payload for the neighbours.
	kindRouted        // A routedHeader and a payload.
)

type routedHeader struct {
	From, To stack.NodeID
	HopsLeft uint8
}

type layer struct {
	*stack.Base
	links  linkSet
	routes routeTable
	self   advert
	views  map[stack.GroupID][]mesh.Member
	timer  *stack.Timer

	dropped, malformed *stack.Counter
}

func newLayer(base *stack.Base) (stack.Layer, error) {
	transport, err := stack.Need[stack.Transport](base, "a transport (UDP)")
	l := &layer{
		Base: base,
		links: linkSet{
			Base: base, transport: transport, heard: map[link]*linkState{},
			cut: base.Counter("dv.packets_cut"), overflow: base.Counter("dv.overflow"),
		},
		routes: routeTable{}, views: map[stack.GroupID][]mesh.Member{},
		dropped: base.Counter("dv.dropped"), malformed: base.Counter("dv.malformed"),
	}
	l.timer = base.NewTimer(l.update)
	return l, err
}

func (l *layer) Start() error {
	l.self = advert{id: l.ID, epoch: l.Epoch, name: l.Name, tags: l.Tags}
	l.updateSoon()
	return nil
}

// Stop says goodbye: the node has left its groups, and no timer will fire again.
func (l *layer) Stop() { l.advertise() }

// updateSoon spreads news faster than the period would, and gathers what comes meanwhile.
func (l *layer) updateSoon() { l.timer.By(l.Now() + period/10 + l.Jitter(period/10)) }

func (l *layer) update() {
	l.timer.After(period - l.Jitter(period/4)) // The jitter keeps neighbours from colliding.
	l.links.expire()
	l.routes.expire(l.Now())
	l.advertise()
	l.updateViews()
}

func (l *layer) advertise() {
	l.links.sayHello()
	l.self.seq++
	// Each packet fits a usual MTU, so that one lost frame does not lose the whole table.
	p := stack.NewPacket(l.self.append([]byte{kindRoutes}))
	for _, r := range l.routes.sorted() {
		encoded := r.append(nil)
		if p.Len()+len(encoded) > 1200 {
			l.links.broadcast(p)
			p = stack.NewPacket([]byte{kindRoutes})
		}
		p.Append(encoded...)
	}
	l.links.broadcast(p)
}

// Links implements mesh.Router. A distance vector shows no links but the node's own.
func (l *layer) Links(of stack.NodeID) []stack.NodeID {
	if of != l.ID {
		return nil
	}
	return l.links.neighbours()
}

// Full is true only while packets wait for the transport, whose Room then comes through Notify.
func (l *layer) Full(*stack.Envelope) bool { return len(l.links.queue) >= fullQueue }

func (l *layer) Notify(event stack.Event) {
	if _, room := event.(stack.Room); room {
		l.links.drain()
	}
	l.Above.Notify(event)
}

func (l *layer) Down(p *stack.Packet) {
	switch {
	case p.Len() > mesh.MaxPacket:
		drop(p, l.dropped)
	case p.To == 0:
		p.Push(kindLocal)
		l.links.broadcast(p)
	default:
		l.forward(routedHeader{l.ID, p.To, unreachable}, p)
	}
}

func (l *layer) forward(h routedHeader, p *stack.Packet) {
	r := l.routes[h.To]
	if r == nil || r.hops == unreachable || h.HopsLeft == 0 {
		drop(p, l.dropped)
		return
	}
	h.HopsLeft--
	p.Push(encode([]byte{kindRouted}, h)...)
	p.Interface, p.Addr = r.next.iface, r.next.addr
	l.links.send(p)
}

func (l *layer) Up(frame *stack.Packet) {
	from, p := l.links.receive(frame)
	if p == nil {
		return
	}
	var h routedHeader
	switch kind := p.Pull(1)[0]; {
	case kind == kindHello:
		l.links.takeHello(from, p.Detach())
	case kind == kindRoutes:
		l.takeRoutes(from, p)
	case kind == kindLocal:
		p.From = from.id
		l.Above.Up(p)
	case kind != kindRouted || !pull(p, &h):
		drop(p, l.malformed)
	case h.To == l.ID:
		p.From, p.To = h.From, h.To
		l.Above.Up(p)
	default:
		l.forward(h, p)
	}
}

func (l *layer) takeRoutes(from link, p *stack.Packet) {
	defer p.Release()
	for p.Len() > 0 && l.links.isTwoWay(from) {
		a, ok := pullAdvert(p)
		switch {
		case !ok:
			l.malformed.Add(1)
			return
		case a.id != l.ID:
			old, changed := l.routes.offer(a, from, l.Now())
			if changed {
				l.updateSoon()
				l.noteDepartures(old, a)
			}
		case newer(a.seq, l.self.seq):
			l.self.seq = a.seq // It is from before a restart, and the next update beats it.
			l.updateSoon()
		}
	}
}

func drop(p *stack.Packet, why *stack.Counter) {
	why.Add(1)
	p.Release()
}

// encode appends v, which has a fixed size, to b.
func encode(b []byte, v any) []byte {
	b, _ = binary.Append(b, binary.BigEndian, v)
	return b
}

// pull takes what v points to off the front of p, and reports whether p was long enough.
func pull(p *stack.Packet, v any) bool {
	_, err := binary.Decode(p.Pull(binary.Size(v)), binary.BigEndian, v)
	return err == nil
}
