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
//   - There is at most one session, and only its callbacks change members.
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
	workers sync.WaitGroup

	switching sync.Mutex // Held while sessions change. Memberlist's callbacks never take it.
	mu        sync.Mutex // Guards the rest, and is never held in a call to memberlist.
	session   *session   // Nil until the node has an address.
	directory
}

// openKey is the gossip's key on a network that has none. It is no secret, but keeps
// stray bytes from memberlist's parsers.
var openKey = sha256.Sum256([]byte("mchannel gossip without a key"))

func newGossip(s settings, log zerolog.Logger, publish func(*roster)) *gossip {
	g := &gossip{settings: s, log: log, publish: publish, changed: make(chan struct{}, 1), directory: newDirectory(s.seeds)}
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
		case <-ticker.C:
			ticks++
			if ticks%4 == 0 {
				g.reviewAddress()
			}
		case <-g.ctx.Done():
		}
	}
	_ = s.tcp.Close() // It only ends accept.
	g.switching.Lock()
	if last := g.current(); last != nil {
		_ = last.list.Leave(leaveWait) // Those who miss it find out by probing.
	}
	g.replace(nil)
	g.switching.Unlock()
	g.workers.Wait()
}

func (g *gossip) poke() {
	select {
	case g.changed <- struct{}{}:
	default:
	}
}

func (g *gossip) current() *session {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.session
}

// sessionFor returns the session for talking to a peer that reaches this node at local,
// or nil if there is none for now. Nothing else tells a machine with several
// addresses which of them its peers can use. The address changes only while no peer
// depends on it, or from loopback to a real one.
func (g *gossip) sessionFor(local netip.Addr) *session {
	g.switching.Lock()
	defer g.switching.Unlock()
	g.mu.Lock()
	s, alone := g.session, len(g.members) == 0
	g.mu.Unlock()
	local = cmp.Or(g.advertise.Addr(), local)
	switch {
	case g.ctx.Err() != nil:
		return nil
	case !local.IsValid() || local.Zone() != "":
		return s
	case s == nil:
	case s.self.Addr() == local || local.IsLoopback():
		return s
	case s.self.Addr().IsLoopback():
	case !alone:
		return s
	case time.Since(s.started) < minSessionAge:
		return nil
	}
	s = newSession(g, netip.AddrPortFrom(local, cmp.Or(g.advertise.Port(), g.sockets.port)))
	g.replace(s)
	return g.current()
}

// replace ends the session, and starts next unless it is nil. The caller holds switching.
func (g *gossip) replace(next *session) {
	g.mu.Lock()
	old := g.session
	g.session = nil
	for name := range g.members {
		g.lose(name, time.Now())
	}
	g.mu.Unlock()
	if old != nil {
		_ = old.list.Shutdown() // It never fails.
	}
	if next != nil {
		if err := next.start(); err != nil {
			g.log.Warn().Err(err).Msgf("cannot look for peers as %v", next.self)
			next = nil
		} else {
			g.log.Debug().Stringer("address", next.self).Msg("listening for peers")
		}
	}
	g.mu.Lock()
	g.session = next
	g.mu.Unlock()
	g.poke()
}

// reviewAddress gives up an address that the machine has lost, and leaves loopback
// once there are peers beyond it.
func (g *gossip) reviewAddress() {
	s := g.current()
	switch {
	case s == nil || g.advertise.IsValid():
	case s.self.Addr().IsLoopback():
		for _, peer := range g.snapshot().alive {
			if !peer.Addr().IsLoopback() {
				g.sessionFor(sourceFor(peer))
				return
			}
		}
	case !isLocal(s.self.Addr()):
		g.switching.Lock()
		g.replace(nil)
		g.switching.Unlock()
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
	if s := g.current(); s != nil && len(s.packets) < cap(s.packets) {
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
