// Package packet names what JOLSR's parts send over a link: the kinds of packets and
// of notes, and the routing header. docs/wire.md has the formats.
package packet

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/stack"
)

// The kinds of packets, which are their first byte.
const (
	Local       = iota // For the layer above, from a neighbour.
	Routed             // For the layer above, with a routing header.
	Ping               // With a routing header, then the path so far.
	Pong               // With a routing header, then the ping's path.
	Flood              // OLSR messages for a neighbour that misses broadcasts.
	SyncRequest        // Digests of buckets.
	SyncReply          // OLSR messages.
	Links              // All the links of a neighbour that advertises only some.
	Sourced            // For the layer above, with a routing header and a source route.
	Broken             // With a routing header, then a step of a source route that has failed.
	Costs              // With a routing header, then the measured costs of links.
	// Kinds from firstRouted up have a routing header, and are relayed even by
	// versions that do not know them.
	firstRouted = 128
	Loads       = firstRouted + 1 // The airtime that a node's links take.
	LoadQuery   = firstRouted + 2 // Asks for that.
)

// The kinds of notes, which travel in a FRAME message without repair.
const (
	NoteBeacon   = hop.FirstNote
	NoteHello    = hop.FirstNote + 1
	NoteRider    = hop.FirstNote + 2
	NoteProbe    = hop.FirstNote + 8
	NoteRequests = hop.FirstNote + 9
)

// HeaderSize is that of the routing header: the kind, the hop limit, the source and
// the destination.
const HeaderSize = 10

// ControlRoom is what notes and messages may take of one datagram.
const ControlRoom = hop.SafeMTU - hop.Overhead

// IsRouted reports whether packets of a kind have a routing header.
func IsRouted(kind byte) bool {
	return kind == Routed || kind == Ping || kind == Pong || kind >= Sourced && kind <= Costs || kind >= firstRouted
}

// Source reads the routing header's source.
func Source(p *stack.Packet) stack.NodeID { return idAt(p.Bytes()[2:]) }

// Destination reads the routing header's destination.
func Destination(p *stack.Packet) stack.NodeID { return idAt(p.Bytes()[6:]) }

// FlowOf gives all packets for neighbours, which carry the groups' messages, one flow.
func FlowOf(p *stack.Packet) hop.Flow {
	b := p.Bytes()
	if len(b) <= HeaderSize || !IsRouted(b[0]) {
		return 0
	}
	return Flow(Source(p), Destination(p), b[0] == Routed && b[HeaderSize] == 0)
}

// Flow returns that of routed packets. Between two nodes there is one for datagrams, such as
// those of streams, and one for the rest. The layer above starts a datagram with a zero.
func Flow(from, to stack.NodeID, datagram bool) hop.Flow {
	const golden = 0x9e3779b1
	flow := (hop.Flow(from)*golden + hop.Flow(to)) * golden >> 8
	if datagram {
		flow++
	}
	return flow
}

func idAt(b []byte) stack.NodeID { return stack.NodeID(binary.BigEndian.Uint32(b)) }

// Bounded returns v, or fails the reader if v is above limit.
func Bounded(r *wire.Reader, v uint64, limit int64) int64 {
	if v > uint64(limit) {
		r.Fail()
		return 0
	}
	return int64(v)
}
