package values

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"math/bits"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// A fitter walks scanned data beside its target, which it does not change. It refuses what
// the library would cut to fit, and adds up the memory that the library would take. A value
// of the wrong kind is left to the library, which refuses it.
type fitter struct {
	data   []byte
	reader *bytes.Reader
	*msgpack.Decoder
	memory uint64
}

func fits(data []byte, target reflect.Value) error {
	reader := bytes.NewReader(data)
	return (&fitter{data: data, reader: reader, Decoder: msgpack.NewDecoder(reader)}).value(target, 0)
}

func (f *fitter) charge(count int, size uintptr) error {
	if size > 0 && uint64(count) > (maxMemory-f.memory)/uint64(size) {
		return fmt.Errorf("the value would take more than %d MiB of memory", maxMemory>>20)
	}
	f.memory += uint64(count) * uint64(size)
	return nil
}

// skip passes over a value, and returns the scanner that counted its parts.
func (f *fitter) skip() (scanner, error) {
	s := scanner{data: f.data[len(f.data)-f.reader.Len():]}
	err := s.value(0)
	_, seekErr := f.reader.Seek(int64(s.pos), io.SeekCurrent)
	return s, cmp.Or(err, seekErr)
}

// boxedSize is about what an element takes in an interface.
const boxedSize = 32

// mapSize is about what a map takes at least. Go starts it with room for eight entries,
// and keeps large ones apart.
func mapSize(entry uintptr) uintptr { return 64 + 8*min(entry, 256) }

func (f *fitter) value(v reflect.Value, depth int) error {
	code, err := f.PeekCode()
	if err != nil {
		return err
	}
	t, kind := v.Type(), v.Kind()
	switch {
	case depth > 4*maxDepth: // The target points to itself.
		return errDepth
	case code == msgpcode.Nil:
	case kind == reflect.Pointer && v.IsNil():
		if err := f.charge(1, t.Elem().Size()); err != nil {
			return err
		}
		return f.value(reflect.Zero(t.Elem()), depth+1)
	case (kind == reflect.Pointer || kind == reflect.Interface) && !v.IsNil():
		return f.value(v.Elem(), depth+1)
	case kind == reflect.Interface:
		s, err := f.skip()
		return cmp.Or(err, f.charge(s.elements, boxedSize), f.charge(s.maps, mapSize(boxedSize)))
	case decodesItself(t):
		s, err := f.skip()
		if err != nil || s.elements == 0 {
			return err
		}
		return f.charge(s.elements, max(boxedSize, widest(t, map[reflect.Type]bool{})))
	case isInteger(code) && reflect.Int <= kind && kind <= reflect.Float64:
		return f.integer(code, t)
	case isArray(code) && (kind == reflect.Slice || kind == reflect.Array):
		return f.elements(v, depth)
	case isMap(code) && kind == reflect.Map:
		return f.entries(t, depth)
	case (isMap(code) || isArray(code)) && kind == reflect.Struct:
		return f.fields(v, isMap(code), depth)
	case (msgpcode.IsBin(code) || msgpcode.IsString(code)) && kind == reflect.Array:
		content, err := f.DecodeBytes()
		return cmp.Or(err, sameLength(len(content), t))
	}
	_, err = f.skip()
	return err
}

func isInteger(c byte) bool {
	return msgpcode.IsFixedNum(c) || msgpcode.Uint8 <= c && c <= msgpcode.Int64
}
func isArray(c byte) bool {
	return msgpcode.IsFixedArray(c) || c == msgpcode.Array16 || c == msgpcode.Array32
}
func isMap(c byte) bool { return msgpcode.IsFixedMap(c) || c == msgpcode.Map16 || c == msgpcode.Map32 }

// integer checks that a number of type t holds the next integer exactly.
func (f *fitter) integer(code byte, t reflect.Type) error {
	n, err := f.DecodeInt64()
	huge := n < 0 && code == msgpcode.Uint64 // The library would make a negative number of it.
	var exact bool
	switch kind := t.Kind(); {
	case kind <= reflect.Int64:
		exact = !huge && !t.OverflowInt(n)
	case kind <= reflect.Uintptr:
		exact = (n >= 0 || huge) && !t.OverflowUint(uint64(n))
	case kind == reflect.Float32:
		exact = !huge && significantBits(n) <= 24
	default:
		exact = !huge && significantBits(n) <= 53
	}
	switch {
	case err != nil || exact:
		return err
	case huge:
		return fmt.Errorf("%d does not fit in %v", uint64(n), t)
	}
	return fmt.Errorf("%d does not fit in %v", n, t)
}

