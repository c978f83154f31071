package unicast

import (
	"cmp"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Bounds of the records of members that are out of the view.
const (
	maxAway       = limits.Nodes
	tombstoneAge  = 30 * time.Minute // Or the history, if that is longer.
	sweepInterval = 10 * time.Minute
)

type peerKey struct {
	id          stack.NodeID
	incarnation uint32
}

func (k peerKey) compare(other peerKey) int {
	return cmp.Or(cmp.Compare(k.id, other.id), cmp.Compare(k.incarnation, other.incarnation))
}

// peer is a member and the place reached in the streams to and from it. Without
// out and in, which go when it is away and they hold nothing, it is a tombstone.
type peer struct {
	peerKey
	group    *group
	name     string
	present  bool
	departed bool          // It is said to have left for good.
	since    time.Duration // When it left the view.

	lost       bool   // Packets to it were given up, and it may not know.
	shorted    bool   // Some were given up, ever.
	bestEffort bool   // Its stream to this node is.
	next       uint64 // The next number to use; zero before the first.
	expect     uint64 // The next number to deliver; zero before the first.

	out *sender
	in  *receiver
}

func (p *peer) gone() bool { return p.departed && !p.present }

func (p *peer) member() mesh.Member {
	if m, found := routing.FindMember(p.group.view, p.id); found && m.Incarnation == p.incarnation {
		return m
	}
	return mesh.Member{ID: p.id, Incarnation: p.incarnation, Name: p.name}
}

func (p *peer) takeNumber() uint64 {
	p.next = cmp.Or(p.next, p.group.first) + 1
	return p.next - 1
}

// send passes a packet for this peer down.
func (p *peer) send(h header, class stack.Class, content []byte, options any) {
	packet := stack.NewPacket(content)
	packet.To, packet.Group, packet.Class, packet.Options = p.id, p.group.id, class, options
	h.from, h.to = p.group.incarnation, p.incarnation
	h.push(packet)
	p.group.l.Below.Down(packet)
}

func (p *peer) setPresent(present bool) {
	l := p.group.l
	p.present, p.since = present, l.Now()
	if present {
		l.away--
		p.departed = false
		if p.out != nil || p.lost {
			p.sender().restart()
		}
		return
	}
	l.away++
	if p.departed {
		p.depart()
		return
	}
	if p.out != nil {
		p.out.suspend()
	}
	if p.in != nil {
		p.in.retire()
	}
}

// depart ends both streams, but keeps their numbers.
func (p *peer) depart() {
	p.departed = true
	if s := p.out; s != nil {
		for s.queue.Len() > 0 {
			s.giveUp(false)
		}
		s.changed()
	}
	if r := p.in; r != nil {
		r.flush()
	}
}

// forget drops all that is known of the peer.
func (p *peer) forget() {
	g := p.group
	if s := p.out; s != nil {
		for s.queue.Len() > 0 {
			s.giveUp(!g.left)
		}
		s.close()
	}
	if p.in != nil {
		p.in.close()
	}
	if !p.present {
		g.l.away--
	}
	g.first = max(g.first, p.next)
	delete(g.peers, p.peerKey)
	if g.current[p.id] == p {
		delete(g.current, p.id)
	}
}

// sweep bounds the tombstones. They are made only when a view changes, so it runs
// then and needs no timer.
//
// Age alone does not end one that has numbers unless the member has departed: a
// laptop can sleep for days with its clock stopped, and then send again what was
// delivered just before.
func (l *layer) sweep() {
	if l.away <= maxAway && l.Now()-l.sweptAt < sweepInterval {
		return
	}
	l.sweptAt = l.Now()
	var kept []*peer
	for _, g := range l.sortedGroups() {
		for _, p := range g.sortedPeers() {
			switch {
			case p.present:
			case l.Now()-p.since >= max(tombstoneAge, l.historyAge) && p.in == nil && !p.matters():
				p.forget()
			default:
				kept = append(kept, p)
			}
		}
	}
	if len(kept) <= maxAway {
		return
	}
	slices.SortStableFunc(kept, func(a, b *peer) int {
		return cmp.Or(cmp.Compare(flagIf(a.matters(), 1), flagIf(b.matters(), 1)), cmp.Compare(a.since, b.since))
	})
	for _, p := range kept[:len(kept)-maxAway*7/8] {
		p.forget()
	}
}

// matters reports whether the peer's numbers are likely to be needed again.
func (p *peer) matters() bool { return !p.departed && (p.next != 0 || p.expect != 0) }
