// Package state keeps what a node remembers between runs, in a folder: its id, its key
// and its contacts.
package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/mchannel-go/manet/internal/data/statefile"
	"github.com/mchannel-go/manet/internal/data/textfile"
)

// Folder is the part of a state folder that belongs to one name.
type Folder struct{ Dir, Name string }

func (f Folder) path(suffix string) string {
	return filepath.Join(f.Dir, statefile.Stem(f.Name)+suffix)
}

// lockWait keeps a suspended process that holds the lock from hanging the others.
const lockWait = 10 * time.Second

// locked runs work while nobody else writes the name's key or contacts. Readers need no
// lock, since a file is only ever replaced whole.
func (f Folder) locked(work func() error) error {
	if err := os.MkdirAll(f.Dir, 0o700); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), lockWait)
	defer cancel()
	lock := flock.New(f.path(".lock"))
	if _, err := lock.TryLockContext(ctx, 5*time.Millisecond); errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("another process has held %s for %v", lock.Path(), lockWait)
	} else if err != nil {
		return err
	}
	defer lock.Close()
	return work()
}

// maxFileSize is several times what a full list of contacts with the longest names takes.
const maxFileSize = 16 << 20

// read parses a file, however an editor saved it. Its errors name the file, and that for
// damage says what deleting it would do.
func read[T any](path, deleting string, parse func(text string) (T, error)) (value T, err error) {
	file, err := os.Open(path)
	if err != nil {
		return value, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize))
	if err != nil {
		return value, err
	}
	text, err := textfile.Decode(data)
	if err == nil {
		value, err = parse(text)
	}
	if errors.Is(err, errLater) {
		err = fmt.Errorf("%s: %w", path, err)
	} else if err != nil {
		err = fmt.Errorf("%s is damaged: %w; restore it from a backup, or delete the file to %s", path, err, deleting)
	}
	return value, err
}

var errLater = errors.New("a later release of MChannel wrote it, in a format that this one cannot read")

// replace writes a file that only its owner can read. The caller holds the file's lock.
func replace(path string, data []byte) error {
	return statefile.Replace(path, func(temp string) error {
		file, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = file.Write(data)
		return cmp.Or(err, file.Sync(), file.Close())
	})
}
