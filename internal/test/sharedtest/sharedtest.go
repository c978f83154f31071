// Package sharedtest finds the public test files, which are kept in a folder
// named "shared" beside the checkout because their licences differ from ours.
package sharedtest

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns where the shared file or folder name is. If it is absent the
// test is skipped, except in CI, where a skip would hide a broken set-up.
func Path(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Skip(t, "the public test files are not beside the checkout: "+err.Error())
	}
	return path
}

// Skip skips the test for want of something that CI always has, or fails it
// when CI=true.
func Skip(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Root returns the top folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "internal", "test", "sharedtest")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			t.Fatal("the test does not run inside the checkout")
		}
		dir = parent
	}
}
