package file

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"runtime"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/mchannel-go/manet/internal/data/store"
)

// A table is a bucket, and a row's value is followed by the CRC-32C of its table, key and value.

// fillPercent suits tables that are mostly appended to.
const fillPercent = 0.95

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// bucketName holds the table twice, so that no flipped bit makes it another table's.
func bucketName(t store.Table) []byte { return []byte{byte(t), ^byte(t)} }

func checksum(t store.Table, key, value []byte) uint32 {
	return crc32.Update(crc32.Update(uint32(t)<<24^uint32(len(key)), castagnoli, key), castagnoli, value)
}

// verified returns a stored value without its checksum.
func verified(t store.Table, key, stored []byte) []byte {
	n := len(stored) - crc32.Size
	if n < 0 || binary.BigEndian.Uint32(stored[n:]) != checksum(t, key, stored[:n]) {
		store.Damaged("a row of table %d has a wrong checksum", t)
	}
	return stored[:n:n]
}

type transaction struct {
	*bbolt.Tx
	cursors []*bbolt.Cursor // by table, for those that have been used
	changed bool
	touched int // a guess at the bytes of the file that it has read
}

// cursor returns nil for a table that has never had a row.
func (tx *transaction) cursor(t store.Table) *bbolt.Cursor {
	for len(tx.cursors) <= int(t) {
		tx.cursors = append(tx.cursors, nil)
	}
	if tx.cursors[t] == nil {
		if bucket := tx.Bucket(bucketName(t)); bucket != nil {
			bucket.FillPercent = fillPercent
			tx.cursors[t] = bucket.Cursor()
		}
	}
	return tx.cursors[t]
}

func (tx *transaction) Seek(t store.Table, from []byte) (key, value []byte) {
	defer panicIsDamage()
	if cursor := tx.cursor(t); cursor != nil {
		key, value = cursor.Seek(from)
	}
	tx.touched += pageSize/4 + len(value)
	if key == nil {
		return nil, nil
	}
	return key, verified(t, key, value)
}

func (tx *transaction) Get(t store.Table, key []byte) []byte {
	if found, value := tx.Seek(t, key); bytes.Equal(found, key) {
		return value
	}
	return nil
}

func (tx *transaction) Put(t store.Table, key, value []byte) {
	if bytes.Equal(tx.Get(t, key), value) {
		return
	}
	defer panicIsDamage()
	tx.changed = true
	if tx.cursor(t) == nil {
		_, err := tx.CreateBucket(bucketName(t))
		must(err)
	}
	must(tx.cursor(t).Bucket().Put(key, binary.BigEndian.AppendUint32(slices.Clip(value), checksum(t, key, value))))
}

func (tx *transaction) Delete(t store.Table, key []byte) {
	if tx.Get(t, key) == nil {
		return
	}
	defer panicIsDamage()
	tx.changed = true
	must(tx.cursor(t).Delete()) // Get has left the cursor on the row.
}

func (tx *transaction) commit() {
	defer panicIsDamage()
	if tx.changed {
		must(tx.Commit())
	}
}

func must(err error) {
	if err != nil {
		store.Abort(err)
	}
}

// fault is the panic at memory that cannot be read.
type fault interface{ Addr() uintptr }

// panicIsDamage is deferred around calls of bbolt, which panics at a page that makes no sense.
func panicIsDamage() {
	switch r := recover().(type) {
	case nil:
	case fault:
		panic(r)
	case string, runtime.Error:
		store.Damaged("%v", r)
	default:
		panic(r)
	}
}

// faultIsDamage is deferred around the caller's code, whose other panics are its own.
func faultIsDamage() {
	switch r := recover().(type) {
	case nil:
	case fault:
		store.Damaged("a part of the file cannot be read")
	default:
		panic(r)
	}
}
