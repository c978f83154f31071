// Package archive is where a chat keeps its things, on disk or in memory: rows of JSON in one
// store, and files beside it.
package archive

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/data/store/file"
)

const formatVersion = 1

// versionRow is in a table that callers leave alone: theirs are 1 to lastTable.
var versionRow = row{0, "version"}

const lastTable = 15

// maxUnsaved is how many bytes of changes may wait for a commit before the archive is Full.
const maxUnsaved = 16 << 20

// Archive gathers changes in memory until they are committed together, so that a burst costs one
// write, and a full disk loses nothing while the program runs. Reads see the changes. Apart from
// its Files, it is for one goroutine at a time.
type Archive struct {
	Files *Files

	store   store.Store
	path    string
	changes map[row][]byte // Nil deletes.
	unsaved int
	damage  error
}

type row struct {
	table store.Table
	key   string
}

// InMemory returns an empty archive that ends with the program.
func InMemory() *Archive {
	return &Archive{Files: &Files{free: memoryBudget}, store: store.NewMemory(), changes: map[row][]byte{}}
}

// Open opens the archive at a path, or starts it. Its files are in the folder path-files.
func Open(path string) (*Archive, error) {
	s, err := file.Open(path)
	if err != nil {
		return nil, err
	}
	a := &Archive{store: s, path: path, changes: map[row][]byte{}}
	version := formatVersion
	if !a.Get(versionRow.table, versionRow.key, &version) {
		a.Put(versionRow.table, versionRow.key, version)
	}
	if version > formatVersion {
		err = fmt.Errorf("%s: %w; use that release, or move the file away to start afresh", path, store.ErrVersion)
	} else {
		a.Files, err = openFiles(path + "-files")
	}
	if err = cmp.Or(err, a.damage); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return a, nil
}

// JSON returns a row as it is stored, or nil. The caller must not change it. Err tells of damage.
func (a *Archive) JSON(table store.Table, key string) []byte {
	value, changed := a.changes[row{table, key}]
	if !changed {
		a.note(a.store.Update(func(tx store.Tx) { value = bytes.Clone(tx.Get(table, []byte(key))) }))
	}
	return value
}

// Get fills in v from a row, and reports whether there is one.
func (a *Archive) Get(table store.Table, key string, v any) bool {
	value := a.JSON(table, key)
	if value == nil {
		return false
	}
	if err := json.Unmarshal(value, v); err != nil {
		a.note(fmt.Errorf("%s: %w: %w", a.path, store.ErrDamaged, err))
		return false
	}
	return true
}

func (a *Archive) note(damage error) { a.damage = cmp.Or(a.damage, damage) }

// Err returns the first failure to read. Nothing is written after one.
func (a *Archive) Err() error { return a.damage }

// Keys returns the keys that a table has on disk.
func (a *Archive) Keys(table store.Table) (keys []string) {
	a.note(a.store.Update(func(tx store.Tx) {
		for key := range store.Rows(tx, table, nil) {
			keys = append(keys, string(key))
		}
	}))
	return keys
}

// Put sets a row to v, which must be fit for JSON.
func (a *Archive) Put(table store.Table, key string, v any) {
	value, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	a.change(row{table, key}, value)
}

// Delete removes a row.
func (a *Archive) Delete(table store.Table, key string) { a.change(row{table, key}, nil) }

func (a *Archive) change(r row, value []byte) {
	a.unsaved += len(value) - len(a.changes[r])
	a.changes[r] = value
}

// Full reports whether the caller should wait for a Commit before it adds more.
func (a *Archive) Full() bool { return a.unsaved > maxUnsaved }

// Commit stores all changes or none. After an error they wait for the next call.
func (a *Archive) Commit() error {
	if a.damage != nil || len(a.changes) == 0 {
		return a.damage
	}
	// A B-tree takes many rows fastest in their order.
	rows := slices.SortedFunc(maps.Keys(a.changes), func(x, y row) int { return cmp.Compare(x.key, y.key) })
	err := a.store.Update(func(tx store.Tx) {
		for _, r := range rows {
			if value := a.changes[r]; value != nil {
				tx.Put(r.table, []byte(r.key), value)
			} else {
				tx.Delete(r.table, []byte(r.key))
			}
		}
	})
	if err == nil {
		a.changes, a.unsaved = map[row][]byte{}, 0
	}
	return err
}

// Close does not commit.
func (a *Archive) Close() error { return a.store.Close() }
