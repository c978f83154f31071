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
	members  map[string]netip.AddrPort // The others that are alive, by session name.
	lost     map[netip.AddrPort]*target
	targets  []*target // The seeds.
	calls    int       // Under way.
	otherKey netip.Addr
}

func newDirectory(seeds []endpoint) directory {
	d := directory{members: map[string]netip.AddrPort{}, lost: map[netip.AddrPort]*target{}}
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

// lose moves a member to those that are called, unless its successor is there already.
// One that said goodbye is called too: it may return, and know nobody.
func (d *directory) lose(name string, now time.Time) {
	addr, known := d.members[name]
	delete(d.members, name)
	if !known || d.isAlive(addr) {
		return
	}
	if len(d.lost) >= maxPeers {
		delete(d.lost, slices.MinFunc(slices.Collect(maps.Keys(d.lost)), func(a, b netip.AddrPort) int {
			return d.lost[a].since.Compare(d.lost[b].since)
		}))
	}
	d.lost[addr] = &target{endpoint: endpoint{addr.Addr().String(), addr.Port()}, since: now}
}

// admit says why memberlist should not take a member.
func (g *gossip) admit(s *session, name string, addr netip.AddrPort) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	ip := addr.Addr()
	switch _, known := g.members[name]; {
	case name == s.name || known:
		return nil
	case !addr.IsValid() || addr.Port() == 0 || ip.IsUnspecified() || ip.IsMulticast():
		return errors.New("that is no node's address")
	case addr == s.self:
		return errors.New("that is an earlier run of this node")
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
	if s == g.session && name != s.name {
		g.log.Debug().Stringer("address", addr).Msg("found a peer")
		g.members[name] = addr
		delete(g.lost, addr)
		g.poke()
	}
}

func (g *gossip) left(s *session, name string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if addr, known := g.members[name]; known && s == g.session {
		g.log.Debug().Stringer("address", addr).Msg("lost a peer")
		g.lose(name, time.Now())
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

// roster is what the loop knows of the peers. It never changes.
type roster struct {
	self   netip.AddrPort // Invalid while the node has no address.
	handle handle
	alive  []netip.AddrPort // Sorted.
	// known has the lost peers too, whose links may outlast a mistake of the gossip.
	known map[handle]netip.AddrPort
}

func (g *gossip) snapshot() *roster {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.session == nil {
		return &roster{}
	}
	r := &roster{
		self: g.session.self, handle: handleOf(g.session.self), known: map[handle]netip.AddrPort{},
		alive: slices.Compact(slices.SortedFunc(maps.Values(g.members), netip.AddrPort.Compare)),
	}
	for _, addr := range slices.AppendSeq(slices.Clone(r.alive), maps.Keys(g.lost)) {
		r.known[handleOf(addr)] = addr
	}
	return r
}
