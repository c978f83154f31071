package wan

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/layers/secure"
)

const (
	tick       = 500 * time.Millisecond
	maxCallers = 32 // Connections from others that are served at once.
	// A session keeps its address for this long, even if it has found nobody.
	minSessionAge = 2 * time.Second
)

// gossip finds the peers. It lives outside the node's loop.
//
// Invariants:
//   - There is at most one session for each family, and one on loopback is the only one.
//   - Only those sessions have members.
//   - members and lost each hold at most maxPeers.
//   - A seed is called again for as long as the layer runs, and a lost peer for lostLife,
//     so a split heals from either side.
type gossip struct {
	settings
	log     zerolog.Logger
	publish func(*roster)
	keyring *memberlist.Keyring
	sockets *sockets

	ctx     context.Context
	stop    context.CancelFunc
	changed chan struct{}
	offered chan netip.AddrPort // Peers' addresses in their other family.
	workers sync.WaitGroup

	switching sync.Mutex         // Held while sessions change. Memberlist's callbacks never take it.
	mu        sync.Mutex         // Guards the rest, and is never held in a call to memberlist.
	sessions  [families]*session // Nil until the node has an address there.
	directory
}

// openKey is the gossip's key on a network that has none. It is no secret, but keeps
// stray bytes from memberlist's parsers.
var openKey = sha256.Sum256([]byte("mchannel gossip without a key"))

func newGossip(s settings, log zerolog.Logger, publish func(*roster)) *gossip {
	g := &gossip{settings: s, log: log, publish: publish, changed: make(chan struct{}, 1), directory: newDirectory(s.seeds)}
	g.offered = make(chan netip.AddrPort, 1)
	g.keyring, _ = memberlist.NewKeyring(nil, openKey[:]) // Only the key's length can be wrong.
	g.ctx, g.stop = context.WithCancel(context.Background())
	return g
}

func (g *gossip) setKeys(keys []secure.Key) error {
	var wanted [][]byte
	for _, key := range keys {
		subkey := key.Derive("mchannel gossip", nil)
		wanted = append(wanted, subkey[:])
	}
	// The ring never holds more than two, because removing any but its last key would
	// change the list under a reader.
	var errs []error
	prune := func() {
		for _, key := range g.keyring.GetKeys()[1:] {
			if !slices.ContainsFunc(wanted, func(w []byte) bool { return bytes.Equal(w, key) }) {
				errs = append(errs, g.keyring.RemoveKey(key))
			}
		}
	}
	prune()
	errs = append(errs, g.keyring.AddKey(wanted[0]), g.keyring.UseKey(wanted[0]))
	prune()
	errs = append(errs, g.keyring.AddKey(wanted[len(wanted)-1]))
	return errors.Join(errs...)
}

// run returns after stop, when it has said goodbye.
func (g *gossip) run(s *sockets) {
	g.sockets = s
	if g.advertise.IsValid() {
		g.sessionFor(g.advertise.Addr())
	}
	g.workers.Go(g.accept)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for ticks := 0; g.ctx.Err() == nil; {
		g.callDue()
		select {
		case <-g.changed:
			g.publish(g.snapshot())
		case addr := <-g.offered:
			g.callOnce(addr)
		case <-ticker.C:
			ticks++
			if ticks%4 == 0 {
				g.reviewAddresses()
			}
		case <-g.ctx.Done():
		}
	}
	_ = s.tcp.Close() // It only ends accept.
	g.switching.Lock()
	for _, last := range g.current() {
		_ = last.list.Leave(leaveWait) // Those who miss it find out by probing.
		g.end(last)
	}
	g.switching.Unlock()
	g.workers.Wait()
}

func (g *gossip) poke() {
	select {
	case g.changed <- struct{}{}:
	default:
	}
}

func (g *gossip) current() []*session {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(g.sessions[:]), func(s *session) bool { return s == nil })
}

// sessionAt returns the session of an address's family, or else the other, or nil.
func (g *gossip) sessionAt(addr netip.Addr) *session {
	g.mu.Lock()
	defer g.mu.Unlock()
	f := familyOf(addr)
	return cmp.Or(g.sessions[f], g.sessions[f.other()])
}

