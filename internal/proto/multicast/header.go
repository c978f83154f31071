package multicast

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// Tag is the first byte of every packet of a multicast layer. The layers share one
// numbering, so that none takes another's packet for its own.
type Tag uint8

// The tags. docs/multicast.md has what follows each.
const (
	TagPrivate  Tag = iota // Not for a group; nothing follows.
	TagDirect              // For the node that it is routed to.
	TagSpanning            // For that node and a list of others.
	TagRadio               // A forest of forwarders, which broadcast.
	TagAuto                // A forest of forwarders, which let the router choose.
	TagFloodAll            // Repeated by every node.
	TagFloodMPR            // Repeated by multipoint relays.
)

// HeaderSize is the length of a Header on the wire.
const HeaderSize = 15

// Header starts every packet for a group.
type Header struct {
	Tag    Tag
	Group  stack.GroupID
	Origin stack.NodeID
	// Counter tells the origin's recent messages apart. It promises no order.
	Counter uint16
}

// Push puts the header in front of p.
func (h Header) Push(p *stack.Packet) {
	b := [HeaderSize]byte{byte(h.Tag)}
	binary.BigEndian.PutUint64(b[1:], uint64(h.Group))
	binary.BigEndian.PutUint32(b[9:], uint32(h.Origin))
	binary.BigEndian.PutUint16(b[13:], h.Counter)
	p.Push(b[:]...)
}

func pullHeader(p *stack.Packet) (Header, bool) {
	r := wire.NewReader(p.Pull(HeaderSize))
	h := Header{Tag(r.U8()), stack.GroupID(r.U64()), stack.NodeID(r.U32()), r.U16()}
	return h, !r.Failed() && h.Group != 0 && h.Origin != 0
}
