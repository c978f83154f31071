package radio

import (
	"math"
	"net/netip"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// IP routing stands in for a routing daemon that knows the true graph at once and
// sends nothing itself. Every vertex of that graph forwards, whatever node is on it.

const (
	// timeToLive ends a datagram that changing routes keep on the way.
	timeToLive = 255
	// A link costs costUnit times its expected transmissions, up to maxLinkCost.
	costUnit, maxLinkCost = 16, 1 << 14
	// maxRoutes bounds the next hops that are kept, over all destinations.
	maxRoutes = 1 << 22
)

// Route is Send for a datagram that may be for any address. It takes the path of
// two-way links with the fewest expected transmissions, and each hop is a frame that
// can be lost. Without a path nothing is sent.
func (m *Medium) Route(vertex, iface int, to netip.AddrPort, class stack.Class, why cause.Cause, data []byte) {
	switch p := m.vertex(vertex).port(iface); {
	case !to.IsValid():
		m.Send(vertex, iface, to, class, why, data)
	case p != nil && p.works():
		m.relay(p.vertex, journey{p.addr(), to, timeToLive}, min(class, stack.Data), why, data)
	}
}

// RouteFull is Full for Route: it asks about the first hop.
func (m *Medium) RouteFull(vertex, iface int, to netip.AddrPort) bool {
	if !to.IsValid() {
		return m.Full(vertex, iface, to)
	}
	a := m.nextHop(m.vertex(vertex), to.Addr())
	return a != nil && m.model.full(a.from, a.to.addr())
}

// journey is the IP header of a routed frame. It is zero in any other.
type journey struct {
	source, destination netip.AddrPort
	hopsLeft            int
}

func (m *Medium) relay(v *vertex, j journey, class stack.Class, why cause.Cause, data []byte) {
	switch a := m.nextHop(v, j.destination.Addr()); {
	case len(data) > v.mtu:
		m.stats.Oversize++
	case a == nil || j.hopsLeft == 0:
		m.stats.NoRoute++
	default:
		f := m.newFrame(a.from, a.to.addr(), class, why, data)
		j.hopsLeft--
		f.journey = j
		m.model.send(f)
	}
}

// arrive takes a routed frame that has reached v.
func (m *Medium) arrive(v *vertex, f *frame) {
	j := f.journey
	if j.destination.Addr() != v.addr {
		m.relay(v, j, f.class, f.cause, f.data)
	} else if p := v.port(int(j.destination.Port()) - firstPort); p != nil && !p.down && v.receiver != nil {
		m.stats.Receptions++
		v.receiver.Receive(p.index, j.source, f.data)
	}
}

// nextHop returns the arc by which v sends to an address, or nil.
func (m *Medium) nextHop(v *vertex, to netip.Addr) *arc {
	target := m.byAddr[to]
	if target == nil {
		return nil
	}
	next := m.routes[target]
	if next == nil {
		if m.routes == nil || len(m.routes)*len(m.vertices) > maxRoutes {
			m.routes = map[*vertex][]*arc{}
		}
		next = m.routesTo(target)
		m.routes[target] = next
	}
	return next[v.number]
}

// routesTo runs Dijkstra's algorithm backwards from target, and returns each
// vertex's first arc by its number.
func (m *Medium) routesTo(target *vertex) []*arc {
	next := make([]*arc, len(m.vertices)+1)
	costs := slices.Repeat([]int32{math.MaxInt32}, len(next))
	costs[target.number] = 0
	var open routing.MinHeap
	open.Push(0, int32(target.number))
	for cost, number := range open.Settle(costs) {
		for _, p := range m.vertex(int(number)).ports {
			for _, in := range p.inbound {
				from := in.from.vertex.number
				back := p.arcTo(from)
				if !in.heard || back == nil || !back.heard {
					continue
				}
				if total := cost + linkCost(in, back); total < costs[from] {
					costs[from], next[from] = total, in
					open.Push(total, int32(from))
				}
			}
		}
	}
	return next
}

// linkCost works in integers, so that all machines choose alike.
func linkCost(there, back *arc) int32 {
	const bits = 16
	share := func(a *arc) uint64 { return uint64((certain - a.loss) / (certain >> bits)) }
	return int32(min(costUnit<<(2*bits)/max(share(there)*share(back), 1), maxLinkCost))
}
