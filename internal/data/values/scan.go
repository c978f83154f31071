package values

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

const timeExtension = 0xff

// A scanner walks encoded bytes, believing no length that they cannot back.
type scanner struct {
	data       []byte
	pos        int
	sortMaps   bool
	elements   int   // array elements and map entries seen
	maps       int   // maps seen that have entries
	shortTimes []int // offsets of 32-bit and 64-bit timestamps
}

// scan checks that data is one whole value. With sortMaps it also sorts the
// entries of each map, in place.
func scan(data []byte, sortMaps bool) (scanner, error) {
	s := scanner{data: data, sortMaps: sortMaps}
	err := s.value(0)
	if err == nil && s.pos < len(data) {
		err = fmt.Errorf("%d bytes follow the value, which ends at byte %d", len(data)-s.pos, s.pos)
	}
	return s, err
}

func (s *scanner) value(depth int) error {
	if err := s.skip(1); err != nil {
		return err
	}
	switch c := s.data[s.pos-1]; {
	case msgpcode.IsFixedNum(c), c == msgpcode.Nil, c == msgpcode.False, c == msgpcode.True:
		return nil
	case msgpcode.IsFixedString(c):
		return s.skip(uint64(c & msgpcode.FixedStrMask))
	case msgpcode.IsFixedArray(c):
		return s.container(uint64(c&msgpcode.FixedArrayMask), false, depth)
	case msgpcode.IsFixedMap(c):
		return s.container(uint64(c&msgpcode.FixedMapMask), true, depth)
	case c == msgpcode.Float, c == msgpcode.Double:
		return s.skip(4 << (c - msgpcode.Float))
	case msgpcode.Uint8 <= c && c <= msgpcode.Int64:
		return s.skip(1 << ((c - msgpcode.Uint8) % 4))
	case msgpcode.Bin8 <= c && c <= msgpcode.Bin32:
		return s.blob(1 << (c - msgpcode.Bin8))
	case msgpcode.Str8 <= c && c <= msgpcode.Str32:
		return s.blob(1 << (c - msgpcode.Str8))
	case msgpcode.Array16 <= c && c <= msgpcode.Map32:
		n, err := s.length(2 << ((c - msgpcode.Array16) % 2))
		if err != nil {
			return err
		}
		return s.container(n, c >= msgpcode.Map16, depth)
	case msgpcode.IsExt(c):
		return s.timestamp()
	default:
		return fmt.Errorf("byte %d is 0x%02x, which starts no value", s.pos-1, c)
	}
}

// need checks that n more bytes are there.
func (s *scanner) need(n uint64) error {
	if left := uint64(len(s.data) - s.pos); n > left {
		return fmt.Errorf("the data is cut short: at byte %d it needs %d more and has %d", s.pos, n, left)
	}
	return nil
}

func (s *scanner) skip(n uint64) error {
	if err := s.need(n); err != nil {
		return err
	}
	s.pos += int(n)
	return nil
}

func (s *scanner) length(width uint64) (n uint64, err error) {
	start := s.pos
	err = s.skip(width)
	for _, b := range s.data[start:s.pos] {
		n = n<<8 | uint64(b)
	}
	return n, err
}

func (s *scanner) blob(width uint64) error {
	n, err := s.length(width)
	if err != nil {
		return err
	}
	return s.skip(n)
}

func (s *scanner) container(n uint64, isMap bool, depth int) error {
	if depth >= maxDepth {
		return errDepth
	}
	if err := s.need(n); err != nil {
		return err
	}
	s.elements += int(n)
	if isMap && n > 0 {
		s.maps++
	}
	first := s.pos
	var entries []entry
	for range n {
		start := s.pos
		err := s.value(depth + 1)
		key := s.data[start:s.pos]
		if err == nil && isMap {
			err = s.value(depth + 1)
		}
		if err != nil {
			return err
		}
		if isMap && s.sortMaps {
			entries = append(entries, entry{key, s.data[start:s.pos]})
		}
	}
	return sortEntries(entries, s.data[first:s.pos])
}

type entry struct{ key, whole []byte }

// sortEntries sorts a map's entries within the bytes that they take.
func sortEntries(entries []entry, within []byte) error {
	if len(entries) < 2 {
		return nil
	}
	slices.SortFunc(entries, func(a, b entry) int { return bytes.Compare(a.key, b.key) })
	sorted := make([]byte, 0, len(within))
	for i, e := range entries {
		if i > 0 && bytes.Equal(e.key, entries[i-1].key) {
			var key any
			_ = msgpack.Unmarshal(e.key, &key) // It only names the key.
			return fmt.Errorf("two fields or entries have the key %v, so one would be lost", key)
		}
		sorted = append(sorted, e.whole...)
	}
	copy(within, sorted)
	return nil
}

var (
	time32 = []byte{msgpcode.FixExt4, timeExtension}
	time64 = []byte{msgpcode.FixExt8, timeExtension}
	time96 = []byte{msgpcode.Ext8, 12, timeExtension}
)

// timestamp checks the extension whose first byte was just read.
func (s *scanner) timestamp() error {
	start := s.pos - 1
	rest := s.data[start:]
	var size uint64
	switch {
	case bytes.HasPrefix(rest, time32):
		size, s.shortTimes = 6, append(s.shortTimes, start)
	case bytes.HasPrefix(rest, time64):
		size, s.shortTimes = 10, append(s.shortTimes, start)
	case bytes.HasPrefix(rest, time96):
		size = 15
	default:
		return fmt.Errorf("byte %d starts an extension other than a timestamp", start)
	}
	if err := s.skip(size - 1); err != nil {
		return err
	}
	if size == 15 && binary.BigEndian.Uint32(rest[3:]) >= 1e9 {
		return fmt.Errorf("the timestamp at byte %d has too many nanoseconds", start)
	}
	return nil
}

// widenTimes returns data with the timestamps at the given offsets in their
// 96-bit form. Where the library expects a map and finds an extension, it reads
// the extension's body as the map, which would get lengths past the scanner.
// The 96-bit body starts with a byte below 0x40, which is never a map.
func widenTimes(data []byte, offsets []int) []byte {
	if len(offsets) == 0 {
		return data
	}
	out := make([]byte, 0, len(data)+9*len(offsets))
	copied := 0
	for _, at := range offsets {
		out = append(append(out, data[copied:at]...), time96...)
		// The 64-bit form has 30 bits of nanoseconds above 34 of seconds.
		var packed uint64
		if data[at] == msgpcode.FixExt4 {
			packed, copied = uint64(binary.BigEndian.Uint32(data[at+2:])), at+6
		} else {
			packed, copied = binary.BigEndian.Uint64(data[at+2:]), at+10
		}
		out = binary.BigEndian.AppendUint32(out, uint32(packed>>34))
		out = binary.BigEndian.AppendUint64(out, packed&(1<<34-1))
	}
	return append(out, data[copied:]...)
}