func significantBits(n int64) int {
	size := uint64(n)
	if n < 0 {
		size = -size
	}
	return bits.Len64(size) - bits.TrailingZeros64(size)
}

func sameLength(n int, array reflect.Type) error {
	if n != array.Len() {
		return fmt.Errorf("%d elements do not fit in %v", n, array)
	}
	return nil
}

func (f *fitter) elements(v reflect.Value, depth int) error {
	n, err := f.DecodeArrayLen()
	if v.Kind() == reflect.Array {
		err = cmp.Or(err, sameLength(n, v.Type()))
	} else {
		err = cmp.Or(err, f.charge(n, v.Type().Elem().Size()))
	}
	if err != nil || n == 0 {
		return err
	}
	zero := reflect.Zero(v.Type().Elem())
	for i := range n {
		element := zero
		if i < v.Len() {
			element = v.Index(i)
		}
		if err := f.value(element, depth+1); err != nil {
			return fmt.Errorf("element %d: %w", i, err)
		}
	}
	return nil
}

func (f *fitter) entries(t reflect.Type, depth int) error {
	n, err := f.DecodeMapLen()
	if err != nil || n == 0 {
		return err
	}
	size := t.Key().Size() + t.Elem().Size()
	if err := cmp.Or(f.charge(1, mapSize(size)), f.charge(n, size)); err != nil {
		return err
	}
	key, value := reflect.Zero(t.Key()), reflect.Zero(t.Elem())
	for i := range n {
		if err := cmp.Or(f.value(key, depth+1), f.value(value, depth+1)); err != nil {
			return fmt.Errorf("entry %d: %w", i, err)
		}
	}
	return nil
}

func (f *fitter) fields(v reflect.Value, keyed bool, depth int) error {
	l, err := layoutOf(v.Type())
	if err != nil {
		return err
	}
	if err := f.charge(1, l.behindPointers); err != nil {
		return err
	}
	if !keyed {
		n, err := f.DecodeArrayLen()
		if err == nil && n != 0 && n != len(l.list) {
			err = fmt.Errorf("%d elements do not fit in %v, which has %d fields", n, v.Type(), len(l.list))
		}
		for i := 0; i < n && err == nil; i++ {
			err = f.field(v, l.list[i], depth)
		}
		return err
	}
	n, err := f.DecodeMapLen()
	for last := ""; n > 0 && err == nil; n-- {
		key, keyErr := f.DecodeString()
		switch target, known := l.byKey[key]; {
		case keyErr != nil:
			err = keyErr
		case !known:
			_, err = f.skip()
		case key == last: // Keys come sorted.
			err = fmt.Errorf("there are two values for the field %s", key)
		default:
			err = f.field(v, target, depth)
		}
		last = key
	}
	return err
}

func (f *fitter) field(v reflect.Value, target field, depth int) error {
	if err := f.value(target.in(v), depth+1); err != nil {
		return fmt.Errorf("field %s: %w", target.key, err)
	}
	return nil
}

// widest returns the size of the largest slice element, map entry or pointed-to value in t.
// It stands for every element of a type that decodes itself, whose use of them is unknown.
func widest(t reflect.Type, seen map[reflect.Type]bool) (size uintptr) {
	if seen[t] {
		return 0
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice:
		return max(t.Elem().Size(), widest(t.Elem(), seen))
	case reflect.Array:
		return widest(t.Elem(), seen)
	case reflect.Map:
		return max(t.Key().Size()+t.Elem().Size(), widest(t.Key(), seen), widest(t.Elem(), seen))
	case reflect.Struct:
		for f := range t.Fields() {
			if encoded(f) {
				size = max(size, widest(f.Type, seen))
			}
		}
	}
	return size
}
