package values

import (
	"bytes"
	"cmp"
	"fmt"
	"reflect"
)

// sendable finds what the library would drop without a word, and cycles, on which it would
// overflow the stack, a fault that cannot be recovered from. It counts pointers and
// interfaces as levels, and so allows more of them; the scanner applies the exact limit.
func sendable(v reflect.Value, depth int) error {
	switch {
	case depth > 4*maxDepth:
		return errDepth
	case !v.IsValid() || scalar(v.Type()) || v.Type() == reflect.TypeFor[error](): // An error goes as its text.
		return nil
	case v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface:
		return sendable(v.Elem(), depth+1)
	case encodesItself(v.Type()):
		return keepsItsFields(v, depth)
	}
	switch v.Kind() {
	case reflect.Slice, reflect.Array:
		for i := 0; i < v.Len() && !scalar(v.Type().Elem()); i++ {
			if err := sendable(v.Index(i), depth+1); err != nil {
				return err
			}
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			if err := sendable(key, depth+1); err != nil {
				return err
			}
			if err := sendable(value, depth+1); err != nil {
				return err
			}
		}
	case reflect.Struct:
		return sendableStruct(v, depth)
	}
	return nil
}

func scalar(t reflect.Type) bool {
	return t.Kind() <= reflect.Complex128 || t.Kind() == reflect.String
}

func sendableStruct(v reflect.Value, depth int) error {
	l, err := layoutOf(v.Type())
	if err != nil {
		return err
	}
	if l.opaque && !v.IsZero() && v.Type().PkgPath() != "sync" { // A lock that is held is no content.
		return fmt.Errorf("%v has no exported fields and no method to marshal it, so its content would be lost", v.Type())
	}
	for _, f := range l.list {
		if value, err := v.FieldByIndexErr(f.index); err == nil {
			if err := sendable(value, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

// keepsItsFields checks a value that encodes itself. A struct may do so only by the method of
// a type that it embeds, such as time.Time, which knows nothing of the other fields.
// Reflection cannot tell that from a method of its own, so each field is tried.
func keepsItsFields(v reflect.Value, depth int) error {
	if v.Kind() != reflect.Struct || !v.CanInterface() {
		return nil
	}
	if l, err := layoutOf(v.Type()); err != nil || !l.borrows {
		return err
	}
	trial := reflect.New(v.Type())
	trial.Elem().Set(v)
	whole, err := encode(trial.Interface())
	if err != nil {
		return err
	}
	var lost error
	for f, value := range trial.Elem().Fields() {
		if !encoded(f) || value.IsZero() {
			continue
		}
		value = reflect.NewAt(f.Type, value.Addr().UnsafePointer()).Elem() // An embedded type may be unexported.
		if lends(f) {
			lost = cmp.Or(lost, sendable(value, depth+1))
		}
		value.SetZero()
		without, err := encode(trial.Interface())
		trial.Elem().Set(v)
		if err == nil && bytes.Equal(whole, without) {
			lost = fmt.Errorf("%v is marshalled by the method of a type that it embeds, so its field %s would be lost; give the embedded field a name", v.Type(), f.Name)
		} else if !lends(f) {
			return nil // The method is its own.
		}
	}
	return lost
}
