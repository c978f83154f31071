package repair

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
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
	upstream    []int32        // The results of towards, by node number,
	upstreamIn  *routing.Graph // for this graph and the present view.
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
	polled      uint64 // The packet after which an acknowledgement is urgent, or zero.
	hold        time.Duration
	unacked     bool
	congested   bool
	direct      bool
	takesRiders bool // The sender does.
	rides       bool // It is in the layer's list for the next beacon.
	queuedIn    *batch
}

const (
	lazyAcks  = 3 * time.Second
	lazyRelay = 150 * time.Millisecond // How long others' lazy acknowledgements wait for company.
	// Routes that disagree could pass acknowledgements round in a circle.
	maxAckHops  = 32
	maxGathered = 1 << 14
	maxAckBytes = 1100
)

// towards returns the nearest member that is nearer to a sender than this node is, or the sender.
func (g *group) towards(id stack.NodeID) stack.NodeID {
	if g.layer.router == nil {
		return id
	}
	graph := g.layer.router.Graph()
	sender, known := graph.Index(id)
	if !known || graph.Routes().Next[sender] < 0 || graph.Routes().Next[sender] == sender {
		return id
	}
	if g.upstreamIn != graph {
		var members []int32
		for _, p := range g.roster.View() {
			if n, known := graph.Index(p.ID); known {
				members = append(members, n)
			}
		}
		g.upstreamIn, g.upstream = graph, graph.Upstream(members)
	}
	if n := g.upstream[sender]; n >= 0 {
		return graph.IDs[n]
	}
	return id
}

// acknowledge is called whenever the stream may have moved on.
func (s *stream) acknowledge() {
	switch {
	case s.polled != 0 && s.Group.Next > s.polled:
		s.polled = 0
		s.answer()
	case s.unacked && s.canRide():
		s.ride(false)
	case s.unacked && s.queuedIn == nil:
		// The farther members go first, so that the nearer can take theirs along.
		s.queueAck(lazyAcks - time.Duration(min(s.Hops, 20))*lazyAcks/40)
	}
}

// answer acknowledges promptly. The farther members go first, so that the nearer can take
// theirs along, and a crowd takes turns.
func (s *stream) answer() {
	l := s.group.layer
	switch {
	case s.canRide() && s.queuedIn == nil && !l.affordAnswer():
		s.unacked = true
		s.ride(true)
	case s.takesRiders && (s.hold > 0 || l.crowding() > 0):
		s.queueAck(s.hold/time.Duration(max(s.Hops, 1)) + l.Jitter(time.Duration(l.crowding())*answerTime))
	default:
		s.queueAck(s.hold)
	}
}

// takeAck returns the stream's acknowledgement, which the caller sends.
func (s *stream) takeAck() ack {
	a := ack{s.source, uint32(s.Group.Next - 1), s.congested, s.group.layer.ID}
	s.queuedIn, s.unacked, s.congested = nil, false, false
	return a
}

func (s *stream) queueAck(wait time.Duration) {
	g := s.group
	to := s.ID
	if !s.direct && s.Present() {
		to = g.towards(s.ID)
	} else if !s.Present() && !s.ended && s.State != delivery.Departed {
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
				a := s.takeAck()
				if losses := s.Group.Losses(); len(losses) > 0 {
					g.sendLosses(a, losses)
				} else {
					b.acks = append(b.acks, a)
				}
			}
		}
		g.sendBatch(b)
	}
}

// sendLosses sends an acknowledgement that covers packets which this node has given up.
// Their ranges come first, as runs with no members, which the first release passes over.
// It goes straight to the sender, since a member on the way would keep only the last run.
func (g *group) sendLosses(a ack, losses []delivery.Range) {
	out := append(g.start(typeAcks), 0, 0)
	for _, lost := range losses {
		out = appendRun(appendRun(out, a.source, uint32(lost.First), nil), a.source, uint32(lost.Last), nil)
	}
	g.transmit(a.id, stack.Ack, appendRun(out, a.source, a.seq, []ack{a}))
}

// appendRun appends the members that acknowledge the same packet.
func appendRun(b []byte, of source, seq uint32, acks []ack) []byte {
	count := uint64(len(acks)) << 1
	if slices.ContainsFunc(acks, func(a ack) bool { return a.congested }) {
		count |= 1
	}
	b = binary.AppendUvarint(binary.BigEndian.AppendUint32(of.append(b), seq), count)
	for _, a := range acks {
		b = binary.BigEndian.AppendUint32(b, uint32(a.member))
	}
	return b
}

func readRun(r *wire.Reader) (a ack, members wire.Reader) {
	a = ack{source: readSource(r), seq: r.U32()}
	count := r.Uvarint()
	a.congested = count&1 != 0
	return a, wire.NewReader(r.Bytes(4 * int(min(count>>1, maxAckBytes))))
}

func (g *group) sendBatch(b *batch) {
	order := func(x, y ack) int {
		return cmp.Or(cmp.Compare(x.id, y.id), cmp.Compare(x.incarnation, y.incarnation), cmp.Compare(x.seq, y.seq))
	}
	slices.SortStableFunc(b.acks, order)
	for acks := b.acks; len(acks) > 0; {
		out := append(g.start(typeAcks), b.hops, uint8(b.hold/holdUnit))
		for len(acks) > 0 && len(out) < maxAckBytes {
			n := 1
			for n < len(acks) && order(acks[n], acks[0]) == 0 && len(out)+4*n < maxAckBytes {
				n++
			}
			out = appendRun(out, acks[0].source, acks[0].seq, acks[:n])
			acks = acks[n:]
		}
		g.transmit(b.to, stack.Ack, out)
	}
}

func (g *group) handleAcks(r *wire.Reader) {
	hops, hold := r.U8(), min(time.Duration(r.U8())*holdUnit, lazyRelay)
	own := false
	var bounds []uint64 // Of the ranges that the next run's member has given up.
	for r.Len() > 0 {
		a, members := readRun(r)
		if r.Failed() {
			break
		}
		if a.source == (source{g.layer.ID, g.incarnation}) {
			own = true
			if members.Len() == 0 {
				bounds = append(bounds, g.out.widen(a.seq))
			} else {
				g.out.takeAcks(a, &members, bounds)
				bounds = nil
			}
		} else if g.roster.InView(a.id) != nil && hops < maxAckHops && g.gathered < maxGathered {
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

func (s *sender) takeAcks(a ack, members *wire.Reader, bounds []uint64) {
	var losses []delivery.Range
	for i := 1; i < len(bounds); i += 2 {
		losses = append(losses, delivery.Range{First: bounds[i-1], Last: bounds[i]})
	}
	seq := s.widen(a.seq)
	for members.Len() > 0 {
		// It names no incarnation. But a node's runs get parts of the stream that do not
		// overlap, so an earlier run's number is before the start of a later one's.
		if m := s.byPeer[s.group.roster.Current(stack.NodeID(members.U32()))]; m != nil {
			if a.congested && seq <= s.last {
				s.congested(m, seq)
			}
			s.acknowledge(m, seq, losses)
		}
	}
}
