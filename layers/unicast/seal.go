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

// sendData sends a data packet, and seals it if it is private. Such a one has been cleared.
func (p *peer) sendData(h header, class stack.Class, content []byte, o *delivery.SendOptions) {
	if o.Scoped || p.Keyless {
		p.send(h, class, content, o)
		return
	}
	number, packet := serial.Widen(h.seq, p.next), stack.NewPacket(nil)
	packet.Resize(len(content) + identity.Overhead)
	p.session().Seal(packet.Bytes()[:0], number, content)
	var space [binary.MaxVarintLen32]byte
	packet.Push(binary.AppendUvarint(space[:0], number>>32)...)
	h.flags = h.flags&^kindMask | kindSealed
	p.sendPacket(h, class, packet, o)
}

// open takes a sealed packet, and returns its text, or nil if it is not authentic.
func (r *receiver) open(h header, sealed *stack.Packet) *stack.Packet {
	defer sealed.Release()
	high, size := binary.Uvarint(sealed.Bytes())
	number, p := high<<32|uint64(h.seq), stack.NewPacket(nil)
	p.Resize(sealed.Len())
	for _, s := range [...]*identity.Session{r.theirs, r.own, r.offered} {
		if s == nil || size <= 0 {
			continue
		}
		text, authentic := s.Open(p.Bytes()[:0], number, sealed.Bytes()[size:])
		if !authentic || !r.fits(s) || !r.inPlace(h, number) {
			continue
		}
		p.Resize(len(text))
		p.From, p.Class, p.Flags = sealed.From, sealed.Class, sealed.Flags|delivery.Sealed
		if s == r.offered {
			r.theirs, r.offered = s, nil
			r.prove(s)
		}
		return p
	}
	p.Release()
	return nil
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
