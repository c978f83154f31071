package archive

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/data/store"
)

type fullDisk struct {
	store.Store
	full bool
}

func (d *fullDisk) Update(f func(store.Tx)) error {
	if d.full {
		return errors.New("the disk is full")
	}
	return d.Store.Update(f)
}

func TestChangesWaitForRoom(t *testing.T) {
	a, disk := InMemory(), &fullDisk{store.NewMemory(), true}
	a.store = disk
	var got string
	a.Put(1, "key", strings.Repeat("x", maxUnsaved))
	if a.Commit() == nil || !a.Full() || !a.Get(1, "key", &got) {
		t.Fatal("a change that cannot be stored is not held")
	}
	disk.full = false
	if err := a.Commit(); err != nil || a.Full() || len(a.Keys(1)) != 1 {
		t.Fatalf("with room again, a commit gives %v and the keys %q", err, a.Keys(1))
	}
}

func TestLaterVersionIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.chat")
	a, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	a.Put(versionRow.table, versionRow.key, formatVersion+1)
	if err := errors.Join(a.Commit(), a.Close()); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(path); !errors.Is(err, store.ErrVersion) {
		t.Fatalf("it opens with %v", err)
	}
}
