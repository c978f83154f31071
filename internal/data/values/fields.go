package values

import (
	"cmp"
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/tagparser/v2"
)

// layout is how the library maps a struct to keys, which it does not export.
type layout struct {
	list  []field // In the order of the "as_array" form.
	byKey map[string]field
	// behindPointers is the size of the inlined structs that decoding may have to allocate.
	behindPointers uintptr
	opaque         bool // It has fields, and none is exported or embedded.
	borrows        bool // A field lends it a marshal method.
}

type field struct {
	key   string
	index []int
	typ   reflect.Type
}

var layouts sync.Map // From reflect.Type to *layout.

// layoutOf is called with the structs that embed t, to find a cycle, on which the
// library would overflow the stack.
func layoutOf(t reflect.Type, outer ...reflect.Type) (*layout, error) {
	if known, ok := layouts.Load(t); ok {
		return known.(*layout), nil
	}
	if slices.Contains(outer, t) {
		return nil, fmt.Errorf("%v embeds itself; give that field a name", t)
	}
	l := &layout{byKey: map[string]field{}, opaque: t.NumField() > 0}
	for f := range t.Fields() {
		l.opaque = l.opaque && !f.IsExported() && !f.Anonymous
		if !encoded(f) {
			continue
		}
		l.borrows = l.borrows || lends(f)
		tag := tagparser.Parse(f.Tag.Get("msgpack"))
		own, inner := field{cmp.Or(tag.Name, f.Name), f.Index, f.Type}, pointee(f.Type)
		inlined := false
		plain := !encodesItself(inner) && !decodesItself(inner)
		if f.Anonymous && inner.Kind() == reflect.Struct && !tag.HasOption("noinline") && (plain || tag.HasOption("inline")) {
			embedded, err := layoutOf(inner, append(outer, t)...)
			if err != nil {
				return nil, err
			}
			inlined = l.inline(embedded, f.Index, tag.HasOption("inline"))
			l.behindPointers += embedded.behindPointers
		}
		if inlined && inner != f.Type {
			l.behindPointers += inner.Size()
		}
		l.byKey[own.key] = own
		if !inlined {
			l.list = append(l.list, own)
			if alias, ok := tag.Options["alias"]; ok {
				l.byKey[alias] = own
			}
		}
	}
	layouts.Store(t, l)
	return l, nil
}

// inline adds an embedded struct's fields. Unless it is forced, one shadowed field stops it.
func (l *layout) inline(embedded *layout, index []int, forced bool) bool {
	shadowed := func(f field) bool { return l.byKey[f.key].typ != nil }
	if !forced && slices.ContainsFunc(embedded.list, shadowed) {
		return false
	}
	for _, f := range embedded.list {
		if !shadowed(f) {
			f.index = slices.Concat(index, f.index)
			l.list, l.byKey[f.key] = append(l.list, f), f
		}
	}
	return true
}

// in returns the field of a struct, or its zero value if it lies behind a nil pointer.
func (f field) in(v reflect.Value) reflect.Value {
	if value, err := v.FieldByIndexErr(f.index); err == nil {
		return value
	}
	return reflect.Zero(f.typ)
}

func encoded(f reflect.StructField) bool {
	return (f.IsExported() || f.Anonymous) && tagparser.Parse(f.Tag.Get("msgpack")).Name != "-"
}

func lends(f reflect.StructField) bool { return f.Anonymous && encodesItself(pointee(f.Type)) }

func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

var (
	encodesItself = implementing(reflect.TypeFor[msgpack.CustomEncoder](), reflect.TypeFor[msgpack.Marshaler](),
		reflect.TypeFor[encoding.BinaryMarshaler](), reflect.TypeFor[encoding.TextMarshaler]())
	decodesItself = implementing(reflect.TypeFor[msgpack.CustomDecoder](), reflect.TypeFor[msgpack.Unmarshaler](),
		reflect.TypeFor[encoding.BinaryUnmarshaler](), reflect.TypeFor[encoding.TextUnmarshaler]())
)

// implementing returns a test of whether a pointer to a type has one of the interfaces.
// It remembers its answers, since finding one takes longer than decoding a value.
func implementing(interfaces ...reflect.Type) func(reflect.Type) bool {
	var answers sync.Map
	return func(t reflect.Type) bool {
		answer, known := answers.Load(t)
		if !known {
			answer = slices.ContainsFunc(interfaces, reflect.PointerTo(t).Implements)
			answers.Store(t, answer)
		}
		return answer.(bool)
	}
}
