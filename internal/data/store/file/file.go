// Package file keeps a store in one bbolt file. It is apart from package store, so that
// only the programs that use it link a database.
package file

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/gofrs/flock"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/mchannel-go/manet/internal/data/statefile"
	"github.com/mchannel-go/manet/internal/data/store"
)

// lockWait lets a program start while its last run is still ending.
const lockWait = time.Second

// maxTouched is about how much of the file is read before its pages are released. Without
// that, a program that has read a large store seems to need as much memory.
const maxTouched = 8 << 20

var options = bbolt.Options{Timeout: lockWait, PageSize: pageSize, NoStatistics: true}

type file struct {
	path    string
	lock    *flock.Flock
	db      *bbolt.DB
	touched int   // bytes, since the last release
	damaged error // once set, the file is left alone
	stuck   bool  // bbolt panicked with its mutex held, and cannot be closed
}

// Open opens a store, and makes it and its folder if there is none. It reads the whole
// file once, so that a damaged one is refused before anything is written to it.
func Open(path string) (store.Store, error) {
	lock, err := acquire(path)
	if err != nil {
		return nil, explain(path, err)
	}
	f := &file{path: path, lock: lock}
	if _, err = os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		err = statefile.Replace(path, create)
	}
	if err == nil {
		err = check(path)
	}
	if err == nil {
		f.db, err = bbolt.Open(path, 0o600, &options)
	}
	if err != nil {
		_ = lock.Close()
		return nil, explain(path, err)
	}
	return f, nil
}

// Remove deletes a store that is not in use, whatever its file holds.
func Remove(path string) error {
	lock, err := acquire(path)
	if err != nil {
		return explain(path, err)
	}
	err = cmp.Or(os.Remove(path), lock.Close())
	_ = os.Remove(lock.Path()) // Should another program have it by now, bbolt's lock still keeps out a third.
	return explain(path, err)
}

// acquire locks a file beside the store, since bbolt's own lock covers neither create nor check.
func acquire(path string) (*flock.Flock, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), lockWait)
	defer cancel()
	lock := flock.New(path + ".lock")
	_, err := lock.TryLockContext(ctx, 20*time.Millisecond)
	return lock, err
}

func create(path string) error {
	db, err := bbolt.Open(path, 0o600, &options)
	if err != nil {
		return err
	}
	// With one bucket from the start, an empty page is always a sign of damage.
	err = db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucket(bucketName(0))
		return err
	})
	return cmp.Or(err, db.Close())
}

// Update implements store.Store.
func (f *file) Update(work func(store.Tx)) error {
	if f.damaged != nil {
		return f.damaged
	}
	// The file is mapped into memory, so a bad sector, or a truncation by another program, is a fault.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	err := explain(f.path, store.Run(func() {
		defer faultIsDamage()
		tx := &transaction{Tx: f.begin()}
		defer func() { _ = tx.Rollback() }() // It fails only after a commit.
		work(tx)
		f.touched += tx.touched
		tx.commit()
	}))
	if errors.Is(err, store.ErrDamaged) {
		f.damaged = err
	}
	return err
}

func (f *file) begin() *bbolt.Tx {
	defer panicIsDamage()
	f.stuck = true
	tx, err := f.db.Begin(true)
	f.stuck = false
	must(err)
	if f.touched > maxTouched {
		release(f.db.Info().Data, tx.Size())
		f.touched = 0
	}
	return tx
}

// Close implements store.Store.
func (f *file) Close() (err error) {
	if !f.stuck {
		err = f.db.Close()
	}
	return explain(f.path, cmp.Or(err, f.lock.Close()))
}

// explain adds the file's name to an error, and what to do about it.
func explain(path string, err error) error {
	var advice string
	switch {
	case err == nil:
		return nil
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, bolterrors.ErrTimeout):
		err, advice = store.ErrInUse, "; end that program, or use another name or state folder"
	case errors.Is(err, store.ErrDamaged):
		advice = "; restore the file from a backup, or move it away to start afresh"
	case errors.Is(err, store.ErrVersion):
		advice = "; use that release, or move the file away to start afresh"
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		advice = "; the disk is full, so make room on it: what was stored before is safe"
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS), errors.Is(err, syscall.ENOTDIR):
		advice = "; the file and its folder must be yours to write"
	}
	if cause, ok := err.(*fs.PathError); ok && cause.Path == path { //nolint:errorlint // Only the outermost error repeats the name.
		err = cause.Err
	}
	return fmt.Errorf("%s: %w%s", path, err, advice)
}
