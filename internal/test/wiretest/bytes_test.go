package wiretest

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// The notation of docs/wire.md.

var be = binary.BigEndian

func cat(parts ...[]byte) []byte { return slices.Concat(parts...) }
func u8(v ...byte) []byte        { return v }
func u16(v int) []byte           { return be.AppendUint16(nil, uint16(v)) }
func u32(v uint32) []byte        { return be.AppendUint32(nil, v) }
func u64(v uint64) []byte        { return be.AppendUint64(nil, v) }
func varint(v int) []byte        { return binary.AppendUvarint(nil, uint64(v)) }
func str(s string) []byte        { return cat(u8(byte(len(s))), []byte(s)) }
func sized(b []byte) []byte      { return cat(varint(len(b)), b) }

func groupID(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return max(be.Uint64(sum[:]), 1)
}

// bloomHash is the one hash of the Bloom filters that name an audience or leaves.
func bloomHash(id uint32) byte { return byte(id ^ id>>8 ^ id>>16 ^ id>>24) }

// reader panics on a packet that is shorter than the docs say, which fails the test.
type reader []byte

func (r *reader) take(n int) reader {
	b := slices.Clip(*r)[:n:n]
	*r = (*r)[n:]
	return b
}

func (r *reader) u8() byte      { return r.take(1)[0] }
func (r *reader) u16() int      { return int(be.Uint16(r.take(2))) }
func (r *reader) u32() uint32   { return be.Uint32(r.take(4)) }
func (r *reader) u64() uint64   { return be.Uint64(r.take(8)) }
func (r *reader) str() string   { return string(r.take(int(r.u8()))) }
func (r *reader) sized() reader { return r.take(r.varint()) }

func (r *reader) varint() int {
	v, n := binary.Uvarint(*r)
	if n <= 0 {
		panic("bad varint")
	}
	r.take(n)
	return int(v)
}
