package repair

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// admission returns the packet's admission of one member, or the zero one.
func (e *entry) admission(incarnation uint32) (a admission) {
	if e.flags&dataAdmits != 0 {
		r := wire.NewReader(e.content)
		a, _ = readAdmissions(&r, incarnation)
	}
	return a
}

// admission tells a member where its part of a stream starts.
type admission struct {
	incarnation uint32
	back        uint64 // How far before the packet that says so.
	stale       uint64 // So many packets from there are older than its joining. Only the first release has any.
}

const (
	maxBack  = 1 << 30
	maxStale = 1 << 20
	// An admission takes admissionSize bytes if its numbers are small.
	admissionSize = 6
)

// appendAdmissions appends a list of admissions with the sender's name, which a member needs
// if it does not have the sender in its view. The name travels as admissions of incarnation
// zero, which the first release passes over: back is a 1 and then up to three bytes of it.
func appendAdmissions(b []byte, list []admission, name string) []byte {
	for piece := range slices.Chunk([]byte(name), 3) {
		a := admission{back: 1}
		for _, c := range piece {
			a.back = a.back<<8 | uint64(c)
		}
		list = append(list, a)
	}
	b = binary.AppendUvarint(b, uint64(len(list)))
	for _, a := range list {
		b = binary.AppendUvarint(binary.AppendUvarint(binary.BigEndian.AppendUint32(b, a.incarnation), a.back), a.stale)
	}
	return b
}

// readAdmissions takes a list of admissions, and returns that of one member and the sender's name.
func readAdmissions(r *wire.Reader, incarnation uint32) (own admission, sender string) {
	var name []byte
	for left := r.Count(admissionSize); left > 0; left-- {
		// Every member of a crowd reads the whole list, so the usual entries of others are passed over quickly.
		b := r.Rest()
		for ; left > 1 && len(b) >= admissionSize && b[4]|b[5] < 0x80; left-- {
			if other := binary.BigEndian.Uint32(b); other == 0 || other == incarnation {
				break
			}
			b = b[admissionSize:]
		}
		r.Bytes(r.Len() - len(b))
		switch a := (admission{r.U32(), r.Uvarint(), r.Uvarint()}); {
		case a.back > maxBack || a.stale > maxStale:
			r.Fail()
		case a.incarnation == 0:
			for shift := (bits.Len64(a.back)-1)&^7 - 8; shift >= 0 && len(name) < limits.Name; shift -= 8 {
				name = append(name, byte(a.back>>shift))
			}
		case a.incarnation == incarnation:
			own = a
		}
	}
	return own, string(name)
}

// admit starts the stream for the new members that its newest packet is for, and
// reports whether there are any. Older messages may still be coming from the layer above.
func (s *sender) admit(e delivery.Epoch) (admitted bool) {
	s.admitting = false
	for _, m := range s.members {
		switch {
		case m.start != 0:
		case m.Admits(e):
			m.start, m.acked, admitted = s.last, s.last-1, true
			m.settled = m.acked
		default:
			m.acked, m.settled, s.admitting = s.last, s.last, true
		}
	}
	return admitted
}

// admissions lists the members that have acknowledged nothing yet. The earlier ones are
// repeated, so that any member which holds packets for them can also say that they are.
func (s *sender) admissions() (list []admission) {
	for _, m := range s.members {
		if s.owed(m) && m.acked < m.start && s.last-m.start <= maxBack {
			list = append(list, admission{incarnation: m.Incarnation, back: s.last - m.start})
		}
	}
	return list
}
