package repair

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// The first byte of a packet. docs/wire-delivery.md has the formats.
const (
	typePass       = iota // A private packet or a datagram.
	typeData              // Multicast: a packet of the sender's stream.
	typeShared            // Multicast: a packet that UNICAST shares between some members.
	typeStatus            // Multicast: how far the sender's stream has got.
	typeHoldings          // Multicast: what a member holds from senders that are out of reach.
	typeCopy              // A packet of anyone's stream, on request.
	typeAcks              // Acknowledgements on their way to the senders.
	typeRequest           // Asks for copies.
	typePosition          // Tells a member where its stream starts, and what can still be had.
	typeZeroWindow        // Tells a sender not to wait for a member whose reader has fallen behind.
)

// The flags of a data packet or a status.
const (
	dataAdmits     = 1 << iota // The content opens with a list of new members.
	dataEnd                    // The stream's last packet: it names the members that may lack private ones.
	dataBestEffort             // Best effort: no order and no repair.
	dataPoll                   // Acknowledge promptly. A byte for the hold follows.
	dataDirect                 // Acknowledge straight to the sender.
	dataRiders                 // Acknowledgements may ride on beacons. A status may end in a list of those who are polled.
	dataMore                   // The packet's message goes on in the next.

	storedFlags = dataAdmits | dataEnd | dataMore
)

// holdUnit is the unit of the time for which members may hold prompt acknowledgements
// to gather more.
const holdUnit = time.Millisecond

// header is the front of a data packet, and all of a status.
type header struct {
	flags       uint8
	incarnation uint32
	seq         uint32
	unstable    uint64 // How many packets up to seq not every member has acknowledged.
	hold        uint8
}

const maxHeader = 1 + 8 + binary.MaxVarintLen64 + 1

func (h *header) append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(append(b, h.flags), h.incarnation), h.seq)
	b = binary.AppendUvarint(b, h.unstable)
	if h.flags&dataPoll != 0 {
		b = append(b, h.hold)
	}
	return b
}

func readHeader(r *wire.Reader) (h header) {
	h.flags, h.incarnation, h.seq, h.unstable = r.U8(), r.U32(), r.U32(), r.Uvarint()
	if h.flags&dataPoll != 0 {
		h.hold = r.U8()
	}
	if h.unstable > 1<<30 {
		r.Fail()
	}
	return h
}

// appendStreamEnds appends the content of an end mark: the incarnations of the members
// that may lack private packets, then where each one's stream ends.
func appendStreamEnds(b []byte, ends []delivery.StreamEnd) []byte {
	b = binary.AppendUvarint(b, uint64(len(ends)))
	for _, end := range ends {
		b = binary.BigEndian.AppendUint32(b, end.Incarnation)
	}
	for _, end := range ends {
		b = binary.BigEndian.AppendUint32(b, end.Next)
	}
	return b
}

// readStreamEnds returns what an end mark says to one member.
func readStreamEnds(r *wire.Reader, incarnation uint32) (end delivery.StreamEnd, listed bool) {
	count, place := r.Count(4), -1
	for i := range count {
		if r.U32() == incarnation {
			place = i
		}
	}
	if place >= 0 && r.Len() >= 4*count {
		r.Bytes(4 * place)
		end = delivery.StreamEnd{Incarnation: incarnation, Next: r.U32(), Known: true}
	}
	return end, place >= 0
}

// source names a stream: one joining of the group by a node.
type source struct {
	id          stack.NodeID
	incarnation uint32
}

func (s source) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, uint32(s.id)), s.incarnation)
}

func readSource(r *wire.Reader) source { return source{stack.NodeID(r.U32()), r.U32()} }

// start returns the layer's buffer with the front of a packet to one member, which
// has to name the group itself.
func (g *group) start(kind byte) []byte {
	return binary.BigEndian.AppendUint64(append(g.layer.scratch[:0], kind), uint64(g.id))
}

// transmit sends content to one member, or to the group if to is zero.
func (g *group) transmit(to stack.NodeID, class stack.Class, content []byte, targets ...stack.NodeID) {
	p := stack.NewPacket(content)
	g.layer.scratch = content
	p.To, p.Group, p.Class, p.Targets = to, g.id, class, append(p.Targets, targets...)
	if to != 0 {
		p.Flags = stack.Datagram
	}
	g.layer.Below.Down(p)
}
