package frag

import (
	"encoding/binary"
	"math/bits"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// The first byte of a packet holds a kind and flags; docs/wire-delivery.md has the
// formats.
const (
	kindWhole = iota
	kindBundle
	kindPiece
	kindDatagram
	kindMask = 0x03

	flagScoped     = 0x10
	flagBestEffort = 0x20 // The pieces may arrive in any order, or not at all.
	flagCall       = 0x80
)

const (
	maxMessage  = limits.Message + 1<<10 // With room for the channel API's header.
	maxWhole    = limits.Payload - 1
	pieceHeader = 12 // After the first byte.
	pieceSize   = maxWhole - pieceHeader
)

// piece is the header of a part of a message. Every part but the last has
// pieceSize bytes.
type piece struct{ number, total, offset uint32 }

func (h piece) push(p *stack.Packet) {
	var b [pieceHeader]byte
	binary.BigEndian.PutUint32(b[0:], h.number)
	binary.BigEndian.PutUint32(b[4:], h.total)
	binary.BigEndian.PutUint32(b[8:], h.offset)
	p.Push(b[:]...)
}

func pullPiece(p *stack.Packet) (piece, bool) {
	r := wire.NewReader(p.Pull(pieceHeader))
	h := piece{r.U32(), r.U32(), r.U32()}
	return h, !r.Failed() && h.total > maxWhole && h.total <= maxMessage && h.offset < h.total &&
		h.offset%pieceSize == 0 && p.Len() == int(min(pieceSize, h.total-h.offset))
}

// bundledSize returns the bytes that a message takes in a bundle.
func bundledSize(size int) int { return size + (bits.Len(uint(size)|1)+6)/7 }

func validBundle(b []byte) bool {
	r := wire.NewReader(b)
	for r.Len() > 0 {
		r.Sized()
	}
	return len(b) > 0 && !r.Failed()
}
