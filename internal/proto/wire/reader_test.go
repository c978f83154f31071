package wire

import (
	"encoding/binary"
	"testing"
)

func TestEveryTruncationFails(t *testing.T) {
	b := binary.AppendUvarint([]byte{1, 0, 2, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 4}, 300)
	b = AppendString(b, "ana")
	for n := range len(b) + 1 {
		r := NewReader(b[:n])
		whole := r.U8() == 1 && r.U16() == 2 && r.U32() == 3 && r.U64() == 4 && r.Uvarint() == 300 && r.String() == "ana"
		if want := n == len(b); whole != want || r.Failed() == want {
			t.Errorf("with %d of %d bytes: read whole %v, failed %v", n, len(b), whole, r.Failed())
		}
	}
}

func TestCountRefusesMoreThanTheInputHolds(t *testing.T) {
	r := NewReader([]byte{3, 0, 0, 0, 0, 0, 0, 0, 0})
	if n := r.Count(4); n != 0 || !r.Failed() {
		t.Errorf("three items of four bytes in eight: count %d, failed %v", n, r.Failed())
	}
}
