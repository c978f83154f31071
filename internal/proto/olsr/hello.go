package olsr

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// LinkType is the state of a link on the sender's interface (section 6.1.1).
type LinkType uint8

// The link types.
const (
	UnspecLink LinkType = iota
	AsymLink
	SymLink
	LostLink
)

// NeighbourType is the sender's relation to a neighbour over all interfaces.
type NeighbourType uint8

// The neighbour types.
const (
	NotNeighbour NeighbourType = iota
	SymNeighbour
	MPRNeighbour
)

// The degrees of willingness to relay that have a meaning of their own (section 18.8).
const (
	WillNever   = 0
	WillLow     = 1
	WillDefault = 3
	WillAlways  = 7
)

// Hello is the body of a HELLO message (section 6.1).
type Hello struct {
	Interval    time.Duration
	Willingness uint8
	Entries     []HelloEntry
}

// HelloEntry is one node that a HELLO lists.
type HelloEntry struct {
	ID        stack.NodeID
	Link      LinkType
	Neighbour NeighbourType
}

func (e HelloEntry) code() byte { return byte(e.Neighbour)<<2 | byte(e.Link) }

// Parse reads body into h, reusing its Entries. Link codes that the RFC calls
// invalid or leaves undefined are skipped.
func (h *Hello) Parse(body []byte) error {
	r := wire.NewReader(body)
	r.U16()
	h.Interval, h.Willingness, h.Entries = DecodeTime(r.U8()), r.U8(), h.Entries[:0]
	for r.Len() > 0 {
		code, _, size := r.U8(), r.U8(), int(r.U16())
		ids := IDs(r.Bytes(size - 4))
		if size%4 != 0 {
			r.Fail()
		}
		link, neighbour := LinkType(code&3), NeighbourType(code>>2)
		if neighbour > MPRNeighbour || link == SymLink && neighbour == NotNeighbour {
			continue
		}
		for i := range ids.Len() {
			h.Entries = append(h.Entries, HelloEntry{ids.At(i), link, neighbour})
		}
	}
	if r.Failed() {
		return ErrMalformed
	}
	return nil
}

// Append appends the body, with one block for each link code in use.
func (h *Hello) Append(b []byte) []byte {
	b = append(b, 0, 0, EncodeTime(h.Interval), h.Willingness)
	var used uint16
	for _, e := range h.Entries {
		used |= 1 << e.code()
	}
	for code := range byte(16) {
		if used&(1<<code) == 0 {
			continue
		}
		start := len(b)
		b = append(b, code, 0, 0, 0)
		for _, e := range h.Entries {
			if e.code() == code {
				b = binary.BigEndian.AppendUint32(b, uint32(e.ID))
			}
		}
		binary.BigEndian.PutUint16(b[start+2:], uint16(len(b)-start))
	}
	return b
}
