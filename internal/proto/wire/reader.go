// Package wire reads the binary headers of packets without ever reading past
// their end. Headers are written with encoding/binary's Append functions, in
// big-endian order.
package wire

import (
	"encoding/binary"
	"math"
)

// Reader takes fields off the front of a byte slice. After a read past the end
// it returns zeros and Failed is true, so a parser checks once, when it is done.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a reader of b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Failed reports whether any read went past the end, or Fail was called.
func (r *Reader) Failed() bool { return r.failed }

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Len returns the number of bytes left.
func (r *Reader) Len() int { return len(r.rest) }

// Rest returns the bytes that are left, without taking them.
func (r *Reader) Rest() []byte { return r.rest }

// Bytes takes n bytes, which stay part of the input.
func (r *Reader) Bytes(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.Fail()
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// U8 takes a byte. The readers of numbers share no helper, which would keep the compiler from inlining them.
func (r *Reader) U8() uint8 {
	if b := r.rest; len(b) >= 1 {
		r.rest = b[1:]
		return b[0]
	}
	r.Fail()
	return 0
}

// U16 takes a 16-bit number.
func (r *Reader) U16() uint16 {
	if b := r.rest; len(b) >= 2 {
		r.rest = b[2:]
		return binary.BigEndian.Uint16(b)
	}
	r.Fail()
	return 0
}

// U32 takes a 32-bit number.
func (r *Reader) U32() uint32 {
	if b := r.rest; len(b) >= 4 {
		r.rest = b[4:]
		return binary.BigEndian.Uint32(b)
	}
	r.Fail()
	return 0
}

// U64 takes a 64-bit number.
func (r *Reader) U64() uint64 {
	if b := r.rest; len(b) >= 8 {
		r.rest = b[8:]
		return binary.BigEndian.Uint64(b)
	}
	r.Fail()
	return 0
}

// Uvarint takes a number written by binary.AppendUvarint.
func (r *Reader) Uvarint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Count takes a uvarint that counts items of at least size bytes each, and fails
// if the input cannot hold that many.
func (r *Reader) Count(size int) int {
	n := r.Uvarint()
	if n > uint64(len(r.rest)/size) {
		r.Fail()
		return 0
	}
	return int(n)
}

// String takes a string written by AppendString.
func (r *Reader) String() string { return string(r.Bytes(int(r.U8()))) }

// AppendString appends a string of at most 255 bytes, after its length.
func AppendString(b []byte, s string) []byte { return append(append(b, byte(len(s))), s...) }

// Sized takes bytes written by AppendSized, which stay part of the input.
func (r *Reader) Sized() []byte { return r.Bytes(int(min(r.Uvarint(), math.MaxInt32))) }

// AppendSized appends bytes after their length, as a uvarint.
func AppendSized(b, content []byte) []byte {
	return append(binary.AppendUvarint(b, uint64(len(content))), content...)
}

// FlagIf returns flag if set, and otherwise zero.
func FlagIf(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}
