package hop

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/rtt"
	"github.com/mchannel-go/manet/stack"
)

type health uint8

const (
	healthy health = iota
	suspect
	closed
)

// Link is the station's end of a link to one neighbour on one port.
type Link struct {
	ID   stack.NodeID
	Port *Port
	// Addr follows the neighbour's latest frame.
	Addr netip.AddrPort
	// Gateway says that the neighbour is one of a few that lead out of a crowd. The owner sets it.
	Gateway bool
	// Owned is the owner's own record of the link.
	Owned    any
	Unicasts Sent

	station   *Station
	health    health
	peerMTU   int
	positions bool // The neighbour understands them.
	blackHole bool // Large frames vanish, although both ends allow them.
	packetSeq uint16
	envelope  stack.Envelope
	timer     *stack.Timer
	rtt       rtt.Estimator
	quality   quality
	in        receiver
	outbox
	watch
	fallback
}

// outbox is the sending half of a link's selective-repeat ARQ.
//
// A packet is in a queue, in flight or overheard until it is acknowledged, trusted to have
// arrived, drained or too old. Item i of flight has the number base+i, lost counts the items so marked,
// and no new item goes out while any is lost or the flight fills the window.
type outbox struct {
	urgent    ring.Queue[*parcel]
	bulk      fairQueue
	current   *parcel // Partly in flight, up to offset.
	offset    int
	base      uint32 // The number of the oldest item in flight.
	flight    ring.Queue[item]
	lost      int // Items in flight that are to be sent again.
	overheard ring.Queue[broadcastItem]
	window    int
	shrunkAt  time.Duration
	inTurn    bool
}

// item is a packet, or a piece of one, that was sent by unicast. It is kept until
// all before it have arrived too, because only then does the neighbour pass it on.
type item struct {
	parcel    *parcel
	from, end int
	stamp     int64
	tries     int
	lost      bool
}

// broadcastItem is a broadcast that the neighbour has not answered for.
type broadcastItem struct {
	parcel *parcel
	seq    uint32
	stamp  int64
}

const (
	minWindow   = 16
	firstWindow = 96
)

// NewLink returns a link to a neighbour that was just heard.
func (p *Port) NewLink(id stack.NodeID, addr netip.AddrPort) *Link {
	s := p.station
	l := &Link{ID: id, Port: p, Addr: addr, station: s, peerMTU: SafeMTU}
	l.base, l.window = s.node.Rand.Uint32(), firstWindow
	l.quality.out, l.quality.broadcastOut = 1, 1
	l.watch, l.broadcastAt = newWatch(s.node.Now()), s.node.Now()
	l.timer = s.node.NewTimer(l.tick)
	p.links = append(p.links, l)
	return l
}

// Suspect reports whether the link has stopped answering.
func (l *Link) Suspect() bool { return l.health == suspect }

// RTT returns the round-trip time, or zero if it is not known yet.
func (l *Link) RTT() time.Duration { return l.rtt.Smoothed() }

// SetPeerMTU sets the largest datagram that the neighbour takes.
func (l *Link) SetPeerMTU(mtu int) { l.peerMTU = max(mtu, minMTU) }

// minMTU keeps a neighbour from asking for pieces that are all header.
const minMTU = 512

func (l *Link) mtu() int {
	mtu := min(l.Port.MTU, l.peerMTU)
	if l.blackHole {
		mtu = min(mtu, SafeMTU)
	}
	if l.wrapped {
		mtu -= wrapOverhead
	}
	return mtu
}

// Queued returns the number of packets that wait for the link.
func (l *Link) Queued() int { return l.urgent.Len() + l.bulk.Len() }

// Backlog returns how long the oldest packet of data has waited for the link.
func (l *Link) Backlog() time.Duration {
	now := l.station.node.Now()
	return now - l.bulk.oldest(now)
}

// Flows returns how many flows have packets that wait for the link.
func (l *Link) Flows() int { return len(l.bulk.flows) }

// Full reports whether local senders should wait for the link.
func (l *Link) Full() bool {
	full := l.urgent.Len()+l.bulk.weight >= fullQueue
	l.station.refused = l.station.refused || full
	return full
}

// FullFor is Full for one flow, which gets a few places however many the others have taken.
func (l *Link) FullFor(flow Flow) bool {
	return l.Full() && l.urgent.Len()+l.bulk.lenOf(flow) >= fullQueue/4
}

// ControlFull is Full for control packets, which overtake data however much of it waits.
func (l *Link) ControlFull() bool { return l.urgent.Len() >= fullQueue }

func (l *Link) inFlight() int { return l.flight.Len() + l.recent() }

// Send sends p to the neighbour, in order and until it arrives or the link fails.
func (l *Link) Send(p *stack.Packet) {
	if c := l.station.wrap(p); c != nil {
		l.enqueue(c, false)
		l.station.unref(c)
		l.station.kick(l)
	}
}

// Tell sends notes and whole OLSR messages at once, without repair.
func (l *Link) Tell(why cause.Cause, notes, messages []byte) {
	d := l.Port.newDraft(l.mtu(), 0)
	d.bytes, d.cause = append(d.bytes, notes...), why
	if len(messages) == 0 {
		l.transmit(&d, l.wrapped)
	} else {
		l.Port.transmit(&d, l, messages)
	}
}

func (l *Link) enqueue(c *parcel, urgent bool) {
	var queue interface {
		Len() int
		Push(*parcel)
	} = &l.bulk
	if urgent || c.packet.Class != stack.Data {
		queue = &l.urgent
	}
	if queue.Len() >= maxQueue || l.health == closed {
		l.station.dropped.Add(1)
		return
	}
	c.refs++
	queue.Push(c)
}

func (l *Link) dequeue() *parcel {
	if l.urgent.Len() > 0 {
		return l.urgent.Pop()
	}
	return l.bulk.Pop()
}

// Drain returns a copy of every packet that is not known to have got across, and
// forgets them.
func (l *Link) Drain() []*stack.Packet {
	var packets []*stack.Packet
	s := l.station
	var last *parcel // Its pieces follow each other.
	keep := func(c *parcel) {
		if c != last && s.node.Now()-c.queuedAt < dropAfter {
			packets = append(packets, c.packet.Clone())
		}
		last = c
	}
	// What went out well before the neighbour was last heard has most likely arrived.
	worked := l.heardAt
	if l.unanswered > 0 {
		worked = min(worked, l.askedAt)
	}
	l.trust(s.node.Now() - worked + quietLimit)
	for l.overheard.Len() > 0 {
		b := l.overheard.Pop()
		l.Port.settle(b.seq)
		keep(b.parcel)
		s.unref(b.parcel)
	}
	l.recall(keep)
	for l.Queued() > 0 {
		c := l.dequeue()
		keep(c)
		s.unref(c)
	}
	for i := range l.Port.queue.Len() {
		c := *l.Port.queue.At(i)
		if at := slices.Index(c.audience, l); at >= 0 {
			c.audience = slices.Delete(c.audience, at, at+1)
			packets = append(packets, c.packet.Clone())
		}
	}
	l.unpolled, l.tailAt = 0, stack.Never
	s.kick(l.Port)
	s.offerRoom()
	return packets
}

// Close ends the link, and returns what Drain would.
func (l *Link) Close() []*stack.Packet {
	l.health = closed
	l.timer.Stop()
	l.Port.links = slices.DeleteFunc(l.Port.links, func(other *Link) bool { return other == l })
	l.in.ackDue = false
	l.dropHeld()
	return l.Drain()
}
