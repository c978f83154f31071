// Package statefile names and writes the files of a state folder.
package statefile

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Stem returns what stands for a name in the names of files. It is a hash, since a name may hold
// anything, and file systems may ignore case. Kept files are found by it, so it never changes.
func Stem(name string) string {
	sum := sha256.Sum256([]byte(name))
	return hex.EncodeToString(sum[:8])
}

// Replace has write make and sync a file under another name, and then gives it the path. A crash
// or a loss of power thus leaves either the old content or the new. The caller holds a lock.
func Replace(path string, write func(temp string) error) error {
	temp := path + ".new"
	if err := os.Remove(temp); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	err := write(temp)
	if err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		_ = os.Remove(temp) // The next call tries again.
		return err
	}
	SyncName(path)
	return nil
}

// SyncName has a file's new name survive a loss of power, and that of its folder, which may be new too.
func SyncName(path string) {
	for range 2 {
		path = filepath.Dir(path)
		if dir, err := os.Open(path); err == nil {
			_, _ = dir.Sync(), dir.Close() // Not every system can sync a folder.
		}
	}
}
