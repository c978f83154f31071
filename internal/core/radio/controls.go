package radio

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
)

// Cut keeps a and b from hearing each other on every net until Mend, whatever the
// graph's history does. Frames on their way are lost.
func (m *Medium) Cut(a, b int) {
	m.CutOneWay(a, b)
	m.CutOneWay(b, a)
}

// CutOneWay keeps to from hearing from.
func (m *Medium) CutOneWay(from, to int) {
	for _, a := range m.between(from, to) {
		a.cut = true
		a.links = slices.DeleteFunc(a.links, func(l *link) bool { return l.added })
		m.refresh(a)
	}
}

// Mend undoes Cut. In a direction that then has no link up, it adds a default link,
// which lasts until the next Cut.
func (m *Medium) Mend(a, b int) {
	// One net for both directions, or the link would not be two-way.
	m.mend(min(a, b), max(a, b), m.netFor(a, b))
	m.mend(max(a, b), min(a, b), m.netFor(a, b))
}

// MendOneWay is Mend for the frames that go from from to to.
func (m *Medium) MendOneWay(from, to int) { m.mend(from, to, m.netFor(from, to)) }

// netFor picks the net of a link that is added: one on which the two are linked
// now, else one that they share, else one of a's.
func (m *Medium) netFor(a, b int) string {
	for _, arc := range append(m.between(a, b), m.between(b, a)...) {
		if arc.link != nil {
			return arc.from.net
		}
	}
	for _, p := range m.vertex(a).ports {
		if m.vertex(b).portOn(p.net) != nil {
			return p.net
		}
	}
	return m.vertex(a).ports[0].net
}

func (m *Medium) mend(from, to int, net string) {
	linked := from == to
	for _, a := range m.between(from, to) {
		a.cut = false
		m.refresh(a)
		linked = linked || a.link != nil
	}
	if linked {
		return
	}
	var ends [2]*port
	for i, v := range [2]*vertex{m.vertex(from), m.vertex(to)} {
		if v.portOn(net) == nil {
			defer v.tellInterfaces()
		}
		ends[i] = m.needPort(v, net)
		if ends[i] == nil {
			return
		}
	}
	at, found := ends[0].search(to)
	if !found {
		a := &arc{from: ends[0], to: ends[1]}
		// A copy, since a hook may call this while a broadcast walks the list.
		ends[0].arcs = slices.Insert(slices.Clone(ends[0].arcs), at, a)
		ends[1].inbound = append(ends[1].inbound, a)
	}
	a := ends[0].arcs[at]
	l := &link{settings: defaults, from: from, up: true, added: true}
	l.settings.Net = net
	a.links = append(a.links, l)
	m.refresh(a)
}

// between returns the arcs from one vertex to another, one a net.
func (m *Medium) between(from, to int) []*arc {
	var arcs []*arc
	for _, p := range m.vertex(from).ports {
		if a := p.arcTo(to); a != nil {
			arcs = append(arcs, a)
		}
	}
	return arcs
}

// SetRadio switches all of a vertex's sending and receiving on or off. Its node is
// not told, as if it had gone out of range.
func (m *Medium) SetRadio(vertex int, on bool) {
	if v := m.vertex(vertex); v.off == on {
		v.off = !on
		m.version++
		m.refreshVertex(v)
	}
}

// SetInterface brings one interface up or down, and tells the node. The index must
// be one that Interfaces has listed.
func (m *Medium) SetInterface(vertex, iface int, up bool) {
	if v := m.vertex(vertex); v.ports[iface].down == up {
		v.ports[iface].down = !up
		m.refreshVertex(v)
		v.tellInterfaces()
	}
}

// SetAsleep goes with freezing and thawing a node's clock. A vertex that sleeps
// receives and acknowledges nothing, but stays in the true graph. It gets Room and
// InterfacesChanged when it wakes, so thaw its clock first.
func (m *Medium) SetAsleep(vertex int, asleep bool) {
	v := m.vertex(vertex)
	v.asleep = asleep
	if v.owedInterfaces {
		v.tellInterfaces()
	}
	if v.owedRoom {
		v.tellRoom()
	}
}

// SetLoss replaces Config.Loss.
func (m *Medium) SetLoss(loss float64) { m.loss = chanceOf(loss) }

// SetLinkLoss replaces the loss of the links from from to to, in that direction and
// on every net. A negative loss brings back the graph's.
func (m *Medium) SetLinkLoss(from, to int, loss float64) {
	for _, a := range m.between(from, to) {
		a.loss, a.lossSet = chanceOf(loss), loss >= 0
		m.refresh(a)
	}
}

// SetMTU sets the largest datagram that a vertex sends or receives; zero brings
// back MTU. The vertex's own node is told, and its neighbours are not.
func (m *Medium) SetMTU(vertex, mtu int) {
	if mtu <= 0 {
		mtu = MTU
	}
	if v := m.vertex(vertex); v.mtu != mtu {
		v.mtu = mtu
		v.tellInterfaces()
	}
}

// SetAddr gives a vertex a new address on all its interfaces, and tells the node.
// Unicasts sent to the old one from now on are lost.
func (m *Medium) SetAddr(vertex int, addr netip.Addr) error {
	v := m.vertex(vertex)
	switch holder := m.byAddr[addr]; {
	case !addr.IsValid():
		return fmt.Errorf("vertex %d: the new address is empty", vertex)
	case holder == v:
		return nil
	case holder != nil:
		return fmt.Errorf("vertex %d: the address %v belongs to vertex %d", vertex, addr, holder.number)
	}
	delete(m.byAddr, v.addr)
	v.addr, m.byAddr[addr] = addr, v
	v.tellInterfaces()
	return nil
}

// Frame is a frame as a tap or a fault hook sees it.
type Frame struct {
	// At is the loop's time at which the medium took it or, on Wi-Fi, put it on the air.
	At   time.Duration
	From int
	// To is the receiver. A tap sees 0 for a broadcast, and for an address that no
	// vertex has.
	To        int
	Broadcast bool
	// Interface is the sender's.
	Interface int
	Class     stack.Class
	// Data is the datagram. It must not be changed or kept.
	Data []byte
}

// Fate is what a fault hook does to one reception. The zero Fate does nothing.
type Fate struct {
	Drop bool
	// Delay is added to the link's, so that later frames may overtake.
	Delay time.Duration
	// Copies is the number of extra copies, each CopyDelay after the one before.
	Copies    int
	CopyDelay time.Duration
}

// SetFault sets a hook, or with nil none, that is asked about every reception that
// the medium itself has not lost. It may use the controls, but not Send or Inject.
func (m *Medium) SetFault(hook func(Frame) Fate) { m.fault = hook }

// SetTap sets a function, or with nil none, that sees every frame that Stats counts.
// It may use the controls and Inject.
func (m *Medium) SetTap(tap func(Frame)) { m.tap = tap }

// Inject hands to a copy of data in the next turn, as if from had sent it. It needs
// no link, passes no hook and is not counted as a frame.
func (m *Medium) Inject(from, to int, data []byte) {
	a := &arc{from: m.vertex(from).ports[0], to: m.vertex(to).ports[0], live: true}
	if arcs := m.between(from, to); len(arcs) > 0 {
		a.from, a.to = arcs[0].from, arcs[0].to
	}
	f := m.newFrame(a.from, a.to.addr(), stack.Control, cause.Other, data)
	m.schedule(f, a, m.clock.Now())
	m.finish(f)
}
