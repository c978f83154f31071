package replica

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// digests tell whether two replicas have the same. A digest is a sum over the logs' heads and
// the bodies that are not whole, so its upkeep does not grow with the journal.
type digests struct {
	digest uint64
	recent [256]uint64
	noted  int
}

func digestOf(id ID, index int) uint64 {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(id.key(), uint32(index)))
	return binary.BigEndian.Uint64(sum[:])
}

func (l *log) digest() uint64 {
	if l.id == liveLog || l.head == 0 {
		return 0
	}
	return digestOf(ID{l.id, l.head}, 0)
}

func (d *digests) noteDigest() {
	d.recent[d.noted%len(d.recent)] = d.digest
	d.noted++
}

// Digest returns the replica's digest, which is zero if it has nothing.
func (r *Replica) Digest() uint64 { return r.digest }

// HasHad reports whether the replica has had a digest lately. One that has it then has nothing new.
func (r *Replica) HasHad(digest uint64) bool {
	return digest == r.digest || slices.Contains(r.recent[:], digest)
}
