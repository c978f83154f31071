package secure

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

const (
	maxPeers = 4096
	// A proof lapses after this much silence, which bounds for how long a datagram that
	// a node missed can be held back. It is longer than JOLSR's slowest beacon.
	proofLife = 45 * time.Second
)

// linkAddr is a neighbour's end of a link.
type linkAddr struct {
	iface int
	addr  netip.AddrPort
}

type peerID struct {
	linkAddr
	run runID
}

// peer is a run from which an authentic datagram has come, live or recorded.
type peer struct {
	linkAddr
	run
	port     *port
	windows  [2]serial.Window // By stream.
	proven   bool
	provedAt time.Duration // Stays when a later run takes its place.
	shown    bool          // It is past being held; see holds.
	heardAt  time.Duration
	timer    *stack.Timer
	challengeState
	owed  uint64 // Its latest shared challenge, until this node has answered it.
	waits bool   // It has asked for that answer.
}

type peerTable struct {
	peers map[peerID]*peer
	order []*peer            // Oldest first.
	live  map[linkAddr]*peer // Those that are proven.
	ports map[int]*port      // By the interface's index.
}

func (l *layer) addPeer(id peerID, r run) *peer {
	if len(l.order) >= maxPeers {
		// Recordings push out each other, and never a neighbour that is live.
		l.count.evicted.Add(1)
		l.forget(l.order[max(0, slices.IndexFunc(l.order, func(p *peer) bool { return !p.proven }))])
	}
	p := &peer{linkAddr: id.linkAddr, run: r, port: l.portAt(id.iface)}
	p.port.peers = append(p.port.peers, p)
	p.timer = l.NewTimer(func() { l.tick(p) })
	p.timer.After(proofLife)
	l.peers[id], l.order = p, append(l.order, p)
	return p
}

func (l *layer) forget(p *peer) {
	p.timer.Stop()
	delete(l.peers, peerID{p.linkAddr, p.id})
	if p.proven {
		delete(l.live, p.linkAddr)
	}
	p.port.withdraw(p)
	same := func(q *peer) bool { return q == p }
	l.order, p.port.peers = slices.DeleteFunc(l.order, same), slices.DeleteFunc(p.port.peers, same)
}

func (l *layer) tick(p *peer) {
	if l.Now() >= p.heardAt+proofLife {
		l.forget(p)
		return
	}
	p.timer.At(p.heardAt + proofLife)
	if p.tries > 0 {
		l.ask(p)
	}
}
