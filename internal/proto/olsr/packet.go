// Package olsr has the wire formats and the relay selection of RFC 3626, as plain
// functions.
package olsr

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// Type is a message type (section 18.4).
type Type uint8

// The RFC's message types, and olsrd's and ours from the private range.
const (
	TypeHello Type = 1
	TypeTC    Type = 2
	TypeMID   Type = 3
	TypeHNA   Type = 4
	// TypeQualityHello is what olsrd sends in place of a HELLO, unless its LinkQualityLevel is 0.
	TypeQualityHello Type = 201
	// TypeFrame opens every packet of ours. It names the previous hop, and carries
	// data and whatever else is for neighbours only.
	TypeFrame Type = 208
	// TypeNode holds what a node says of itself besides the TC that follows it.
	TypeNode Type = 209
	// TypeDelta holds the changes of a node's links since its last message.
	TypeDelta Type = 210
)

// Header sizes (section 3.3).
const (
	PacketHeader  = 4
	MessageHeader = 12
)

// ErrMalformed is the error of every parser here.
var ErrMalformed = errors.New("malformed OLSR packet")

// ParsePacket returns a packet's sequence number and its messages.
func ParsePacket(datagram []byte) (seq uint16, messages []byte, err error) {
	if len(datagram) < PacketHeader+MessageHeader || int(binary.BigEndian.Uint16(datagram)) != len(datagram) {
		return 0, nil, ErrMalformed
	}
	return binary.BigEndian.Uint16(datagram[2:]), datagram[PacketHeader:], nil
}

// SealPacket fills in the header at the front of a finished packet.
func SealPacket(datagram []byte, seq uint16) {
	binary.BigEndian.PutUint16(datagram, uint16(len(datagram)))
	binary.BigEndian.PutUint16(datagram[2:], seq)
}

// Message is a whole message, with its header.
type Message []byte

// NextMessage splits the first message off messages.
func NextMessage(messages []byte) (m Message, rest []byte, err error) {
	if len(messages) < MessageHeader {
		return nil, nil, ErrMalformed
	}
	size := int(binary.BigEndian.Uint16(messages[2:]))
	if size < MessageHeader || size > len(messages) {
		return nil, nil, ErrMalformed
	}
	return messages[:size], messages[size:], nil
}

// Type returns the message's type.
func (m Message) Type() Type { return Type(m[0]) }

// Validity returns for how long the message's content holds.
func (m Message) Validity() time.Duration { return DecodeTime(m[1]) }

// Originator returns the node that made the message.
func (m Message) Originator() stack.NodeID { return stack.NodeID(binary.BigEndian.Uint32(m[4:])) }

// TTL returns how many hops the message may still travel.
func (m Message) TTL() uint8 { return m[8] }

// Seq returns the originator's number for the message.
func (m Message) Seq() uint16 { return binary.BigEndian.Uint16(m[10:]) }

// Body returns what follows the header.
func (m Message) Body() []byte { return m[MessageHeader:] }

// CountHop changes the header as a node that forwards the message does.
func (m Message) CountHop() {
	m[8]--
	m[9]++
}

// Header is what the originator of a message chooses.
type Header struct {
	Type       Type
	Validity   time.Duration
	Originator stack.NodeID
	TTL        uint8
	Seq        uint16
}

// Append starts a message at the end of b. [FinishMessage] ends it.
func (h Header) Append(b []byte) []byte {
	b = append(b, byte(h.Type), EncodeTime(h.Validity), 0, 0)
	b = binary.BigEndian.AppendUint32(b, uint32(h.Originator))
	return binary.BigEndian.AppendUint16(append(b, h.TTL, 0), h.Seq)
}

// FinishMessage pads the message that starts at b[start] with zeros to a multiple
// of four bytes, which olsrd needs, and fills in its size.
func FinishMessage(b []byte, start int) []byte {
	for (len(b)-start)%4 != 0 {
		b = append(b, 0)
	}
	binary.BigEndian.PutUint16(b[start+2:], uint16(len(b)-start))
	return b
}

// timeUnit is a sixteenth of the constant C of section 18.3.
const timeUnit = time.Second / 256

// EncodeTime returns the shortest time of section 18.3 that is at least d.
func EncodeTime(d time.Duration) byte {
	units := uint64(max(16, (d+timeUnit-1)/timeUnit))
	exponent := bits.Len64(units) - 5
	mantissa := (units+1<<exponent-1)>>exponent - 16
	if mantissa == 16 {
		mantissa, exponent = 0, exponent+1
	}
	if exponent > 15 {
		return 0xff
	}
	return byte(mantissa)<<4 | byte(exponent)
}

// DecodeTime is the inverse of EncodeTime.
func DecodeTime(b byte) time.Duration { return timeUnit * time.Duration(16+b>>4) << (b & 15) }
