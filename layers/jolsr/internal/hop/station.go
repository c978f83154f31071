package hop

import (
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/stack"
)

// Owner is the routing layer.
type Owner interface {
	// Deliver takes a packet that came over l, with its Class and Congested flag.
	Deliver(l *Link, p *stack.Packet)
	// Note takes a chunk that the sender gave to Announce or Tell.
	Note(l *Link, kind uint8, body []byte)
	// FlowOf tells the flow of a packet that is to be sent.
	FlowOf(p *stack.Packet) Flow
	// Room says that a queue has become short again.
	Room()
	// AdvanceBeacon sends the next beacon now, unless that has been done already.
	AdvanceBeacon() bool
}

// Watcher hears from the failure detector, and may Drain or Close the link in any call.
type Watcher interface {
	// Answered says that a poll was answered, which proves that l works both ways.
	Answered(l *Link)
	// Suspected says that l has stopped answering, and Lost that it has done so for
	// long. The watcher should Drain it.
	Suspected(l *Link)
	Lost(l *Link)
}

const (
	maxWindow = 1024 // Items in flight on a link, and broadcasts in flight on a port.
	maxQueue  = 4096 // Packets that wait for one link or port.
	fullQueue = 48   // The length at which a queue makes local senders wait (backpressure).
	// The bounds on a whole node, in packets of the pool's size.
	maxParcels = 8192
	maxHeld    = 4096

	markAfter  = 100 * time.Millisecond // A packet that has waited longer is marked Congested (ECN),
	dropAfter  = 10 * time.Second       // or dropped, since it has been sent again by now.
	maxSharing = 4                      // Further flows do not put the mark off.
	markRounds = 8                      // In a crowd it is normal to wait for so many rounds.
)

// Station is one node's end of all its links. It builds one frame at a time, in one
// buffer, so nothing may send while a draft is open.
type Station struct {
	// MessageSeq is the number of the owner's latest message. FRAME messages repeat
	// it, so that they use up none of a plain OLSR router's duplicate window.
	MessageSeq uint16
	// Watcher may be nil. Then a link that does not answer only loses its packets, and
	// nobody may call Distrust or ExpectBeacon with a period.
	Watcher Watcher
	// NoRepair sends the packets of the layers above once on each hop, and asks for no answer.
	// Neighbours need no such setting: each item tells them that no older one will come.
	NoRepair bool

	node  *stack.Node
	below stack.Layer
	owner Owner

	stamp    int64
	buffer   []byte
	spare    []*parcel
	parcels  int // The weight of all parcels.
	held     int // The weight of all packets that wait for earlier ones.
	waiting  ring.Queue[sender]
	pumping  bool
	refused  bool // A local sender was told to wait.
	acking   []*Link
	sendAcks func() // FlushAcks, bound once so that deferring it allocates nothing.
	breaks

	dropped, repaired, polls, malformed *stack.Counter
}

// sender is a link or a port, which take turns when the transport is busy.
type sender interface {
	// sendNext sends one datagram if it can. If not, blocked says whether that is the
	// transport's fault.
	sendNext() (sent, blocked bool)
	// waiting points to whether it is in the station's queue, or is sending.
	waiting() *bool
}

// New returns a station with no ports.
func New(node *stack.Node, below stack.Layer, owner Owner) *Station {
	s := &Station{
		node: node, below: below, owner: owner,
		dropped: node.Counter("jolsr.queue_drops"), repaired: node.Counter("jolsr.hop_retransmissions"),
		polls: node.Counter("jolsr.probes_sent"), malformed: node.Counter("jolsr.malformed"),
	}
	s.sendAcks = s.FlushAcks
	return s
}

// Pump sends what waits, in turns, until the transport is full. The owner calls it
// when the transport has room.
func (s *Station) Pump() {
	if s.pumping {
		return
	}
	s.pumping = true
	for stalled := 0; stalled < s.waiting.Len(); {
		next := s.waiting.Pop()
		sent, blocked := next.sendNext()
		if !sent && !blocked {
			*next.waiting() = false
			continue
		}
		s.waiting.Push(next)
		stalled++
		if sent {
			stalled = 0
		}
	}
	s.pumping = false
	s.offerRoom()
}

// kick sends what next has ready, or queues it for its turn.
func (s *Station) kick(next sender) {
	if *next.waiting() {
		return
	}
	*next.waiting() = true
	for {
		if sent, blocked := next.sendNext(); blocked {
			s.waiting.Push(next)
			return
		} else if !sent {
			*next.waiting() = false
			return
		}
	}
}

func (s *Station) offerRoom() {
	if s.refused {
		s.refused = false
		s.owner.Room()
	}
}

// FlushAcks sends the acknowledgements that are due at the end of this turn.
func (s *Station) FlushAcks() {
	for _, l := range s.acking {
		if l.in.ackDue {
			l.sendFrame(0, false)
		}
	}
	clear(s.acking)
	s.acking = s.acking[:0]
}

// parcel is a packet that queues and flights share. Each of them holds one reference.
type parcel struct {
	packet   *stack.Packet
	flow     Flow
	refs     int
	queuedAt time.Duration
	spread   bool // It is for several neighbours, so it might have gone by broadcast.
	cut      bool // It is broadcast in pieces.
	sent     bool // Once already, so waiting longer is no sign of congestion.
	// It has been broadcast again so often, last in that frame, and NACKed so often since.
	repeats, misses int
	repeatStamp     int64
	audience        []*Link // While it waits to be broadcast.
}

func weight(size int) int { return 1 + size/2048 }

// wrap returns a parcel with one reference, or drops p if the node holds too many.
func (s *Station) wrap(p *stack.Packet) *parcel {
	if s.parcels >= maxParcels {
		s.dropped.Add(1)
		p.Release()
		return nil
	}
	s.parcels += weight(p.Len())
	if len(s.spare) == 0 {
		s.spare = append(s.spare, &parcel{})
	}
	c := s.spare[len(s.spare)-1]
	s.spare = s.spare[:len(s.spare)-1]
	c.packet, c.refs, c.queuedAt, c.sent, c.spread = p, 1, s.node.Now(), false, false
	c.flow, c.repeats, c.misses, c.repeatStamp = s.owner.FlowOf(p), 0, 0, 0
	return c
}

func (s *Station) unref(c *parcel) {
	c.refs--
	if c.refs > 0 {
		return
	}
	s.parcels -= weight(c.packet.Len())
	c.packet.Release()
	clear(c.audience)
	c.packet, c.audience = nil, c.audience[:0]
	s.spare = append(s.spare, c)
}

// fresh is called as c leaves a queue on p. It marks c if it has waited long, and
// reports false if it has waited too long. So many flows take turns there, and each makes the
// same few packets wait longer.
func (s *Station) fresh(c *parcel, p *Port, flows int) bool {
	waited := s.node.Now() - c.queuedAt
	if waited > markAfter*time.Duration(min(max(flows, 1), maxSharing)) && !c.sent && (!p.Crowded() || waited > markRounds*p.Round()) {
		c.packet.Flags |= stack.Congested
	}
	if waited > dropAfter {
		s.dropped.Add(1)
	}
	return waited <= dropAfter
}
