package store

import (
	"bytes"

	"github.com/google/btree"
)

// Memory is a store that outlives only the programs of an emulation.
type Memory struct{ rows *btree.BTreeG[row] }

type row struct {
	table      Table
	key, value []byte
}

// NewMemory returns an empty store.
func NewMemory() *Memory {
	return &Memory{btree.NewG(16, func(a, b row) bool {
		return a.table < b.table || a.table == b.table && bytes.Compare(a.key, b.key) < 0
	})}
}

// Clone returns a store with the same content, as a backup does.
func (m *Memory) Clone() *Memory { return &Memory{m.rows.Clone()} }

// Update implements Store.
func (m *Memory) Update(f func(Tx)) error {
	tx := memoryTx{m.rows.Clone()}
	err := Run(func() { f(tx) })
	if err == nil {
		m.rows = tx.rows
	}
	return err
}

// Close keeps the content for the next program.
func (*Memory) Close() error { return nil }

type memoryTx Memory

func (m memoryTx) Get(t Table, key []byte) []byte {
	r, _ := m.rows.Get(row{table: t, key: key})
	return r.value
}

func (m memoryTx) Seek(t Table, from []byte) (key, value []byte) {
	m.rows.AscendGreaterOrEqual(row{table: t, key: from}, func(r row) bool {
		if r.table == t {
			key, value = r.key, r.value
		}
		return false
	})
	return key, value
}

func (m memoryTx) Put(t Table, key, value []byte) { m.rows.ReplaceOrInsert(row{t, key, value}) }

func (m memoryTx) Delete(t Table, key []byte) { m.rows.Delete(row{table: t, key: key}) }
