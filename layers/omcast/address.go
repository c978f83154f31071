package omcast

import (
	"net/netip"

	"github.com/mchannel-go/manet/stack"
)

// path is where a datagram goes or came from. The zero addr is a broadcast.
type path struct {
	iface int
	addr  netip.AddrPort
}

// member finds a node in the likely group, or else in any, and if possible in one in
// which it can be reached.
func (l *layer) member(id stack.NodeID, likely stack.GroupID) (in *group, found *entry) {
	if g := l.groups[likely]; g != nil {
		if e := g.byID[id]; e != nil && e.connected {
			return g, e
		}
	}
	for _, g := range l.ordered {
		if e := g.byID[id]; e != nil && e.connected {
			return g, e
		} else if e != nil && (found == nil || e.lostAt > found.lostAt) {
			in, found = g, e
		}
	}
	return in, found
}

// route returns the way to a member: the one that its link uses, or else to the first
// of its addresses that this node can send to.
func (l *layer) route(id stack.NodeID, likely stack.GroupID) (path, bool) {
	g, e := l.member(id, likely)
	if e == nil || e == g.self {
		return path{}, false
	}
	if n := g.neighbourByID(id); n != nil {
		return n.path, true
	}
	return l.pathToRecord(&e.record)
}

func (l *layer) pathToRecord(rec *record) (path, bool) {
	for _, addr := range rec.addrs {
		if to, ok := l.pathTo(-1, addr); ok {
			return to, true
		}
	}
	return path{}, false
}

// pathTo finds an interface, if it can the preferred one, from which to send to an
// address that may be far away.
func (l *layer) pathTo(preferred int, addr netip.AddrPort) (to path, found bool) {
	for _, iface := range l.transport.Interfaces() {
		own, other := iface.Addr.Addr(), addr.Addr()
		suits := routable(addr) && routable(iface.Addr) && own.Is4() == other.Is4() && own.IsLoopback() == other.IsLoopback()
		if suits && (!found || iface.Index == preferred) {
			to, found = path{iface.Index, addr}, true
		}
	}
	return to, found
}

// mtu returns zero for an interface that is down.
func (l *layer) mtu(index int) int {
	for _, iface := range l.transport.Interfaces() {
		if iface.Index == index {
			return iface.MTU
		}
	}
	return 0
}
