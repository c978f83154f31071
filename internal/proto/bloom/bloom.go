// Package bloom has a one-hash Bloom filter of nodes.
package bloom

import (
	"math/bits"

	"github.com/mchannel-go/manet/stack"
)

// Size is the bytes of a Filter.
const Size = 32

// Filter is a set of nodes, each known by a hash of one byte. It serves where a node that is
// taken in by mistake costs no more than a needless packet.
type Filter [Size]byte

// Hash returns the byte that stands for id.
func Hash(id stack.NodeID) byte { return byte(id ^ id>>8 ^ id>>16 ^ id>>24) }

// Add adds a hash.
func (s *Filter) Add(b byte) { s[b/8] |= 1 << (b % 8) }

// Has reports whether the set has a hash.
func (s *Filter) Has(b byte) bool { return s[b/8]&(1<<(b%8)) != 0 }

// Len returns the number of hashes.
func (s *Filter) Len() int {
	n := 0
	for _, b := range s {
		n += bits.OnesCount8(b)
	}
	return n
}

// Without returns what other does not have.
func (s *Filter) Without(other *Filter) (rest Filter) {
	for i := range s {
		rest[i] = s[i] &^ other[i]
	}
	return rest
}
