package repair

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// gatherer collects acknowledgements, its own and those of members farther out, and
// sends them in batches to the next member on the way to their senders.
type gatherer struct {
	batches     []*batch
	gathered    int
	ackTimer    *stack.Timer
	sendAcksNow func()
}

type batch struct {
	to   stack.NodeID
	due  time.Duration
	own  []*stream // Read when the batch goes, so that it says the latest.
	acks []ack
	hops uint8 // The most members that any of the acks has passed.
	hold time.Duration
}

type ack struct {
	source
	seq       uint32
	congested bool
	member    stack.NodeID
}

// acker is a stream's part in this.
type acker struct {
	unacked   bool
	congested bool
	polled    uint64 // The packet after which an acknowledgement is urgent, or zero.
	hold      time.Duration
	direct    bool
	queuedIn  *batch
}

const (
	lazyAcks  = 3 * time.Second
	lazyRelay = 150 * time.Millisecond // How long others' lazy acknowledgements wait for company.
	// Routes that disagree could pass acknowledgements round in a circle.
	maxAckHops  = 32
	maxGathered = 1 << 14
	maxAckBytes = 1100
)

// towards returns the nearest member on the way to a sender, or the sender.
func (g *group) towards(id stack.NodeID) stack.NodeID {
	if g.layer.router == nil {
		return id
	}
	graph := g.layer.router.Graph()
	n, known := graph.Index(id)
	for previous := graph.Routes().Previous; known && n >= 0 && n != graph.Self; n = previous[n] {
		if _, isMember := routing.FindMember(g.view, graph.IDs[n]); isMember {
			id = graph.IDs[n]
		}
	}
	return id
}

// acknowledge is called whenever the stream may have moved on.
func (s *stream) acknowledge() {
	switch {
	case s.polled != 0 && s.next > s.polled:
		s.polled = 0
		s.queueAck(s.hold)
	case s.unacked && s.queuedIn == nil:
		// The farther members go first, so that the nearer can take theirs along.
		s.queueAck(lazyAcks - time.Duration(min(s.hops, 20))*lazyAcks/40)
	}
}

func (s *stream) queueAck(wait time.Duration) {
	g := s.group
	to := s.id
	if !s.direct && s.present {
		to = g.towards(s.id)
	} else if !s.present && !s.ended {
		s.unacked = false // The sender asks when it returns.
		return
	}
	if b := g.batchTo(to, wait, 0); s.queuedIn != b {
		s.queuedIn, s.direct, b.own = b, false, append(b.own, s)
	}
}

// batchTo returns the batch for a member, which goes out after wait at the latest.
func (g *group) batchTo(to stack.NodeID, wait time.Duration, hops uint8) *batch {
	i := slices.IndexFunc(g.batches, func(b *batch) bool { return b.to == to })
	if i < 0 {
		i, g.batches = len(g.batches), append(g.batches, &batch{to: to, due: stack.Never, hold: lazyRelay})
	}
	b, due := g.batches[i], g.layer.Now()+wait
	if wait == 0 && b.due > due {
		g.layer.Defer(g.sendAcksNow)
	} else if wait > 0 {
		g.ackTimer.By(due)
	}
	b.due, b.hold, b.hops = min(b.due, due), min(b.hold, wait), max(b.hops, hops)
	return b
}

func (g *group) sendDueAcks() {
	now := g.layer.Now()
	var due []*batch
	g.batches = slices.DeleteFunc(g.batches, func(b *batch) bool {
		if b.due <= now {
			due = append(due, b)
		} else {
			g.ackTimer.By(b.due)
		}
		return b.due <= now
	})
	for _, b := range due {
		g.gathered -= len(b.acks)
		for _, s := range b.own {
			if s.queuedIn == b {
				b.acks = append(b.acks, ack{s.source, uint32(s.next - 1), s.congested, g.layer.ID})
				s.queuedIn, s.unacked, s.congested = nil, false, false
			}
		}
		g.sendBatch(b)
	}
}

// sendBatch writes runs of members that acknowledge the same packet.
func (g *group) sendBatch(b *batch) {
	order := func(x, y ack) int {
		return cmp.Or(cmp.Compare(x.id, y.id), cmp.Compare(x.incarnation, y.incarnation), cmp.Compare(x.seq, y.seq))
	}
	slices.SortStableFunc(b.acks, order)
	for acks := b.acks; len(acks) > 0; {
		out := append(g.start(typeAcks), b.hops, uint8(b.hold/holdUnit))
		for len(acks) > 0 && len(out) < maxAckBytes {
			n, congested := 0, uint64(0)
			for ; n < len(acks) && order(acks[n], acks[0]) == 0 && len(out)+4*n < maxAckBytes; n++ {
				if acks[n].congested {
					congested = 1
				}
			}
			out = binary.BigEndian.AppendUint32(acks[0].append(out), acks[0].seq)
			out = binary.AppendUvarint(out, uint64(n)<<1|congested)
			for _, a := range acks[:n] {
				out = binary.BigEndian.AppendUint32(out, uint32(a.member))
			}
			acks = acks[n:]
		}
		g.transmit(b.to, stack.Ack, out)
	}
}

func (g *group) handleAcks(r *wire.Reader) {
	hops, hold := r.U8(), min(time.Duration(r.U8())*holdUnit, lazyRelay)
	own := false
	for r.Len() > 0 {
		a := ack{source: readSource(r), seq: r.U32()}
		count := r.Uvarint()
		a.congested = count&1 != 0
		members := wire.NewReader(r.Bytes(4 * int(min(count>>1, maxAckBytes))))
		if r.Failed() {
			break
		}
		if a.source == (source{g.layer.ID, g.incarnation}) {
			own = true
			g.out.takeAcks(a, &members)
		} else if _, inView := routing.FindMember(g.view, a.id); inView && hops < maxAckHops && g.gathered < maxGathered {
			b := g.batchTo(g.towards(a.id), hold, hops+1)
			for members.Len() > 0 {
				a.member = stack.NodeID(members.U32())
				b.acks = append(b.acks, a)
				g.gathered++
			}
		}
	}
	if own {
		g.out.settle()
	}
}

func (s *sender) takeAcks(a ack, members *wire.Reader) {
	seq := s.widen(a.seq)
	for members.Len() > 0 {
		if p := s.byID[stack.NodeID(members.U32())]; p != nil {
			if a.congested && seq <= s.last {
				s.congested(p, seq)
			}
			s.acknowledge(p, seq)
		}
	}
}
