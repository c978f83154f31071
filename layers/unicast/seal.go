package unicast

import (
	"cmp"
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// A private packet is kept in the clear and sealed each time that it is sent, so it can wait
// for a member that has yet to prove a key. Its number in the stream is the nonce. The
// stream delivers each number once and in order, so a packet that is replayed or moved
// counts for nothing, and one that is altered is repaired like a lost one.

// clearance says whether private packets may go to a peer.
type clearance uint8

const (
	pending clearance = iota // It has yet to prove its key.
	refused                  // The application does not trust it.
	cleared
)

// clearance begins a handshake if one is needed.
func (p *peer) clearance() clearance {
	switch {
	case p.session() == nil && !p.Keyless:
		p.shakeHands()
		return pending
	case p.group.roster.Refuses != nil && p.group.roster.Refuses(p.Peer):
		return refused
	}
	return cleared
}

// session returns the one to seal with, or nil.
func (p *peer) session() *identity.Session { return cmp.Or(p.own, p.theirs) }

// seal seals a data packet that is private and cleared, and returns its header.
func (p *peer) seal(h header, packet *stack.Packet, o *delivery.SendOptions) header {
	if o.Scoped || p.Keyless {
		return h
	}
	number, size := serial.Widen(h.seq, p.next), packet.Len()
	packet.Resize(size + identity.Overhead)
	p.session().Seal(packet.Bytes()[:0], number, packet.Bytes()[:size])
	var space [binary.MaxVarintLen32]byte
	packet.Push(binary.AppendUvarint(space[:0], number>>32)...)
	h.flags = h.flags&^kindMask | kindSealed
	return h
}

// open turns a sealed packet into its text, and reports whether it is authentic.
func (r *receiver) open(h header, p *stack.Packet) bool {
	high, size := binary.Uvarint(p.Bytes())
	number := high<<32 | uint64(h.seq)
	for _, s := range [...]*identity.Session{r.theirs, r.own, r.offered} {
		if s == nil || size <= 0 {
			continue
		}
		text, authentic := s.Open(r.l.scratch[:0], number, p.Bytes()[size:])
		if !authentic || !r.fits(s) || !r.inPlace(h, number) {
			continue
		}
		r.l.scratch = text
		p.Resize(copy(p.Bytes(), text))
		p.Flags |= delivery.Sealed
		if s == r.offered {
			r.theirs, r.offered = s, nil
			r.prove(s)
		}
		return true
	}
	return false
}

// inPlace reports whether a packet would take the place in the stream that its number gives
// it. Forged probes could otherwise lead the stream once around its 32 bits, back to a
// recorded packet.
func (r *receiver) inPlace(h header, number uint64) bool {
	r.begin(h)
	offset := serial.Widen(h.seq, r.Private.Next) - number
	if r.offset == nil {
		r.offset = new(offset)
	}
	return *r.offset == offset
}
