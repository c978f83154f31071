package archive

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"os"

	"github.com/mchannel-go/manet/internal/data/statefile"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/data/store/file"
)

// Compact writes what is committed to a new file, which takes the old one's place. Without that,
// deleted rows can be read in the file until their room is used again.
func (a *Archive) Compact() error {
	if a.path == "" || a.damage != nil {
		return a.damage
	}
	temp := a.path + ".compact"
	if err := file.Remove(temp); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	defer func() { _ = file.Remove(temp) }() // After the renaming, only its lock is left.
	fresh, err := file.Open(temp)
	if err != nil {
		return err
	}
	for table := range store.Table(lastTable + 1) {
		err = cmp.Or(err, copyTable(fresh, a.store, table))
	}
	if err = cmp.Or(err, fresh.Close()); err != nil {
		return err
	}
	err = cmp.Or(a.store.Close(), os.Rename(temp, a.path))
	statefile.SyncName(a.path)
	reopened, failure := file.Open(a.path)
	if failure == nil {
		a.store = reopened
	}
	a.note(failure)
	return cmp.Or(err, failure)
}

// copyTable takes several transactions, since each holds its rows in memory.
func copyTable(to, from store.Store, table store.Table) error {
	const batchBytes = 4 << 20
	for next := []byte{}; next != nil; {
		var rows [][2][]byte
		err := from.Update(func(tx store.Tx) {
			size, start := 0, next
			next = nil
			for key, value := range store.Rows(tx, table, start) {
				if size >= batchBytes {
					next = key
					return
				}
				rows, size = append(rows, [2][]byte{key, bytes.Clone(value)}), size+len(key)+len(value)
			}
		})
		if err == nil {
			err = to.Update(func(tx store.Tx) {
				for _, row := range rows {
					tx.Put(table, row[0], row[1])
				}
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
