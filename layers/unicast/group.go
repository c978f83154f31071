package unicast

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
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
	roster      *delivery.Roster

	peers   map[*delivery.Peer]*peer // Those that have had traffic.
	senders []*sender
	// first is the number at which a new stream starts. It stays above those of
	// forgotten streams, whose receivers would take new packets for duplicates.
	first uint64

	paused  bool
	stalled ring.Queue[*receiver] // To be served when the pause ends.
}

func (l *layer) join(e mesh.GroupJoined) {
	g := &group{l: l, id: e.Group, incarnation: e.Incarnation, first: 1, peers: map[*delivery.Peer]*peer{}}
	g.roster = delivery.NewRoster(g.id, l.historyAge, l.BestEffort, g.rosterChanged)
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
	l.replayEarly()
}

// rosterChanged acts on an event of the roster, and sends it up. A member joins before
// its packets arrive, and leaves after them.
func (g *group) rosterChanged(event stack.Event) {
	switch e := event.(type) {
	case delivery.Joined:
		l := g.l
		e.Keyless = e.Credential.Key == "" && (l.self == nil || l.offers != nil && !l.offers.OffersKey(g.id, e.ID))
		if p := g.peers[e.Peer]; p != nil && (p.out != nil || p.lost) {
			p.sender().restart()
		}
		g.reconsider(e.Peer)
	case delivery.Left:
		g.reconsider(e.Peer)
		g.peers[e.Peer].suspend()
	case delivery.Gone:
		p := g.peers[e.Peer]
		p.end()
		if p != nil && e.State == delivery.Departed && p.in == nil && p.seen == nil && !p.shorted {
			p.forget()
		}
		g.l.announceRoom() // What waits above for it can now be dropped.
	case delivery.Forgotten:
		g.peers[e.Peer].forget()
	}
	g.l.Above.Notify(event)
}

// reconsider has the best-effort packets that wait for a peer's session ask again.
func (g *group) reconsider(of *delivery.Peer) {
	if p := g.peers[of]; p != nil && p.waitUntil != 0 {
		g.l.announceRoom()
	}
}

func (l *layer) Roster(group stack.GroupID) *delivery.Roster {
	if g := l.groups[group]; g != nil {
		return g.roster
	}
	return nil
}

func (l *layer) sortedGroups() []*group {
	return slices.SortedFunc(maps.Values(l.groups), func(a, b *group) int { return cmp.Compare(a.id, b.id) })
}

func (g *group) sortedPeers() []*peer {
	return slices.SortedFunc(maps.Values(g.peers), (*peer).compare)
}

func (g *group) peer(of *delivery.Peer) *peer {
	p := g.peers[of]
	if p == nil {
		p = &peer{Peer: of, group: g}
		g.peers[of] = p
	}
	return p
}

// destination returns the peer to send a packet to. If there is none that can still
// get it, the packet is lost.
func (g *group) destination(o *delivery.SendOptions, id stack.NodeID) *peer {
	to := o.Receiver(id)
	if p := g.peers[to]; p != nil && p.abandoned == o {
		return nil
	} else if to != nil && !to.Gone() {
		return g.peer(to)
	}
	g.l.count.noMember.Add(1)
	if to != nil {
		o.Lost(to)
	}
	if to != nil && g.roster.Find(id, to.Incarnation) == to {
		// Should it show up after all, it learns that something is missing.
		p := g.peer(to)
		p.takeNumber()
		p.lost, p.shorted = !g.l.BestEffort, true
	}
	return nil
}

// full reports whether a private or scoped packet should wait.
func (g *group) full(e *stack.Envelope) bool {
	o := g.roster.OptionsOf(e)
	if e.To != 0 {
		return g.peers[o.Receiver(e.To)].full(false)
	}
	// A scoped packet goes at the speed of the targets that take packets. The others get it
	// from the history. With nobody to go on for, it waits as a private packet does, but not
	// for the absent, since those behind it are for others.
	shared := slices.ContainsFunc(e.Targets, func(id stack.NodeID) bool { return g.taking(o.Receiver(id)) })
	return slices.ContainsFunc(e.Targets, func(id stack.NodeID) bool {
		p := g.peers[o.Receiver(id)]
		return p != nil && p.Present() && p.full(shared)
	})
}

func (g *group) taking(of *delivery.Peer) bool {
	if p := g.peers[of]; p != nil && p.out != nil {
		return p.out.taking()
	}
	return of != nil && of.Present()
}

func (l *layer) SetPaused(group stack.GroupID, paused bool) {
	g := l.groups[group]
	if g == nil || g.paused == paused {
		return
	}
	g.paused = paused
	if !paused {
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
