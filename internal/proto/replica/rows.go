package replica

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// rows yields a table's rows from a key on. The loop may change the table.
func rows(tx store.Tx, table store.Table, from []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, row []byte) bool) {
		for key, row := tx.Seek(table, from); key != nil; key, row = tx.Seek(table, from) {
			from = slices.Concat(key, []byte{0})
			if !yield(from[:len(key):len(key)], row) {
				return
			}
		}
	}
}

// deleteAll deletes the rows whose keys start with prefix.
func deleteAll(tx store.Tx, table store.Table, prefix []byte) {
	for key := range rows(tx, table, prefix) {
		if !bytes.HasPrefix(key, prefix) {
			return
		}
		tx.Delete(table, key)
	}
}

// check ends the transaction if a row was too short.
func check(r *wire.Reader, what string) {
	if r.Failed() {
		store.Damaged("%s cannot be read", what)
	}
}

func number(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func flagIf(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}
