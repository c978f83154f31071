package repair

import (
	"encoding/binary"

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
	if first := s.next - uint64(s.kept.Len()); seq >= first && seq < s.next {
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
		if _, listed := s.kept.At(i).admits(incarnation); listed {
			return s.next - uint64(s.kept.Len()-i)
		}
	}
	for n, e := range s.held {
		if _, listed := e.admits(incarnation); listed && (seq == 0 || n < seq) {
			seq = n
		}
	}
	return seq
}

// handleRequest sends the copies that a member asks for, as far as this node has them
// and the way has room. A request for nothing asks where the member's stream starts.
func (g *group) handleRequest(from stack.NodeID, r *wire.Reader) {
	wanted, incarnation := readSource(r), r.U32()
	if r.Failed() {
		return
	}
	var a archive
	own := wanted == source{g.layer.ID, g.incarnation}
	if s := g.streams[wanted]; own {
		a = g.out
	} else if a = s; s == nil {
		return
	} else if r.Len() == 0 {
		g.sendCopy(from, wanted, a, s.admission(incarnation))
	}

	if peek := *r; own && (r.Len() == 0 || a.widen(peek.U32()) <= g.out.stable()) {
		g.out.sendPosition(from, incarnation)
	}
	way := stack.Envelope{To: from, Flags: stack.Datagram}
	for budget, sent := uint64(maxBatch), 0; r.Len() > 0; {
		first, count := a.widen(r.U32()), min(r.Uvarint(), budget)
		budget -= count
		for seq := first; seq < first+count && !r.Failed(); seq++ {
			if sent > 0 && g.layer.Below.Full(&way) {
				return
			}
			if g.sendCopy(from, wanted, a, seq) {
				sent++
			}
		}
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

func (s *sender) sendPosition(to stack.NodeID, incarnation uint32) {
	var flags uint8
	var start, stale uint64
	if p := s.byID[to]; p != nil && p.Incarnation == incarnation && p.start <= s.last {
		flags, start, stale = positionAdmitted, p.start, p.stale
	}
	b := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(s.group.start(typePosition), s.group.incarnation), incarnation)
	b = append(b, flags)
	for _, seq := range []uint64{start, stale, s.stable(), s.last} {
		b = binary.BigEndian.AppendUint32(b, uint32(seq))
	}
	s.group.transmit(to, stack.Ack, b)
}
