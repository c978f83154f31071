package repair

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// archive is a stream that copies can be taken from: the node's own, or another's.
type archive interface {
	widen(seq uint32) uint64
	// find returns a packet, or nil.
	find(seq uint64) *entry
}

func (s *sender) widen(seq uint32) uint64 { return serial.Widen(seq, s.last) }

func (s *sender) find(seq uint64) *entry {
	if seq <= s.stable() || seq > s.last {
		return nil
	}
	return s.log.At(int(seq - s.stable() - 1))
}

func (s *stream) find(seq uint64) *entry {
	if first := s.Group.Next - uint64(s.kept.Len()); seq >= first && seq < s.Group.Next {
		return s.kept.At(int(seq - first))
	}
	if e, isHeld := s.held[seq]; isHeld {
		return &e
	}
	return nil
}

// admission returns the oldest packet here that admits incarnation, or zero.
func (s *stream) admission(incarnation uint32) (seq uint64) {
	for i := range s.kept.Len() {
		if s.kept.At(i).admission(incarnation).incarnation != 0 {
			return s.Group.Next - uint64(s.kept.Len()-i)
		}
	}
	for n, e := range s.held {
		if e.admission(incarnation).incarnation != 0 && (seq == 0 || n < seq) {
			seq = n
		}
	}
	return seq
}

// supply is the copies that one member has asked for and not been sent yet. They go as
// fast as the way to it has room, in turn with those for others.
type supply struct {
	delivery.Turn
	supplyKey
	group   *group
	archive archive
	ranges  []delivery.Range
}

type supplyKey struct {
	to stack.NodeID
	of source
}

const maxSupplies = 1024 // For one group.

// handleRequest takes a NACK, in place of the member's last one for that stream. A request
// for nothing asks where the member's part starts.
func (g *group) handleRequest(from stack.NodeID, r *wire.Reader) {
	wanted, incarnation := readSource(r), r.U32()
	own := wanted == source{g.layer.ID, g.incarnation}
	var a archive = g.out
	if s := g.streams[wanted]; r.Failed() || !own && s == nil {
		return
	} else if !own {
		a = s
		if r.Len() == 0 {
			g.sendCopy(from, wanted, a, s.admission(incarnation))
		}
	}
	var ranges []delivery.Range
	for budget := uint64(maxBatch); r.Len() > 0 && len(ranges) < maxRanges; {
		if first, count := a.widen(r.U32()), min(r.Uvarint(), budget); count > 0 {
			ranges, budget = append(ranges, delivery.Range{First: first, Last: first + count - 1}), budget-count
		}
	}
	if n := len(ranges); n > 0 && !own && ranges[n-1].Last+1 == g.streams[wanted].endAt {
		ranges[n-1].Last++ // Holdings leave the end mark out.
	}
	if own && (len(ranges) == 0 || ranges[0].First <= g.out.stable()) {
		g.out.sendPosition(from, incarnation, stack.Ack)
	}
	key := supplyKey{from, wanted}
	if g.supplies[key] == nil && len(g.supplies) < maxSupplies {
		g.supplies[key] = &supply{supplyKey: key, group: g}
	}
	if s := g.supplies[key]; s != nil {
		s.archive, s.ranges = a, ranges
		// The first goes whatever is queued, so that the member can tell that it is heard.
		s.sendFirst()
		g.layer.supplies.Offer(s)
	}
}

// SendNext implements delivery.Sender.
func (s *supply) SendNext() delivery.Outcome {
	l := s.group.layer
	if len(s.ranges) == 0 {
		delete(s.group.supplies, s.supplyKey)
		return delivery.Idle
	}
	l.probe = stack.Envelope{To: s.to, Flags: stack.Datagram}
	if l.Below.Full(&l.probe) {
		return delivery.Blocked
	}
	s.sendFirst()
	return delivery.Sent
}

// sendFirst sends the first copy that this node has, if any.
func (s *supply) sendFirst() {
	for sent := false; !sent && len(s.ranges) > 0; {
		seq := s.ranges[0].First
		s.ranges[0].First++
		if seq == s.ranges[0].Last {
			s.ranges = s.ranges[1:]
		}
		sent = s.group.sendCopy(s.to, s.of, s.archive, seq)
	}
}

func (g *group) sendCopy(to stack.NodeID, of source, a archive, seq uint64) bool {
	e := a.find(seq)
	if e == nil {
		return false
	}
	h := header{flags: e.flags, incarnation: of.incarnation, seq: uint32(seq)}
	b := h.append(binary.BigEndian.AppendUint32(g.start(typeCopy), uint32(of.id)))
	g.layer.resent.Add(1)
	g.transmit(to, stack.Data, append(b, e.content...))
	return true
}

func (s *sender) sendPosition(to stack.NodeID, incarnation uint32, class stack.Class) {
	var flags uint8
	var start uint64
	if m := s.byPeer[s.group.roster.Find(to, incarnation)]; m != nil && m.start != 0 {
		flags, start = positionAdmitted, m.start
	}
	if s.group.leaving {
		flags |= positionEnded
	} else if s.more {
		flags |= positionMore
	}
	b := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(s.group.start(typePosition), s.group.incarnation), incarnation)
	b = append(b, flags)
	for _, seq := range []uint64{start, 0, s.stable(), s.last} {
		b = binary.BigEndian.AppendUint32(b, uint32(seq))
	}
	s.group.transmit(to, class, b)
}
