package netlab

import (
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

// Start builds a lab that is closed when the test ends. Where labs are not
// [Available] it skips the test, saying why.
func Start(t testing.TB, c Config) *Lab {
	t.Helper()
	if err := Available(); err != nil {
		sharedtest.Skip(t, err.Error())
	}
	l, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	return l
}

// Binary is [Build] for a test.
func Binary(t testing.TB) string {
	t.Helper()
	// go test reuses a result unless something that the test itself read has
	// changed, and it does not see what the compiler reads. Errors are left to that.
	root := sharedtest.Root(t)
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return nil
	})
	path, err := Build()
	if err != nil {
		t.Fatal(err)
	}
	return path
}
