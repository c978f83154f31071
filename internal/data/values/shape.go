package values

import (
	"encoding"
	"reflect"
	"strings"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
)

// tooDeep finds cycles, on which the library would overflow the stack, a fault
// that cannot be recovered from. It counts pointers and interfaces as levels,
// and so allows more of them; the scanner applies the exact limit.
func tooDeep(v reflect.Value, depth int) bool {
	if depth > 4*maxDepth {
		return true
	}
	if !v.IsValid() || scalar(v.Type()) || encodesItself(v.Type()) {
		return false
	}
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		return tooDeep(v.Elem(), depth+1)
	case reflect.Slice, reflect.Array:
		if scalar(v.Type().Elem()) {
			return false
		}
		for i := range v.Len() {
			if tooDeep(v.Index(i), depth+1) {
				return true
			}
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			if tooDeep(key, depth+1) || tooDeep(value, depth+1) {
				return true
			}
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if encoded(v.Type().Field(i)) && tooDeep(v.Field(i), depth+1) {
				return true
			}
		}
	}
	return false
}

func scalar(t reflect.Type) bool {
	return t.Kind() <= reflect.Complex128 || t.Kind() == reflect.String
}

func encoded(f reflect.StructField) bool {
	name, _, _ := strings.Cut(f.Tag.Get("msgpack"), ",")
	return name != "-" && (f.IsExported() || f.Anonymous)
}

func encodesItself(t reflect.Type) bool {
	return t.Implements(reflect.TypeFor[msgpack.CustomEncoder]()) ||
		t.Implements(reflect.TypeFor[msgpack.Marshaler]()) ||
		t.Implements(reflect.TypeFor[encoding.BinaryMarshaler]()) ||
		t.Implements(reflect.TypeFor[encoding.TextMarshaler]())
}

var widths sync.Map // from reflect.Type to uint64

// widest returns the size of the largest slice element, map entry or pointed-to
// value that decoding through the pointer type t may allocate.
func widest(t reflect.Type) uint64 {
	const interfaceSize = 16
	if t == nil || t.Kind() != reflect.Pointer {
		return interfaceSize
	}
	if size, ok := widths.Load(t); ok {
		return size.(uint64)
	}
	size := max(interfaceSize, uint64(widestIn(t.Elem(), map[reflect.Type]bool{})))
	widths.Store(t, size)
	return size
}

func widestIn(t reflect.Type, seen map[reflect.Type]bool) (size uintptr) {
	if seen[t] {
		return 0
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice:
		return max(t.Elem().Size(), widestIn(t.Elem(), seen))
	case reflect.Array:
		return widestIn(t.Elem(), seen)
	case reflect.Map:
		return max(t.Key().Size()+t.Elem().Size(), widestIn(t.Key(), seen), widestIn(t.Elem(), seen))
	case reflect.Struct:
		for f := range t.Fields() {
			if encoded(f) {
				size = max(size, widestIn(f.Type, seen))
			}
		}
	}
	return size
}
