package radio

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

const (
	firstPort = 5034 // Interface i of a vertex has the UDP port firstPort+i.
	maxPorts  = 256  // The range of stack.Interface.Index.
)

var defaults = topology.Settings{}.WithDefaults()

type vertex struct {
	receiver Receiver
	mtu      int
	asleep   bool
	present  bool // By the graph's history.
	off      bool // By SetRadio.
	// News that waits for the vertex to wake.
	owedRoom, owedInterfaces bool

	number     int
	addr       netip.Addr
	ports      []*port
	interfaces []stack.Interface // Nil until asked for.
}

// port is one interface of a vertex.
type port struct {
	vertex  *vertex
	index   int
	net     string
	down    bool
	arcs    []*arc // Outgoing, by the far vertex's number.
	inbound []*arc
	room    *loop.Timer
	station *station // On Wi-Fi, made when first needed.
	backlog backlog  // On Ethernet.
}

// link is a link of the graph, or one that Mend added.
type link struct {
	settings topology.Settings // With defaults.
	from     int
	up       bool
	added    bool
	arcs     [2]*arc // The second is nil for a one-way link.
}

// arc is one direction between two ports. All the links that join the two share
// it, so that a frame arrives once; the first that is up gives the settings.
type arc struct {
	to   *port
	live bool // Frames cross it now.

	// Copied from link, to keep a reception within few cache lines.
	loss, broadcastLoss           chance
	delay, jitter, broadcastDelay time.Duration
	rate                          int64

	lastArrival time.Duration
	backlog     backlog // On the ideal medium.

	from    *port
	link    *link // Nil while none is up.
	links   []*link
	cut     bool
	lossSet bool // By SetLinkLoss.
	heard   bool // It is in the true graph.
}

// ID returns the id that a vertex has by convention, 10.0.0.0 + vertex. It is also
// the vertex's first address.
func ID(vertex int) stack.NodeID { return stack.NodeID(10<<24 + vertex) }

func (m *Medium) vertex(number int) *vertex { return &m.vertices[number-1] }

func (v *vertex) works() bool { return v.present && !v.off }

func (v *vertex) port(index int) *port {
	if index < 0 || index >= len(v.ports) {
		return nil
	}
	return v.ports[index]
}

func (v *vertex) portOn(net string) *port {
	for _, p := range v.ports {
		if p.net == net {
			return p
		}
	}
	return nil
}

func (v *vertex) tellRoom() {
	v.owedRoom = v.asleep
	if !v.asleep && v.receiver != nil {
		v.receiver.Room()
	}
}

func (v *vertex) tellInterfaces() {
	v.interfaces = nil
	v.owedInterfaces = v.asleep
	if !v.asleep && v.receiver != nil {
		v.receiver.InterfacesChanged()
	}
}

func (p *port) works() bool { return !p.down && p.vertex.works() }

func (p *port) addr() netip.AddrPort {
	return netip.AddrPortFrom(p.vertex.addr, uint16(firstPort+p.index))
}

func (p *port) search(vertex int) (int, bool) {
	return slices.BinarySearchFunc(p.arcs, vertex, func(a *arc, n int) int { return a.to.vertex.number - n })
}

// arcTo returns the arc to a vertex, live or not, or nil.
func (p *port) arcTo(vertex int) *arc {
	if i, found := p.search(vertex); found {
		return p.arcs[i]
	}
	return nil
}

// route returns the live arc from p to an address, or nil.
func (m *Medium) route(p *port, to netip.AddrPort) *arc {
	v := m.byAddr[to.Addr()]
	if v == nil {
		return nil
	}
	if a := p.arcTo(v.number); a != nil && a.live && a.to.addr() == to {
		return a
	}
	return nil
}

// needPort returns v's port on net, new if need be, or nil if v can have no more.
func (m *Medium) needPort(v *vertex, net string) *port {
	p := v.portOn(net)
	if p == nil && len(v.ports) < maxPorts {
		p = &port{vertex: v, index: len(v.ports), net: net, room: m.clock.NewTimer(v.tellRoom)}
		v.ports = append(v.ports, p)
	}
	return p
}

