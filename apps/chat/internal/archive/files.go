package archive

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/mchannel-go/manet/internal/data/statefile"
)

// The room for all files. Each counts as minSize at least, which bounds their number.
const (
	diskBudget   = 1 << 30
	memoryBudget = 256 << 20
	minSize      = 16 << 10
)

// ErrGone says that a file was removed, or dropped for a newer one.
var ErrGone = errors.New("the file is not here")

// Files keeps files within a budget, and drops the oldest to make room. It picks their names
// itself. It is safe from any goroutine.
type Files struct {
	dir string // Empty in memory.

	mu    sync.Mutex
	free  int64
	order []string // Oldest first.
	kept  map[string]*kept
}

type kept struct {
	weight int64
	data   []byte // Only in memory.
}

func openFiles(dir string) (*Files, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var found []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			found = append(found, info)
		}
	}
	slices.SortFunc(found, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	f := &Files{dir: dir, free: diskBudget}
	for _, info := range found {
		f.enter(info.Name(), info.Size())
	}
	return f, nil
}

func (f *Files) enter(name string, size int64) {
	if f.kept == nil {
		f.kept = map[string]*kept{}
	}
	f.kept[name], f.order = &kept{weight: max(size, minSize)}, append(f.order, name)
	f.free -= f.kept[name].weight
}

// Reserve makes room for a file, and returns its name. Append fills it.
func (f *Files) Reserve(size int64) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	name := rand.Text()
	f.enter(name, size)
	for f.free < 0 && len(f.order) > 1 {
		f.remove(f.order[0])
	}
	return name
}

// Append adds to a file. With last, the file then survives a loss of power.
func (f *Files) Append(name string, data []byte, last bool) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	k := f.kept[name]
	if k == nil {
		return ErrGone
	} else if f.dir == "" {
		k.data = append(k.data, data...)
		return nil
	}
	if err := os.MkdirAll(f.dir, 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(f.dir, name), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err == nil && last {
		err = file.Sync()
		statefile.SyncName(file.Name())
	}
	return cmp.Or(err, file.Close())
}

// Add keeps a whole file, and returns its name.
func (f *Files) Add(data []byte) (string, error) {
	name := f.Reserve(int64(len(data)))
	if err := f.Append(name, data, true); err != nil {
		f.Remove(name)
		return "", err
	}
	return name, nil
}

// Has reports whether a file is still kept.
func (f *Files) Has(name string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.kept[name] != nil
}

type inMemory struct{ *bytes.Reader }

func (inMemory) Close() error { return nil }

// Open returns a file to read and to close.
func (f *Files) Open(name string) (io.ReadSeekCloser, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	k := f.kept[name]
	if k == nil {
		return nil, ErrGone
	} else if f.dir == "" {
		return inMemory{bytes.NewReader(k.data)}, nil
	}
	return os.Open(filepath.Join(f.dir, name))
}

// Read returns the start of a file, of at most limit bytes, or nil if it cannot be read.
func (f *Files) Read(name string, limit int64) []byte {
	file, err := f.Open(name)
	if err != nil {
		return nil
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit))
	if err != nil {
		return nil
	}
	return data
}

// Remove deletes those of the files that are kept.
func (f *Files) Remove(names ...string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, name := range names {
		f.remove(name)
	}
}

func (f *Files) remove(name string) {
	k := f.kept[name]
	if k == nil {
		return
	}
	f.free += k.weight
	delete(f.kept, name)
	i := slices.Index(f.order, name)
	f.order = slices.Delete(f.order, i, i+1)
	if f.dir != "" {
		_ = os.Remove(filepath.Join(f.dir, name)) // What stays is the first to go in the next run.
	}
}
