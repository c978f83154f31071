package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/data/store/file"
)

// both runs a test on each kind of store. Each call of reopen closes the store, and opens it again.
func both(t *testing.T, test func(t *testing.T, reopen func() store.Store)) {
	t.Parallel()
	t.Run("memory", func(t *testing.T) {
		memory := store.NewMemory()
		test(t, func() store.Store { return memory })
	})
	t.Run("file", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "new", "store")
		var s store.Store
		defer func() { must(t, s.Close()) }()
		test(t, func() store.Store {
			if s != nil {
				must(t, s.Close())
			}
			opened, err := file.Open(path)
			must(t, err)
			s = opened
			return s
		})
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// model has a row's table as the first byte of its key.
type model map[string][]byte

var tables = []store.Table{0, 1, 7, 255}

func (m model) compare(t *testing.T, tx store.Tx) {
	t.Helper()
	keys := slices.Sorted(maps.Keys(m))
	for _, table := range tables {
		for key, value := tx.Seek(table, nil); key != nil; key, value = tx.Seek(table, append(slices.Clip(key), 0)) {
			if len(keys) == 0 || keys[0] != string(append([]byte{byte(table)}, key...)) || !bytes.Equal(value, m[keys[0]]) {
				t.Fatalf("table %d has %q with %d bytes, want the first of %.1q", table, key, len(value), keys)
			}
			keys = keys[1:]
		}
	}
	if len(keys) > 0 {
		t.Fatalf("%q is missing", keys[0])
	}
}

// change makes tables grow, or shrink until they are empty, with rows of up to three pages.
func (m model) change(t *testing.T, tx store.Tx, random *rand.Rand, shrink bool) {
	for range random.IntN(1500) {
		table, key := tables[random.IntN(len(tables))], fmt.Appendf(nil, "%040d", random.IntN(1000))
		if shrink {
			key, _ = tx.Seek(table, key[:random.IntN(2)*len(key)])
			if key == nil {
				continue
			}
		}
		name := string(append([]byte{byte(table)}, key...))
		if got := tx.Get(table, key); !bytes.Equal(got, m[name]) || got != nil && len(got) == 0 {
			t.Fatalf("%q has %d bytes, want %d", name, len(got), len(m[name]))
		}
		if shrink || random.IntN(5) == 0 {
			tx.Delete(table, key)
			delete(m, name)
		} else {
			m[name] = bytes.Repeat([]byte{byte(random.Int())}, 1+random.IntN(12000)>>random.IntN(12))
			tx.Put(table, key, m[name])
		}
	}
}

func TestStoresAgreeWithAMap(t *testing.T) {
	both(t, func(t *testing.T, reopen func() store.Store) {
		random, kept, s := rand.New(rand.NewPCG(1, 2)), model{}, reopen()
		for round := range 32 {
			next, undo := maps.Clone(kept), error(nil)
			if round%5 == 4 {
				undo = errors.New("undo")
			}
			err := s.Update(func(tx store.Tx) {
				next.change(t, tx, random, round%16 >= 8)
				next.compare(t, tx)
				if undo != nil {
					store.Abort(undo)
				}
			})
			if !errors.Is(err, undo) {
				t.Fatalf("round %d ended with %v, want %v", round, err, undo)
			}
			if undo == nil {
				kept = next
			}
			if round%2 == 0 {
				s = reopen()
			}
			must(t, s.Update(func(tx store.Tx) { kept.compare(t, tx) }))
		}
	})
}

func TestACallersPanicPassesAndChangesNothing(t *testing.T) {
	both(t, func(t *testing.T, reopen func() store.Store) {
		s := reopen()
		defer func() {
			if r := recover(); r != "a bug" {
				t.Errorf("the panic is %v", r)
			}
			must(t, s.Update(func(tx store.Tx) { model{}.compare(t, tx) }))
		}()
		t.Error(s.Update(func(tx store.Tx) {
			tx.Put(1, []byte("k"), []byte("v"))
			panic("a bug")
		}))
	})
}

func TestPutLeavesWhatFollowsAValueAlone(t *testing.T) {
	both(t, func(t *testing.T, reopen func() store.Store) {
		buffer := []byte("one, and the rest")
		must(t, reopen().Update(func(tx store.Tx) { tx.Put(1, buffer[:1], buffer[:3]) }))
		if string(buffer) != "one, and the rest" {
			t.Errorf("the buffer holds %q", buffer)
		}
	})
}

func TestAMemoryAndItsCloneGoTheirOwnWays(t *testing.T) {
	original := store.NewMemory()
	put := func(s store.Store, key string) {
		must(t, s.Update(func(tx store.Tx) { tx.Put(1, []byte(key), []byte("v")) }))
	}
	put(original, "a")
	clone := original.Clone()
	put(original, "b")
	put(clone, "c")
	v := []byte("v")
	must(t, original.Update(func(tx store.Tx) { model{"\x01a": v, "\x01b": v}.compare(t, tx) }))
	must(t, clone.Update(func(tx store.Tx) { model{"\x01a": v, "\x01c": v}.compare(t, tx) }))
}