// isSelf reports whether this node advertises addr. The caller holds mu.
func (g *gossip) isSelf(addr netip.AddrPort) bool {
	s := g.sessions[familyOf(addr.Addr())]
	return s != nil && s.self == addr
}

// sessionFor returns the session for talking to a peer that reaches this node at local,
// or nil if there is none for now. Nothing else tells a machine with several
// addresses which of them its peers can use. A family's address changes only while no
// peer depends on it, or from loopback to a real one.
func (g *gossip) sessionFor(local netip.Addr) *session {
	g.switching.Lock()
	defer g.switching.Unlock()
	local = cmp.Or(g.advertise.Addr(), local)
	s := g.sessionAt(local)
	switch {
	case g.ctx.Err() != nil:
		return nil
	case !local.IsValid() || local.Zone() != "":
		return s
	case s == nil:
	case s.self.Addr() == local || local.IsLoopback():
		return s
	case s.self.Addr().IsLoopback():
		g.end(s)
	case s.family() != familyOf(local):
	case len(g.snapshot().in[s.family()].alive) > 0:
		return s
	case time.Since(s.started) < minSessionAge:
		return nil
	default:
		g.end(s)
	}
	return g.begin(netip.AddrPortFrom(local, cmp.Or(g.advertise.Port(), g.sockets.port)))
}

// begin returns a new session, or nil. The caller holds switching.
func (g *gossip) begin(self netip.AddrPort) *session {
	s := newSession(g, self)
	if err := s.start(); err != nil {
		g.log.Warn().Err(err).Msgf("cannot look for peers as %v", self)
		return nil
	}
	g.log.Debug().Stringer("address", self).Msg("listening for peers")
	g.mu.Lock()
	g.sessions[s.family()] = s
	g.mu.Unlock()
	g.poke()
	return s
}

// end stops a session, whose members are then called. The caller holds switching.
func (g *gossip) end(s *session) {
	g.mu.Lock()
	g.sessions[s.family()] = nil
	for id := range g.members {
		if id.in == s {
			g.lose(id, time.Now())
		}
	}
	g.mu.Unlock()
	_ = s.list.Shutdown() // It never fails.
	g.poke()
}

// reviewAddresses gives up an address that the machine has lost, and leaves loopback
// once there are peers beyond it.
func (g *gossip) reviewAddresses() {
	if g.advertise.IsValid() {
		return
	}
	for _, peer := range g.snapshot().alive() {
		if s := g.sessionAt(peer.Addr()); s != nil && s.self.Addr().IsLoopback() && !peer.Addr().IsLoopback() {
			g.sessionFor(sourceFor(peer))
		}
	}
	g.switching.Lock()
	defer g.switching.Unlock()
	for _, s := range g.current() {
		if !isLocal(s.self.Addr()) {
			g.end(s)
		}
	}
}

func (g *gossip) accept() {
	callers := make(chan struct{}, maxCallers)
	for {
		select {
		case callers <- struct{}{}:
		case <-g.ctx.Done():
			return
		}
		conn, err := g.sockets.tcp.Accept()
		if err != nil {
			<-callers
			if !errors.Is(err, net.ErrClosed) {
				time.Sleep(50 * time.Millisecond) // The process is out of descriptors.
			}
			continue
		}
		s := g.sessionFor(addrOf(conn.LocalAddr()).Addr())
		if s == nil {
			<-callers
			_ = conn.Close() // The caller tries again.
			continue
		}
		guarded := s.guard(conn, func() { <-callers })
		select {
		case s.streams <- guarded:
		case <-s.ctx.Done():
			_ = guarded.Close()
		}
	}
}

// hear takes a packet of gossip, without waiting.
func (g *gossip) hear(packet []byte, from netip.AddrPort) {
	if s := g.sessionAt(from.Addr()); s != nil && len(s.packets) < cap(s.packets) {
		s.packets <- &memberlist.Packet{Buf: slices.Clone(packet), From: net.UDPAddrFromAddrPort(from), Timestamp: time.Now()}
	}
}

func (g *gossip) dial(ctx context.Context, addr string, timeout time.Duration) (net.Conn, error) {
	dialer := net.Dialer{Timeout: timeout}
	if g.listen.IsValid() {
		dialer.LocalAddr = &net.TCPAddr{IP: g.listen.Addr().AsSlice()}
	}
	return dialer.DialContext(ctx, "tcp", addr)
}
