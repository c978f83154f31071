package omcast

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// dataHeader starts a packet from the layer above.
type dataHeader struct {
	messageID
	class stack.Class
	flags uint8
	// A private packet has a to. Any other has a group and, as they are sent, its
	// shares: each a child, a count, and so many receivers that the child serves.
	to     stack.NodeID
	group  stack.GroupID
	shares []byte
}

type messageID struct {
	origin stack.NodeID
	stamp  uint16 // The origin's clock in milliseconds.
	number uint16
}

// The flags of a dataHeader share a byte with its class.
const (
	classMask   = 3
	flagConfirm = 1 << 2 // The receivers that are named are to confirm the packet.
	flagResent  = 1 << 3 // The last member has sent it before.
	flagLate    = 1 << 4 // An earlier member had to, so its delay says nothing of queues.
)

func (id messageID) append(b []byte) []byte {
	return be.AppendUint16(be.AppendUint16(be.AppendUint32(b, uint32(id.origin)), id.stamp), id.number)
}

func readMessageID(r *wire.Reader) messageID {
	return messageID{stack.NodeID(r.U32()), r.U16(), r.U16()}
}

func (h dataHeader) append(b []byte) []byte {
	if h.to != 0 {
		b = h.messageID.append(append(b, version, typePrivate, byte(h.class)|h.flags))
		return be.AppendUint32(b, uint32(h.to))
	}
	b = h.messageID.append(append(b, version, typeData, byte(h.class)|h.flags))
	b = be.AppendUint64(b, uint64(h.group))
	return wire.AppendSized(b, h.shares)
}

func readDataHeader(kind byte, r *wire.Reader) (h dataHeader) {
	bits := r.U8()
	h.class, h.flags, h.messageID = stack.Class(bits&classMask), bits&^classMask, readMessageID(r)
	if kind == typePrivate {
		h.to = stack.NodeID(r.U32())
	} else {
		h.group, h.shares = stack.GroupID(r.U64()), r.Sized()
	}
	shares := wire.NewReader(h.shares)
	for shares.Len() > 0 {
		readShare(&shares)
	}
	if shares.Failed() || h.class > stack.Data || h.origin == 0 || h.to == 0 && h.group == 0 || r.Len() > mesh.MaxPacket {
		r.Fail()
	}
	return h
}

func appendShare(b []byte, child stack.NodeID, receivers []byte) []byte {
	return append(binary.AppendUvarint(be.AppendUint32(b, uint32(child)), uint64(len(receivers)/4)), receivers...)
}

func readShare(r *wire.Reader) (child stack.NodeID, receivers []byte) {
	return stack.NodeID(r.U32()), r.Bytes(4 * upTo(r, r.Count(4), maxMembers))
}

// shareOf returns the receivers that a child is to serve, if it is named at all.
func (h dataHeader) shareOf(id stack.NodeID) (receivers []byte, named bool) {
	for r := wire.NewReader(h.shares); r.Len() > 0; {
		if child, receivers := readShare(&r); child == id {
			return receivers, true
		}
	}
	return nil, false
}

// confirmation lists the packets that have come to a member. Only those that came at
// the first try tell the round-trip time.
type confirmation struct {
	from          stack.NodeID
	first, resent []messageID
}

func (c confirmation) append(b []byte) []byte {
	b = be.AppendUint32(append(b, version, typeConfirm), uint32(c.from))
	for _, ids := range [][]messageID{c.first, c.resent} {
		b = binary.AppendUvarint(b, uint64(len(ids)))
		for _, id := range ids {
			b = id.append(b)
		}
	}
	return b
}

func readConfirmation(r *wire.Reader) confirmation {
	list := func() []messageID {
		ids := make([]messageID, r.Count(8))
		for i := range ids {
			ids[i] = readMessageID(r)
		}
		return ids
	}
	return confirmation{stack.NodeID(r.U32()), list(), list()}
}

// piece is part of a packet that is larger than the MTU.
type piece struct {
	sender       stack.NodeID
	number       uint16
	index, count int
	content      []byte
}

const (
	pieceHeader = 12
	maxPieces   = 1024
	// maxWhole holds the largest payload with a share for every member.
	maxWhole = mesh.MaxPacket + 6*maxMembers
)

func (p piece) append(b []byte) []byte {
	b = be.AppendUint16(be.AppendUint32(append(b, version, typePiece), uint32(p.sender)), p.number)
	return append(be.AppendUint16(be.AppendUint16(b, uint16(p.index)), uint16(p.count)), p.content...)
}

func readPiece(r *wire.Reader) piece {
	p := piece{stack.NodeID(r.U32()), r.U16(), int(r.U16()), int(r.U16()), r.Bytes(r.Len())}
	if p.index >= p.count || p.count > maxPieces || len(p.content) == 0 {
		r.Fail()
	}
	return p
}
