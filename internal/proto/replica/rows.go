package replica

import (
	"bytes"
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// deleteAll deletes the rows whose keys start with prefix.
func deleteAll(tx store.Tx, table store.Table, prefix []byte) {
	for key := range store.Rows(tx, table, prefix) {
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

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}
