// Package unicast is the UNICAST layer, which delivers packets from one member of
// a group to another exactly once and in order, through loss, partitions and
// restarts, at a speed that the path can carry. What it can no longer deliver it
// reports to both ends. With reliability off it only removes duplicates. It seals
// private packets from end to end, with keys that the two members agree on.
//
// It is selective-repeat ARQ, with SACKs, time-based loss detection and an AIMD window.
// It stands above a layer that knows the groups' members, and has no parameters:
//
//	UDP:JOLSR:UNICAST:OMOLSR:REPAIR:FRAG
package unicast

import (
	"io"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Kind describes the layer to the stack-string parser.
func Kind() stack.Kind {
	return stack.Kind{
		Name: "UNICAST", New: newLayer,
		Offers: []*stack.Service{delivery.PrivateService},
		Needs:  []*stack.Service{mesh.MembershipService},
	}
}

type layer struct {
	*stack.Base
	groups       map[stack.GroupID]*group
	incarnations map[uint32]*group // By this node's incarnation.

	historyAge   time.Duration
	historyBytes int
	keptBytes    int // In all senders.
	heldBytes    int // In all receivers.

	self    *identity.Self
	random  io.Reader
	offers  delivery.KeyOffers // Nil if the routing layer meets no nodes without keys.
	keyWait *stack.Timer       // Ends a best-effort packet's wait for a session.

	congestedAt time.Duration // When a packet last came with an ECN mark.
	turns       delivery.RoundRobin
	early       ring.Queue[earlyPacket]

	// Work for the end of the turn. Doing it there batches it, and keeps the layers
	// above from being called while a stream is half changed.
	deferred  bool
	onTurnEnd func()
	resumed   ring.Queue[*group]
	acks      ring.Queue[*receiver]
	room      bool

	probe stack.Envelope // For asking below, without an allocation.

	count struct {
		sent, resent, timeouts, acks, delivered, duplicates, gaps *stack.Counter
		expired, malformed, unknown, noMember, overflow           *stack.Counter
		handshakes, forged, refused                               *stack.Counter
	}
}

var (
	_ delivery.Buffer = (*layer)(nil)
	_ delivery.Sharer = (*layer)(nil)
	_ host.Tabler     = (*layer)(nil)
)

func newLayer(base *stack.Base) (stack.Layer, error) {
	base.Params.Ignore("timeout", "use_gms", "loopback", "immediate_ack", "eager_lock_release",
		"window_size", "min_threshold", "max_retransmit_time", "xmit_interval", "max_msg_batch_size",
		"conn_expiry_timeout", "conn_close_timeout", "ack_threshold", "ack_batches_immediately",
		"xmit_table_num_rows", "xmit_table_msgs_per_row", "xmit_table_resize_factor",
		"xmit_table_max_compaction_time", "log_not_found_msgs", "sync_min_interval", "max_xmit_req_size")
	l := &layer{
		Base:   base,
		groups: map[stack.GroupID]*group{}, incarnations: map[uint32]*group{},
		historyAge: delivery.DefaultHistory, historyBytes: delivery.DefaultHistoryBytes,
	}
	l.onTurnEnd, l.keyWait = l.endTurn, l.NewTimer(l.announceRoom)
	l.offers, _ = stack.Find[delivery.KeyOffers](base)
	c := &l.count
	c.sent, c.resent = l.Counter("unicast.sent"), l.Counter("unicast.retransmitted")
	c.timeouts, c.acks = l.Counter("unicast.timeouts"), l.Counter("unicast.acks_sent")
	c.delivered, c.duplicates = l.Counter("unicast.delivered"), l.Counter("unicast.duplicates")
	c.gaps, c.expired = l.Counter("unicast.gaps"), l.Counter("unicast.expired")
	c.malformed, c.unknown = l.Counter("unicast.malformed"), l.Counter("unicast.unknown_token")
	c.noMember, c.overflow = l.Counter("unicast.no_member"), l.Counter("unicast.overflow")
	c.handshakes, c.forged, c.refused = l.Counter("unicast.handshakes"), l.Counter("unicast.forged"), l.Counter("unicast.refused")
	return l, nil
}

func (l *layer) Stop() {
	for _, g := range l.sortedGroups() {
		l.leave(g)
	}
}

func (l *layer) Down(p *stack.Packet) {
	if p.Flags&stack.Datagram != 0 || p.To == 0 { // A group's packets pass on to OMCAST.
		p.Push(kindDatagram)
		l.Below.Down(p)
		return
	}
	g := l.groups[p.Group]
	if g == nil {
		drop(p, l.count.noMember)
		return
	}
	o := g.roster.OptionsOf(&p.Envelope)
	switch to := g.destination(o, p.To); {
	case to == nil:
		p.Release()
	case l.BestEffort:
		to.sendBestEffort(p, o)
	default:
		s := to.sender()
		s.add(entry{data: keep(p.Bytes()), class: p.Class, options: o})
		p.Release()
		s.pump()
	}
}

func (l *layer) Full(e *stack.Envelope) bool {
	if e.Flags&stack.Datagram != 0 || e.To == 0 && e.Flags&stack.Scoped == 0 {
		return l.Below.Full(e)
	}
	g := l.groups[e.Group]
	if l.BestEffort && e.To != 0 {
		return g != nil && g.awaitsSession(e) || l.Below.Full(e)
	}
	return g != nil && g.full(e)
}

func (l *layer) Up(p *stack.Packet) {
	if p.Flags&stack.Congested != 0 {
		l.congestedAt = l.Now()
	}
	if p.Len() > 0 && p.Bytes()[0] == kindDatagram {
		p.Pull(1)
		p.Flags |= stack.Datagram
		l.Above.Up(p)
		return
	}
	h, size, ok := parseHeader(p.Bytes())
	if !ok {
		drop(p, l.count.malformed)
		return
	}
	g := l.incarnations[h.to]
	if g == nil || p.To != l.ID {
		drop(p, l.count.unknown)
		return
	}
	p.Pull(size)
	if h.kind() != kindAck {
		l.arrive(earlyPacket{g, h, p, l.Now()})
		return
	}
	if from := g.peers[g.roster.Find(p.From, h.from)]; from != nil && from.out != nil {
		from.out.acknowledged(h, p.Bytes())
	}
	p.Release()
}

func drop(p *stack.Packet, why *stack.Counter) {
	why.Add(1)
	p.Release()
}

func (l *layer) Notify(event stack.Event) {
	switch e := event.(type) {
	case mesh.GroupJoined:
		l.join(e)
	case mesh.GroupLeft:
		if g := l.groups[e.Group]; g != nil {
			l.leave(g)
		}
	case mesh.ViewChanged:
		if g := l.groups[e.Group]; g != nil {
			g.roster.SetView(e.Members, l.Now())
			// The event goes first, so that a member joins before its packets arrive.
			defer l.replayEarly()
		}
	case mesh.Departed:
		if g := l.groups[e.Group]; g != nil {
			g.roster.Depart(e, l.Now())
		}
	case routing.TopologyChanged:
		l.retrySooner()
	case stack.Room:
		l.turns.Unblock()
	}
	l.Above.Notify(event)
}

// retrySooner ends the backoff of silent paths, since there may be a new route.
func (l *layer) retrySooner() {
	for _, g := range l.sortedGroups() {
		for _, s := range g.senders {
			if s.backoff > 0 && !s.paused {
				s.backoff = 0
				s.arm()
			}
		}
	}
}

func (l *layer) belowFull(to stack.NodeID, class stack.Class, options *delivery.SendOptions) bool {
	l.probe = stack.Envelope{To: to, Class: class, Options: options}
	return l.Below.Full(&l.probe)
}

func (l *layer) later() {
	if !l.deferred {
		l.deferred = true
		l.Defer(l.onTurnEnd)
	}
}

func (l *layer) announceRoom() {
	l.room = true
	l.later()
}

func (l *layer) endTurn() {
	l.deferred = false
	for l.resumed.Len() > 0 {
		l.resumed.Pop().resume()
	}
	for l.acks.Len() > 0 {
		r := l.acks.Pop()
		r.ackListed = false
		r.sendAck()
		r.retire()
	}
	if l.room {
		l.room = false
		l.Above.Notify(stack.Room{})
	}
}
