package wan

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"
)

// Memberlist forgets the other side of a split within a minute, and never looks for
// it again. So seeds and lost peers are called for as long as they are not members.
const (
	maxCalls     = 8 // Of lost peers at once.
	maxAddresses = 8 // Of one name.
	firstPause   = 500 * time.Millisecond
	seedPause    = 10 * time.Second // The longest, and the pause between look-ups of a name.
	lostPause    = 5 * time.Minute  // The longest.
	warnAfter    = 10 * time.Second
)

// target is a seed or a lost peer.
type target struct {
	endpoint
	seed    bool
	since   time.Time // When it last answered, or was lost.
	due     time.Time
	calling bool
	err     error // Of the last call.
	warned  bool
}

func targetAt(addr netip.AddrPort, since time.Time) *target {
	return &target{endpoint: endpoint{addr.Addr().String(), addr.Port()}, since: since}
}

// pause grows with the time for which the target has been away, so a split is mended
// within a small share of its length.
func (t *target) pause(now time.Time) time.Duration {
	switch away := now.Sub(t.since); {
	case t.seed && t.err == nil:
		return seedPause
	case t.seed:
		return min(firstPause+away/10, seedPause)
	default:
		return min(firstPause+away/60, lostPause)
	}
}

// callDue starts the calls that are due, the most overdue first.
func (g *gossip) callDue() {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(g.lost, func(_ netip.AddrPort, t *target) bool { return now.Sub(t.since) > lostLife })
	lost := slices.SortedFunc(maps.Values(g.lost), func(a, b *target) int { return a.due.Compare(b.due) })
	for _, t := range slices.Concat(g.targets, lost) {
		if !t.calling && !now.Before(t.due) {
			g.startCall(t)
		}
	}
}

// callOnce calls a peer's address in its other family, if this machine has a route there.
func (g *gossip) callOnce(addr netip.AddrPort) {
	if source := sourceFor(addr); source.IsValid() && !source.IsLoopback() && !g.advertise.IsValid() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.startCall(targetAt(addr, time.Now()))
	}
}

// startCall does nothing if t is no seed and too many calls are under way. The caller holds mu.
func (g *gossip) startCall(t *target) {
	if t.seed || g.calls < maxCalls+len(g.targets) {
		t.calling = true
		g.calls++
		g.workers.Go(func() { g.finish(t, g.call(t.endpoint)) })
	}
}

func (g *gossip) finish(t *target, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	g.calls--
	t.calling, t.err = false, err
	if err == nil && t.seed {
		t.since, t.warned = now, false
	}
	t.due = now.Add(t.pause(now))
	isolated := err != nil && !errors.Is(err, errOtherKey) && g.ctx.Err() == nil && len(g.members) == 0
	if t.seed && isolated && !t.warned && now.Sub(t.since) >= warnAfter {
		t.warned = true
		g.log.Warn().Msgf("cannot reach the peer %v: %v; still trying", t.endpoint, err)
	}
}

// call joins the node at one of e's addresses, unless it is a member.
func (g *gossip) call(e endpoint) error {
	ctx, cancel := context.WithTimeout(g.ctx, 2*callTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", e.host)
	if err != nil {
		return err
	}
	var addrs []netip.AddrPort
	for _, ip := range ips {
		addrs = append(addrs, netip.AddrPortFrom(ip.Unmap(), e.port))
	}
	g.mu.Lock()
	member := slices.ContainsFunc(addrs, g.isAlive)
	addrs = slices.DeleteFunc(addrs, g.isSelf)
	g.mu.Unlock()
	if member {
		return nil
	}
	for _, addr := range addrs[:min(len(addrs), maxAddresses)] {
		// All nodes may be given one list, in which each then finds itself.
		if addr.Port() == g.sockets.port && !g.listen.IsValid() && isLocal(addr.Addr()) {
			continue
		}
		if err = g.join(addr); err == nil {
			break
		}
	}
	return err
}

var (
	errOtherKey = errors.New("it does not have the same key")
	errBusy     = errors.New("this node is trying another of its addresses")
)

func (g *gossip) join(addr netip.AddrPort) error {
	// The first connection shows that the peer is there, and by which address of this
	// machine, which memberlist must know before it starts.
	conn, err := g.dial(g.ctx, addr.String(), callTimeout)
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err // The caller names the address.
	} else if err != nil {
		return err
	}
	local := addrOf(conn.LocalAddr()).Addr()
	_ = conn.Close() // Nothing was written.
	s := g.sessionFor(local)
	if s == nil {
		return errBusy
	}
	_, err = s.list.Join([]string{addr.String()})
	if err != nil && isOtherKey(err.Error()) {
		g.noteOtherKey(addr.Addr())
		return errOtherKey
	}
	return cmp.Or(errors.Unwrap(err), err) // Without the list that memberlist draws around it.
}
