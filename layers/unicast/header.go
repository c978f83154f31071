package unicast

import (
	"cmp"
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// The first byte of a header holds a kind and flags; docs/wire-delivery.md has
// the formats.
const (
	kindDatagram = iota
	kindData
	kindProbe
	kindAck
	kindShared
	kindSealed
	kindInitiation
	kindResponse
	kindUnopened
	kindMask = 0x0f

	flagAsk        = 0x10 // Acknowledge at once.
	flagResent     = 0x20 // In an ack: the echoed packet had this flag.
	flagLost       = 0x40 // Packets before the lowest held were given up.
	flagBestEffort = 0x80

	flagPaused    = 0x10
	flagCongested = 0x40
	flagEcho      = 0x80
)

const (
	// span is how far past the first undelivered packet a stream may run.
	span = 1024
	// maxBehind keeps a packet's number comparable with the lowest one held.
	maxBehind = 1 << 30
	// maxAckDelay is the longest delay that an ack can claim.
	maxAckDelay = time.Hour
	// maxLosses is the most lost packets that an ack names. It is more than a sender holds.
	maxLosses = maxBehind
	// maxHandshake bounds what is kept of a handshake, and leaves room for later versions.
	maxHandshake = 1024
)

// header is that of any packet but a datagram or a shared one.
type header struct {
	flags    byte
	from, to uint32 // Incarnations.
	seq      uint32 // In an ack, the first number not yet delivered.
	behind   uint32 // seq minus the lowest number that the sender holds.

	echo  uint32        // The packet that arrived last before an ack...
	delay time.Duration // ...and how long before.
	// In an ack without flagEcho: so many packets from echo on were given up by the receiver.
	losses uint64
}

func (h header) kind() byte { return h.flags & kindMask }

func (h header) has(flag byte) bool { return h.flags&flag != 0 }

func (h header) push(p *stack.Packet) {
	var space [32]byte
	b := append(space[:0], h.flags)
	b = binary.BigEndian.AppendUint32(b, h.from)
	b = binary.BigEndian.AppendUint32(b, h.to)
	b = binary.BigEndian.AppendUint32(b, h.seq)
	if h.kind() == kindAck {
		b = binary.BigEndian.AppendUint32(b, h.echo)
		b = binary.AppendUvarint(b, cmp.Or(min(h.losses, maxLosses), uint64(min(h.delay, maxAckDelay).Microseconds())))
	} else {
		b = binary.AppendUvarint(b, uint64(h.behind))
	}
	p.Push(b...)
}

func parseHeader(b []byte) (h header, size int, ok bool) {
	r := wire.NewReader(b)
	h.flags, h.from, h.to, h.seq = r.U8(), r.U32(), r.U32(), r.U32()
	switch h.kind() {
	case kindData, kindSealed, kindProbe, kindInitiation, kindResponse, kindUnopened:
		behind := r.Uvarint()
		h.behind = uint32(behind)
		ok = behind < maxBehind && (h.kind() != kindProbe || r.Len() == 0 && !h.has(flagBestEffort)) && (h.kind() < kindInitiation || r.Len() <= maxHandshake)
	case kindAck:
		h.echo = r.U32()
		delay := r.Uvarint()
		if h.has(flagEcho) {
			h.delay = time.Duration(delay) * time.Microsecond
		} else {
			h.losses = delay
		}
		ok = delay <= uint64(maxAckDelay.Microseconds()) && r.Len() <= span/8
	}
	return h, len(b) - r.Len(), ok && !r.Failed() && h.from != 0
}

// mark names a member in a shared header in four bytes. The id is mixed in so
// that members which drew the same incarnation still differ.
func mark(id stack.NodeID, incarnation uint32) uint32 { return incarnation + uint32(id)*0x9e3779b1 }

// appendPlace appends one target's entry of a shared header.
func appendPlace(b []byte, id stack.NodeID, h header) []byte {
	b = binary.BigEndian.AppendUint32(b, mark(id, h.to))
	b = binary.BigEndian.AppendUint32(b, h.seq)
	return binary.AppendUvarint(b, uint64(h.behind)<<2|uint64(wire.FlagIf(h.has(flagAsk), 2)|wire.FlagIf(h.has(flagLost), 1)))
}

// parseShared returns what a shared header says to the member with that mark, as
// the header of a data packet. Its kind is zero if the member is not listed.
func parseShared(b []byte, self uint32) (h header, size int, ok bool) {
	r := wire.NewReader(b)
	flags, from := r.U8(), r.U32()
	for range r.Count(9) {
		target, seq, rest := r.U32(), r.U32(), r.Uvarint()
		if rest>>2 >= maxBehind {
			r.Fail()
		}
		if target == self {
			h = header{from: from, seq: seq, behind: uint32(rest >> 2)}
			h.flags = kindData | flags&flagBestEffort | wire.FlagIf(rest&2 != 0, flagAsk) | wire.FlagIf(rest&1 != 0, flagLost)
		}
	}
	return h, len(b) - r.Len(), !r.Failed() && flags&^flagBestEffort == kindShared && from != 0
}
