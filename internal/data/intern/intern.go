// Package intern shares equal values between all nodes of a process. A thousand emulated nodes
// each know the same thousand adverts; this way each is made and stored once. Values are never
// changed, so no result depends on what is shared.
package intern

import (
	"runtime"
	"sync"
	"unsafe"
	"weak"
)

// Table holds values for as long as they are in use. The zero Table is empty.
type Table[K comparable, V any] struct {
	mu     sync.Mutex
	values map[K]weak.Pointer[V]
}

// Find returns the value of a key, or nil.
func (t *Table[K, V]) Find(key K) *V {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.values[key].Value()
}

// Add returns v, unless another goroutine has added a value for the key meanwhile.
func (t *Table[K, V]) Add(key K, v *V) *V {
	t.mu.Lock()
	defer t.mu.Unlock()
	if first := t.values[key].Value(); first != nil {
		return first
	}
	if t.values == nil {
		t.values = map[K]weak.Pointer[V]{}
	}
	t.values[key] = weak.Make(v)
	runtime.AddCleanup(v, t.forget, key)
	return v
}

func (t *Table[K, V]) forget(key K) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.values[key].Value() == nil {
		delete(t.values, key)
	}
}

// Decoded returns the value that decode makes of b, which may be nil. It calls decode only
// if no value of the same bytes is in use.
func Decoded[V any](t *Table[string, V], b []byte, decode func(string) *V) *V {
	// This string is only compared. A copy for each call would be most of an emulator's garbage.
	if v := t.Find(unsafe.String(unsafe.SliceData(b), len(b))); v != nil {
		return v
	}
	key := string(b)
	if v := decode(key); v != nil {
		return t.Add(key, v)
	}
	return nil
}
