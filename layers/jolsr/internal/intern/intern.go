// Package intern lets the nodes of one process share equal, immutable values. A
// thousand emulated nodes each know the same thousand advertisements; this way
// they are parsed and stored once. Results never depend on what is shared.
package intern

import (
	"runtime"
	"sync"
	"weak"
)

// Table maps encodings to values for as long as the values are in use. The zero
// Table is ready to use.
type Table[T any] struct {
	mu     sync.Mutex
	values map[string]weak.Pointer[T]
}

// Get returns the value that decode makes of encoding, or nil if decode does.
func (t *Table[T]) Get(encoding []byte, decode func(encoding string) *T) *T {
	t.mu.Lock()
	defer t.mu.Unlock()
	if value := t.values[string(encoding)].Value(); value != nil {
		return value
	}
	key := string(encoding)
	value := decode(key)
	if value == nil {
		return nil
	}
	if t.values == nil {
		t.values = map[string]weak.Pointer[T]{}
	}
	t.values[key] = weak.Make(value)
	runtime.AddCleanup(value, t.forget, key)
	return value
}

func (t *Table[T]) forget(key string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.values[key].Value() == nil {
		delete(t.values, key)
	}
}
