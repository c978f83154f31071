package unicast

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// group is one joining of a group by this node. Every joining has a new incarnation,
// so no stream outlives it.
type group struct {
	l           *layer
	id          stack.GroupID
	incarnation uint32
	left        bool
	view        []mesh.Member

	// A member in the view has no peer until it has traffic.
	peers   map[peerKey]*peer
	current map[stack.NodeID]*peer // Whom a packet to that id is for.
	senders []*sender
	// first is the number at which a new stream starts. It stays above those of
	// forgotten streams, whose receivers would take new packets for duplicates.
	first uint64

	paused  bool
	stalled ring.Queue[*receiver] // To be served when the pause ends.

	watched bool // AddBacklog has reported something.
	failed  map[peerKey]mesh.Member
}

func (l *layer) join(e mesh.GroupJoined) {
	if old := l.groups[e.Group]; old != nil {
		l.leave(old)
	}
	g := &group{
		l: l, id: e.Group, incarnation: e.Incarnation, view: l.membership.Members(e.Group), first: 1,
		peers: map[peerKey]*peer{}, current: map[stack.NodeID]*peer{}, failed: map[peerKey]mesh.Member{},
	}
	l.groups[g.id], l.incarnations[g.incarnation] = g, g
}

func (l *layer) leave(g *group) {
	g.left = true
	delete(l.groups, g.id)
	delete(l.incarnations, g.incarnation)
	for _, p := range g.sortedPeers() {
		if p.in != nil {
			p.in.sendAck()
		}
		p.forget()
	}
	l.dropEarly(g)
}

func (l *layer) sortedGroups() []*group {
	return slices.SortedFunc(maps.Values(l.groups), func(a, b *group) int { return cmp.Compare(a.id, b.id) })
}

func (g *group) sortedPeers() []*peer {
	return slices.SortedFunc(maps.Values(g.peers), func(a, b *peer) int { return a.compare(b.peerKey) })
}

// peer returns the record of a member that is or was in the view, or nil.
func (g *group) peer(id stack.NodeID, incarnation uint32) *peer {
	if p := g.peers[peerKey{id, incarnation}]; p != nil {
		return p
	}
	m, found := routing.FindMember(g.view, id)
	if !found || m.Incarnation != incarnation {
		return nil
	}
	p := &peer{peerKey: peerKey{id, incarnation}, group: g, name: m.Name, present: true}
	g.peers[p.peerKey], g.current[id] = p, p
	return p
}

// destination returns the peer for a packet to id. If there is none that can
// still get it, the packet is counted as dropped.
func (l *layer) destination(group stack.GroupID, id stack.NodeID) *peer {
	var p *peer
	if g := l.groups[group]; g != nil {
		if p = g.current[id]; p == nil {
			m, _ := routing.FindMember(g.view, id)
			p = g.peer(id, m.Incarnation)
		}
	}
	if p != nil && p.gone() {
		// Should it show up after all, it learns that something is missing.
		p.takeNumber()
		p.lost, p.shorted, p = !l.BestEffort, true, nil
	}
	if p == nil {
		l.count.noMember.Add(1)
	}
	return p
}

func (g *group) taking(id stack.NodeID) bool {
	if p := g.current[id]; p != nil && p.out != nil {
		return p.out.taking()
	}
	_, inView := routing.FindMember(g.view, id)
	return inView
}

func (g *group) full(id stack.NodeID, shared bool) bool {
	p := g.current[id]
	if p == nil || p.out == nil || !p.out.full(shared) {
		return false
	}
	if shared {
		p.out.wantedShared = true
	} else {
		p.out.wanted = true
	}
	return true
}

func (g *group) setView(view []mesh.Member) {
	old := g.view
	for _, m := range missing(old, view) {
		if !g.left {
			g.peer(m.ID, m.Incarnation).setPresent(false)
		}
	}
	entered, replaced := missing(view, old), false
	for _, m := range entered {
		if p := g.current[m.ID]; p != nil && p.incarnation != m.Incarnation {
			p.depart()
			replaced = true
		}
	}
	if replaced {
		// What waits above for an earlier run of a node drains now, while its id
		// still means that run, and so does not reach the new one.
		g.l.Above.Notify(stack.Room{})
	}
	g.view = view
	for _, m := range entered {
		delete(g.current, m.ID)
		if p := g.peers[peerKey{m.ID, m.Incarnation}]; p != nil {
			g.current[m.ID], p.name = p, m.Name
			p.setPresent(true)
		}
	}
	g.l.sweep()
}

// missing returns the members of a that are not in b. Both are sorted by ID.
func missing(a, b []mesh.Member) []mesh.Member {
	var rest []mesh.Member
	for _, m := range a {
		for len(b) > 0 && b[0].ID < m.ID {
			b = b[1:]
		}
		if len(b) == 0 || b[0].ID != m.ID || b[0].Incarnation != m.Incarnation {
			rest = append(rest, m)
		}
	}
	return rest
}

func (l *layer) SetPaused(group stack.GroupID, paused bool) {
	g := l.groups[group]
	if g == nil || g.paused == paused {
		return
	}
	if g.paused = paused; !paused {
		l.resumed.Push(g)
		l.later()
	}
}

// resume serves the stalled streams in turn, until the reader pauses again.
func (g *group) resume() {
	for !g.paused && g.stalled.Len() > 0 {
		r := g.stalled.Pop()
		r.stalled = false
		if !r.closed {
			r.ackSoon()
			r.drain()
		}
	}
}

// Packets from a member that is not in the view yet wait for it, within these
// bounds. Views differ for a moment after every join, and dropping them would cost
// each first message a timeout.
const (
	maxEarly    = 256
	maxEarlyAge = 10 * time.Second
)

type earlyPacket struct {
	group  *group
	header header
	packet *stack.Packet
	at     time.Duration
}

// arrive takes a data packet or a probe whose header has been pulled.
func (l *layer) arrive(g *group, h header, p *stack.Packet) {
	if from := g.peer(p.From, h.from); from != nil {
		from.receiver().take(h, p)
		return
	}
	if l.early.Len() == maxEarly {
		drop(l.early.Pop().packet, l.count.unknown)
	}
	l.early.Push(earlyPacket{g, h, p, l.Now()})
}

func (l *layer) replayEarly() {
	early := l.early
	l.early = ring.Queue[earlyPacket]{}
	for early.Len() > 0 {
		e := early.Pop()
		if e.group.left || l.Now()-e.at > maxEarlyAge {
			drop(e.packet, l.count.unknown)
		} else if from := e.group.peer(e.packet.From, e.header.from); from != nil {
			from.receiver().take(e.header, e.packet)
		} else {
			l.early.Push(e)
		}
	}
}

func (l *layer) dropEarly(g *group) {
	for range l.early.Len() {
		if e := l.early.Pop(); e.group == g {
			drop(e.packet, l.count.unknown)
		} else {
			l.early.Push(e)
		}
	}
}
