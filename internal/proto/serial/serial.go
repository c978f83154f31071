// Package serial compares sequence numbers that wrap around (RFC 1982; RFC 3626
// section 19).
package serial

// Number is a sequence number of 16 or 32 bits.
type Number interface{ ~uint16 | ~uint32 }

// Less reports whether a comes before b.
func Less[T Number](a, b T) bool { return a-b > ^T(0)/2 }

// Max returns the later of a and b.
func Max[T Number](a, b T) T {
	if Less(a, b) {
		return b
	}
	return a
}

// Widen returns the 64-bit count whose low 32 bits are low and that lies nearest
// to near. Streams count in 64 bits and send 32.
func Widen(low uint32, near uint64) uint64 {
	wide := int64(near) + int64(int32(low-uint32(near)))
	if wide < 0 {
		return uint64(low)
	}
	return uint64(wide)
}
