package file

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mchannel-go/manet/internal/data/store"
)

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func failsWith(t testing.TB, err, want error, texts ...string) {
	t.Helper()
	if !errors.Is(err, want) || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(err.Error(), text) }) {
		t.Fatalf("the error is %v, want %v with %q", err, want, texts)
	}
}

func open(t testing.TB, path string) store.Store {
	t.Helper()
	s, err := Open(path)
	ok(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	ok(t, err)
	return data
}

func put(s store.Store, table store.Table, from, rows, size int) error {
	return s.Update(func(tx store.Tx) {
		for i := from; i < from+rows; i++ {
			tx.Put(table, fmt.Appendf(nil, "key %06d", i), bytes.Repeat([]byte{byte('a' + i%26)}, size))
		}
	})
}

// dump reads each row of the first tables in both ways.
func dump(s store.Store) (string, error) {
	var text strings.Builder
	err := s.Update(func(tx store.Tx) {
		for table := range store.Table(5) {
			for key, value := tx.Seek(table, nil); key != nil; key, value = tx.Seek(table, append(slices.Clip(key), 0)) {
				fmt.Fprintf(&text, "%d %s %s %d\n", table, key, value, len(tx.Get(table, key)))
			}
		}
	})
	return text.String(), err
}

func TestOpenMakesAPrivateFileAndIgnoresOneThatWasHalfMade(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store")
	ok(t, os.WriteFile(path+".new", []byte("half"), 0o644))
	ok(t, put(open(t, path), 1, 0, 1, 1))
	info, err := os.Stat(path)
	ok(t, err)
	if mode := info.Mode().Perm(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the mode is %v", mode)
	}
}

func TestOneProgramAtATime(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "store")
	stores, errs := make([]store.Store, 8), make([]error, 8)
	var all sync.WaitGroup
	for i := range stores {
		all.Go(func() { stores[i], errs[i] = Open(path) })
	}
	all.Wait()
	winner := slices.Index(errs, nil)
	if winner < 0 {
		t.Fatal(errs)
	}
	errs[winner] = Remove(path)
	for _, err := range errs {
		failsWith(t, err, store.ErrInUse, path, "end that program")
	}
	ok(t, stores[winner].Close())
	ok(t, Remove(path))
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestAnUpdateThatChangesNothingWritesNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store")
	s := open(t, path)
	ok(t, put(s, 1, 0, 10, 100))
	before := read(t, path)
	ok(t, put(s, 1, 0, 10, 100))
	ok(t, s.Update(func(tx store.Tx) {
		tx.Get(2, []byte("absent"))
		tx.Delete(1, []byte("absent"))
		tx.Delete(3, []byte("absent"))
	}))
	failsWith(t, s.Update(func(tx store.Tx) {
		tx.Put(1, []byte("k"), []byte("v"))
		store.Abort(store.ErrVersion)
	}), store.ErrVersion, path, "use that release")
	if !bytes.Equal(read(t, path), before) {
		t.Error("the file has changed")
	}
}

func TestAClosedStoreFails(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store")
	s := open(t, path)
	ok(t, s.Close())
	if err := put(s, 1, 0, 1, 1); err == nil || errors.Is(err, store.ErrDamaged) {
		t.Errorf("the error is %v", err)
	}
}

func BenchmarkRead(b *testing.B) {
	s := open(b, filepath.Join(b.TempDir(), "store"))
	ok(b, put(s, 1, 0, 100_000, 300))
	for b.Loop() {
		ok(b, s.Update(func(tx store.Tx) { tx.Get(1, []byte("key 012345")) }))
	}
}

func BenchmarkOpen(b *testing.B) {
	path := filepath.Join(b.TempDir(), "store")
	s := open(b, path)
	ok(b, put(s, 1, 0, 100_000, 300))
	for b.Loop() {
		ok(b, s.Close())
		s = open(b, path)
	}
}
