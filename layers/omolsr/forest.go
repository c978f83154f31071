package omolsr

import (
	"math/bits"

	"github.com/mchannel-go/manet/internal/proto/bloom"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// A forest lists a transmitter's child forwarders, by ascending id, each with all
// that lies below it. The transmitter's own leaves need no mention: a member
// delivers whatever it hears. A forwarder's leaves are a one-hash Bloom filter, since it
// only has to tell them from its other neighbours.
//
//	header    = length(uvarint) forest
//	forest    = { id(4) length(uvarint) leaves forest }
//	leaves    = count(1) count*hash(1)  |  0xff bitmap(32)

const bitmapMark = 0xff

func appendLeaves(b []byte, s *bloom.Filter) []byte {
	n := s.Len()
	if n > bloom.Size {
		return append(append(b, bitmapMark), s[:]...)
	}
	b = append(b, byte(n))
	for i, group := range s {
		for ; group != 0; group &= group - 1 {
			b = append(b, byte(8*i+bits.TrailingZeros8(group)))
		}
	}
	return b
}

func readLeaves(r *wire.Reader) (s bloom.Filter) {
	switch n := int(r.U8()); {
	case n == bitmapMark:
		copy(s[:], r.Bytes(bloom.Size))
	case n > bloom.Size:
		r.Fail()
	default:
		for _, b := range r.Bytes(n) {
			s.Add(b)
		}
	}
	return s
}

// walk calls visit for each tree of a forest, and reports whether the forest's top
// level is well formed. What lies deeper is checked by the node that it is for.
func walk(forest []byte, visit func(id stack.NodeID, body []byte)) bool {
	var last stack.NodeID
	for r := wire.NewReader(forest); r.Len() > 0; {
		id, body := stack.NodeID(r.U32()), r.Sized()
		if r.Failed() || id <= last || len(body) == 0 {
			return false
		}
		visit(id, body)
		last = id
	}
	return true
}
