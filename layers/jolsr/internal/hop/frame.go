package hop

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

const version = 1

// Frame flags.
const (
	flagBroadcast = 1 << iota
	flagPoll      // Acknowledge now.
	flagMore      // Another frame follows within quietLimit.
	flagIdle      // The poll is about the link, not about data.
	flagGoodbye
	flagPositions // The sender understands positions.
	flagRepair    // Its items were missed before.
)

// Chunk types. Those from FirstNote up belong to the owner.
const (
	chunkPadding = iota
	chunkItem
	chunkAck
	chunkAudience
	chunkPosition
	chunkWrapped
	// FirstNote is the lowest type of a note.
	FirstNote = 16
)

// Item flags, above the two bits of the class.
const (
	itemClass     = 3
	itemCongested = 1 << 2
	itemContinues = 1 << 3 // More pieces of the packet follow.
	itemContinued = 1 << 4 // Pieces of the packet came before.
)

const (
	// Overhead is the most that a datagram needs besides chunks and other messages.
	Overhead = olsr.PacketHeader + olsr.MessageHeader + frameHeader + 3

	frameHeader  = 11
	flagsOffset  = olsr.PacketHeader + olsr.MessageHeader + 1
	chunksOffset = olsr.PacketHeader + olsr.MessageHeader + frameHeader
	itemHeader   = 7
	itemOverhead = itemHeader + 3 // With the chunk's type and length.
	maxAudience  = 2 + audienceBitmap
	// MaxPosition is what Announce may add to a datagram.
	MaxPosition = 7 + maxAudience
)

// Frame is a parsed FRAME message.
type Frame struct {
	// Epoch and Interface tell the sender's run and its end of the link.
	Epoch     uint32
	Interface uint8

	// Size is that of the whole datagram.
	Size int

	flags  uint8
	stamp  uint32
	chunks []byte
}

// Parse reads the body of a FRAME message. It reports false for another version,
// or too few bytes.
func (f *Frame) Parse(body []byte) bool {
	r := wire.NewReader(body)
	v := r.U8()
	f.flags, f.Interface, f.Epoch, f.stamp = r.U8(), r.U8(), r.U32(), r.U32()
	f.chunks = r.Rest()
	return v == version && !r.Failed()
}

// Goodbye reports whether the sender is closing.
func (f *Frame) Goodbye() bool { return f.flags&flagGoodbye != 0 }

// AppendChunk appends a chunk, such as a note for [Port.Announce].
func AppendChunk(b []byte, kind uint8, body []byte) []byte {
	return append(binary.AppendUvarint(append(b, kind), uint64(len(body))), body...)
}

// nextChunk returns the next chunk, or chunkPadding at the end.
func nextChunk(r *wire.Reader) (kind uint8, body []byte) {
	if r.Len() == 0 {
		return chunkPadding, nil
	}
	kind = r.U8()
	if kind != chunkPadding {
		body = r.Sized()
	}
	if r.Failed() {
		return chunkPadding, nil
	}
	return kind, body
}

// draft is a datagram being put together.
type draft struct {
	bytes  []byte
	cause  cause.Cause
	class  stack.Class
	items  stack.Class // Ack if it has items of that class and no others.
	routed bool        // Some item is for one node, and not of a spread.
	stamp  int64
	limit  int // What bytes may grow to, leaving room for padding.
}

// newDraft starts a datagram in the station's one buffer.
func (p *Port) newDraft(mtu int, flags uint8) draft {
	s := p.station
	// Stamps are microseconds, made unique so that an echo names one frame.
	s.stamp = max(s.stamp+1, s.node.Now().Microseconds())
	b := append(s.buffer[:0], 0, 0, 0, 0)
	b = olsr.Header{Type: olsr.TypeFrame, Originator: s.node.ID, TTL: 1, Seq: s.MessageSeq}.Append(b)
	b = binary.BigEndian.AppendUint32(append(b, version, flags|flagPositions, uint8(p.Index)), s.node.Epoch)
	return draft{bytes: binary.BigEndian.AppendUint32(b, uint32(s.stamp)), stamp: s.stamp, limit: mtu - 3}
}

func (d *draft) room() int { return d.limit - len(d.bytes) }

func (d *draft) setFlags(flags uint8) { d.bytes[flagsOffset] |= flags }

// addItem adds bytes from to end of a packet as the item seq. The sender holds
// nothing before base.
func (d *draft) addItem(p *stack.Packet, from, end int, seq, base uint32) {
	flags := uint8(p.Class) & itemClass
	if p.Flags&stack.Congested != 0 {
		flags |= itemCongested
	}
	if from > 0 {
		flags |= itemContinued
	}
	if end < p.Len() {
		flags |= itemContinues
	}
	b := binary.AppendUvarint(append(d.bytes, chunkItem), uint64(itemHeader+end-from))
	b = binary.BigEndian.AppendUint32(append(b, flags), seq)
	b = binary.BigEndian.AppendUint16(b, uint16(seq-base))
	if d.items != stack.Data && p.Class == stack.Ack {
		d.items = stack.Ack
	} else {
		d.items = stack.Data
	}
	d.bytes, d.class = append(b, p.Bytes()[from:end]...), max(d.class, p.Class)
	d.cause = max(d.cause, cause.Of(&p.Envelope))
}

// Sent counts the datagrams of a link or a port. The counts wrap.
type Sent struct{ frames, bytes uint32 }

// Since returns the airtime of those after an earlier count.
func (s Sent) Since(earlier Sent, each stack.Airtime) time.Duration {
	return time.Duration(s.frames-earlier.frames)*each.Overhead + each.Of(int(s.bytes-earlier.bytes)) - each.Overhead
}

// transmit ends the FRAME message, adds other messages, and sends the datagram to
// l, or to everyone if l is nil.
func (p *Port) transmit(d *draft, l *Link, messages []byte) {
	s := p.station
	s.buffer = append(olsr.FinishMessage(d.bytes, olsr.PacketHeader), messages...)
	seq, sent := &p.packetSeq, &p.Broadcasts
	if l != nil {
		seq, sent = &l.packetSeq, &l.Unicasts
	}
	*seq++
	sent.frames, sent.bytes = sent.frames+1, sent.bytes+uint32(len(s.buffer))
	olsr.SealPacket(s.buffer, *seq)
	datagram := stack.NewPacket(s.buffer)
	datagram.Class, datagram.Interface, datagram.Options = d.class, p.Index, d.cause
	if l != nil {
		datagram.Addr = l.Addr
	} else {
		p.sentAt = s.node.Now()
	}
	s.below.Down(datagram)
}
