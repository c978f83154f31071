package wan

import (
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	maxPeers = 1024
	// A peer that has gone is called for this long.
	lostLife = 24 * time.Hour
)

// directory is whom the gossip knows.
type directory struct {
	members map[memberID]netip.AddrPort // The others that are alive.
	lost    map[netip.AddrPort]*target
	targets []*target // The seeds.
	calls   int       // Under way.
	// The first peers with these faults, once they have been reported.
	otherKey   netip.Addr
	unroutable netip.AddrPort
}

// memberID is a session of another node, as one of this node's knows it.
type memberID struct {
	in   *session
	name string
}

func newDirectory(seeds []endpoint) directory {
	d := directory{members: map[memberID]netip.AddrPort{}, lost: map[netip.AddrPort]*target{}}
	for _, seed := range seeds {
		d.targets = append(d.targets, &target{endpoint: seed, seed: true, since: time.Now()})
	}
	return d
}

func (d *directory) isAlive(addr netip.AddrPort) bool {
	for _, member := range d.members {
		if member == addr {
			return true
		}
	}
	return false
}

// membersOf returns the addresses of a session's members, sorted.
func (d *directory) membersOf(s *session) (addrs []netip.AddrPort) {
	for id, addr := range d.members {
		if id.in == s {
			addrs = append(addrs, addr)
		}
	}
	slices.SortFunc(addrs, netip.AddrPort.Compare)
	return slices.Compact(addrs)
}

// lose moves a member to those that are called, unless its successor is there already.
// One that said goodbye is called too: it may return, and know nobody.
func (d *directory) lose(id memberID, now time.Time) {
	addr, known := d.members[id]
	delete(d.members, id)
	if !known || d.isAlive(addr) {
		return
	}
	if len(d.lost) >= maxPeers {
		delete(d.lost, slices.MinFunc(slices.Collect(maps.Keys(d.lost)), func(a, b netip.AddrPort) int {
			return d.lost[a].since.Compare(d.lost[b].since)
		}))
	}
	d.lost[addr] = targetAt(addr, now)
}

// admit says why memberlist should not take a member.
func (g *gossip) admit(s *session, name string, addr netip.AddrPort) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	ip := addr.Addr()
	switch _, known := g.members[memberID{s, name}]; {
	case name == s.name || known:
		return nil
	case !addr.IsValid() || addr.Port() == 0 || ip.IsUnspecified() || ip.IsMulticast():
		return errors.New("that is no node's address")
	case g.isSelf(addr):
		return errors.New("that is this node, or an earlier run of it")
	case ip.IsLoopback() && !s.self.Addr().IsLoopback():
		return errors.New("other machines could not reach it")
	case len(g.members) >= maxPeers:
		return errors.New("there are too many peers")
	}
	return nil
}

func (g *gossip) joined(s *session, name string, addr netip.AddrPort) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if s != g.sessions[s.family()] || name == s.name {
		return
	}
	g.log.Debug().Stringer("address", addr).Msg("found a peer")
	g.members[memberID{s, name}] = addr
	delete(g.lost, addr)
	g.poke()
	if !g.unroutable.IsValid() && !sourceFor(addr).IsValid() {
		g.unroutable = addr
		g.log.Warn().Msgf(unroutableText, addr)
	}
}

const unroutableText = "a peer advertises %v, to which this machine has no route; " +
	"set PEER_ADVERTISE there to an address that all peers can reach"

func (g *gossip) left(s *session, name string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if addr, known := g.members[memberID{s, name}]; known {
		g.log.Debug().Stringer("address", addr).Msg("lost a peer")
		g.lose(memberID{s, name}, time.Now())
		g.poke()
	}
}

const otherKeyText = "the peer %v does not have the same key as this node, or one of them has none; give both the same key file"

func (g *gossip) noteOtherKey(from netip.Addr) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, member := range g.members {
		if member.Addr() == from && !from.IsLoopback() { // It has the key: its packet was damaged.
			return
		}
	}
	if !g.otherKey.IsValid() && from.IsValid() {
		g.otherKey = from
		g.log.Warn().Msgf(otherKeyText, from)
	}
}
