package wan

import (
	"maps"
	"net/netip"
	"slices"
)

// roster is what the loop knows of the peers. It never changes.
type roster struct {
	in [families]network
	// known has the lost peers too, whose links may outlast a mistake of the gossip.
	known map[handle]netip.AddrPort
}

// network is this node and its peers in one family.
type network struct {
	self   netip.AddrPort // Invalid while the node has no address there.
	handle handle
	alive  []netip.AddrPort // Sorted.
}

func (r *roster) alive() []netip.AddrPort { return slices.Concat(r.in[ipv4].alive, r.in[ipv6].alive) }

// adds reports whether n has another address than old, or a peer that old lacks.
func (n network) adds(old network) bool {
	return n.self != old.self || slices.ContainsFunc(n.alive, func(peer netip.AddrPort) bool {
		_, known := slices.BinarySearchFunc(old.alive, peer, netip.AddrPort.Compare)
		return !known
	})
}

func (g *gossip) snapshot() *roster {
	g.mu.Lock()
	defer g.mu.Unlock()
	r := &roster{known: map[handle]netip.AddrPort{}}
	for f, s := range g.sessions {
		if s != nil {
			r.in[f] = network{s.self, handleOf(s.self), g.membersOf(s)}
		}
	}
	if g.sessions != [families]*session{} {
		for _, addr := range slices.AppendSeq(r.alive(), maps.Keys(g.lost)) {
			r.known[handleOf(addr)] = addr
		}
	}
	return r
}
