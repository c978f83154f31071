// Package store holds sorted tables of keys and values that change in transactions, in
// memory or, in package file below it, on disk.
package store

import (
	"errors"
	"fmt"
	"iter"
	"slices"
)

// The errors of a store, which come wrapped in one that names it.
var (
	ErrDamaged = errors.New("the store is damaged")
	ErrInUse   = errors.New("another program has the store open")
	ErrVersion = errors.New("a later release of MChannel wrote the store, in a format that this one cannot read")
)

// Table names one of a store's tables, all of which start empty.
type Table uint8

// Store is for one goroutine at a time.
type Store interface {
	// Update runs a transaction. After nil, its changes survive a loss of power. After an
	// error, all of them do or none. One that changes nothing writes nothing.
	Update(func(Tx)) error
	Close() error
}

// Tx is a transaction, which sees its own changes. Keys and values are never empty, and neither
// side changes a slice that it has passed or got. Those that it returns last until it ends.
// A call that fails does not return, but ends Update with the error.
type Tx interface {
	// Get returns nil for a key that is absent.
	Get(t Table, key []byte) []byte
	// Seek returns the first key that is not before from, or nil. An empty from is before all.
	Seek(t Table, from []byte) (key, value []byte)
	Put(t Table, key, value []byte)
	Delete(t Table, key []byte)
}

// Rows yields a table's rows from a key on. The loop may change the table, and keep the keys.
func Rows(tx Tx, table Table, from []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, row []byte) bool) {
		for key, row := tx.Seek(table, from); key != nil; key, row = tx.Seek(table, from) {
			from = slices.Concat(key, []byte{0})
			if !yield(from[:len(key):len(key)], row) {
				return
			}
		}
	}
}

type aborted struct{ error }

// Abort ends the running Update with an error, and undoes its changes.
func Abort(err error) { panic(aborted{err}) }

// Damaged is Abort for content that makes no sense.
func Damaged(format string, args ...any) {
	Abort(fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...)))
}

// Run is for implementations. It calls f, and returns the error with which that was aborted.
func Run(f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case aborted:
			err = r.error
		default:
			panic(r)
		}
	}()
	f()
	return nil
}