func (m *Medium) build(g *topology.Graph) error {
	m.vertices = make([]vertex, len(g.Vertices))
	m.byAddr = make(map[netip.Addr]*vertex, len(g.Vertices))
	for i := range m.vertices {
		id := ID(i + 1)
		addr := netip.AddrFrom4([4]byte{byte(id >> 24), byte(id >> 16), byte(id >> 8), byte(id)})
		m.vertices[i] = vertex{number: i + 1, addr: addr, mtu: MTU}
		m.byAddr[addr] = &m.vertices[i]
	}

	arcs := map[[2]*port]*arc{}
	join := func(from, to *port, l *link) *arc {
		a := arcs[[2]*port{from, to}]
		if a == nil {
			a = &arc{from: from, to: to}
			arcs[[2]*port{from, to}] = a
			from.arcs, to.inbound = append(from.arcs, a), append(to.inbound, a)
		}
		a.links = append(a.links, l)
		return a
	}
	m.links = make([]link, len(g.Links))
	for i, given := range g.Links {
		if given.From == given.To {
			continue
		}
		var ends [2]*port
		for e, n := range [2]int{given.From, given.To} {
			ends[e] = m.needPort(m.vertex(n), given.Settings.Net)
			if ends[e] == nil {
				return fmt.Errorf("vertex %d has links on more than %d nets", n, maxPorts)
			}
		}
		l := &m.links[i]
		l.settings, l.from = given.Settings.WithDefaults(), given.From
		l.arcs[0] = join(ends[0], ends[1], l)
		if !given.OneWay {
			l.arcs[1] = join(ends[1], ends[0], l)
		}
	}

	for i := range m.vertices {
		v := &m.vertices[i]
		if len(v.ports) == 0 {
			m.needPort(v, "")
		}
		for _, p := range v.ports {
			slices.SortFunc(p.arcs, func(a, b *arc) int { return cmp.Compare(a.to.vertex.number, b.to.vertex.number) })
		}
	}
	return nil
}

// refresh works out what follows for an arc from its links, its ends and the controls.
func (m *Medium) refresh(a *arc) {
	a.link, m.routes = nil, nil
	if i := slices.IndexFunc(a.links, func(l *link) bool { return l.up }); i >= 0 {
		a.link = a.links[i]
		s := &a.link.settings
		a.delay, a.jitter, a.rate = s.Delay, s.Jitter, s.Bandwidth
		a.broadcastDelay, a.broadcastLoss = s.BroadcastDelay, chanceOf(s.BroadcastLoss)
		switch {
		case a.lossSet:
		case a.link.from == a.from.vertex.number:
			a.loss = chanceOf(s.Loss)
		default:
			a.loss = chanceOf(s.LossBack)
		}
	}
	a.live = a.link != nil && !a.cut && a.from.works() && a.to.works()
	if heard := a.live && a.loss < certain; heard != a.heard {
		a.heard = heard
		m.version++
	}
}

func (m *Medium) refreshVertex(v *vertex) {
	for _, p := range v.ports {
		for _, a := range p.arcs {
			m.refresh(a)
		}
		for _, a := range p.inbound {
			m.refresh(a)
		}
	}
}

// OnChange adds a function that is told of each change of the graph's history after
// time 0, once all changes of that instant are made. The controls do not call it.
func (m *Medium) OnChange(f func(topology.Change)) { m.onChange = append(m.onChange, f) }

// play makes the changes that are due.
func (m *Medium) play() {
	n := 0
	for ; n < len(m.changes) && m.changes[n].At <= m.clock.Now()-m.started; n++ {
		m.apply(m.changes[n])
	}
	made := m.changes[:n]
	m.changes = m.changes[n:]
	if len(m.changes) > 0 {
		m.changeTimer.At(m.started + min(m.changes[0].At, loop.Never-m.started))
	}
	for _, c := range made {
		for _, f := range m.onChange {
			f(c)
		}
	}
}

func (m *Medium) apply(c topology.Change) {
	if c.Vertex != 0 {
		v := m.vertex(c.Vertex)
		v.present = c.Up
		m.version++
		m.refreshVertex(v)
		return
	}
	l := &m.links[c.Link]
	l.up = c.Up
	for _, a := range l.arcs {
		if a != nil {
			m.refresh(a)
		}
	}
}
