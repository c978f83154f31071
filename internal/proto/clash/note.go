package clash

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

const (
	noteVersion = 1
	flagFixed   = 1
)

type (
	challenge [16]byte
	proof     [16]byte
)

// claim is a node's case for keeping its id. It never changes once it is drawn, so two nodes
// compare the same two claims.
type claim struct {
	challenge challenge
	fixed     bool   // The node cannot take another id.
	age       uint64 // For how many milliseconds it had held the id.
}

func ageOf(d time.Duration) uint64 { return uint64(d.Milliseconds()) }

// yieldsTo holds for exactly one of two claims, unless both are fixed.
func (c claim) yieldsTo(other claim) bool {
	switch {
	case c.fixed || other.fixed:
		return !c.fixed
	case c.age != other.age:
		return c.age < other.age
	}
	return bytes.Compare(c.challenge[:], other.challenge[:]) < 0
}

func (c claim) append(b []byte) []byte {
	return binary.BigEndian.AppendUint64(append(append(b, c.challenge[:]...), wire.FlagIf(c.fixed, flagFixed)), c.age)
}

// prove returns what the node that claims from answers to the one that claims to. The order of
// the two defeats a reflection, and the asker's challenge a recording. The id keeps apart the
// processes that share one key on one device.
func prove(key []byte, id stack.NodeID, from, to claim) proof {
	mac := hmac.New(sha256.New, key)
	mac.Write(to.append(from.append(binary.BigEndian.AppendUint32(nil, uint32(id)))))
	return proof(mac.Sum(nil))
}

// note is what a node tells the others that have its id.
type note struct {
	claim
	answers []answer
}

type answer struct {
	to    challenge
	proof proof
}

func (n note) encode() []byte {
	b := append(n.append([]byte{noteVersion}), byte(len(n.answers)))
	for _, a := range n.answers {
		b = append(append(b, a.to[:]...), a.proof[:]...)
	}
	return b
}

// parseNote leaves other flags and further bytes for later versions.
func parseNote(b []byte) (n note, ok bool) {
	r := wire.NewReader(b)
	version := r.U8()
	copy(n.challenge[:], r.Bytes(len(n.challenge)))
	n.fixed, n.age = r.U8()&flagFixed != 0, r.U64()
	count := int(r.U8())
	n.answers = make([]answer, min(count, maxRivals))
	for i := range n.answers {
		a := &n.answers[i]
		copy(a.to[:], r.Bytes(len(a.to)))
		copy(a.proof[:], r.Bytes(len(a.proof)))
	}
	return n, version == noteVersion && count <= maxRivals && !r.Failed()
}
