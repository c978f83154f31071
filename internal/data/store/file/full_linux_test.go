package file

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

// smallDisk mounts 1 MiB that only the test's goroutine sees.
func smallDisk(t *testing.T) string {
	dir := t.TempDir()
	runtime.LockOSThread() // The thread ends with the goroutine, and its namespace with it.
	if err := syscall.Unshare(syscall.CLONE_NEWNS); err != nil {
		sharedtest.Skip(t, "a mount namespace needs root: "+err.Error())
	}
	ok(t, syscall.Mount("", "/", "", syscall.MS_REC|syscall.MS_PRIVATE, ""))
	ok(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=1m"))
	t.Cleanup(func() { ok(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

func TestAFullDiskLosesNothing(t *testing.T) {
	dir := smallDisk(t)
	path, ballast := filepath.Join(dir, "store"), filepath.Join(dir, "ballast")
	ok(t, os.WriteFile(ballast, make([]byte, 1<<20-2*pageSize), 0o600))
	_, err := Open(path)
	failsWith(t, err, syscall.ENOSPC, path, "the disk is full")
	ok(t, os.Truncate(ballast, 700<<10))

	s, rows := open(t, path), 0
	for put(s, 1, rows, 10, 1000) == nil {
		rows += 10
	}
	holds := func(want int) {
		t.Helper()
		text, err := dump(s)
		if got := strings.Count(text, "\n"); err != nil || got != want || got < 100 {
			t.Fatalf("it has %d rows, want %d: %v", got, want, err)
		}
	}
	holds(rows)
	ok(t, s.Close())
	s = open(t, path)
	failsWith(t, put(s, 1, rows, 100, 1000), syscall.ENOSPC, path, "the disk is full")
	holds(rows)

	ok(t, os.Remove(ballast))
	ok(t, put(s, 1, rows, 100, 1000))
	ok(t, s.Close())
	s = open(t, path)
	holds(rows + 100)
}
