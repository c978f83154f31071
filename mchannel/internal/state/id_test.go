package state

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/stack"
)

func claim(t *testing.T, dir, name string, fresh, want stack.NodeID) func() {
	t.Helper()
	id, c, err := Folder{dir, name}.ClaimID(fresh)
	if err != nil || id != want {
		t.Fatalf("Claim(%q) = %v, %v; want %v", name, id, err, want)
	}
	return c.Release
}

func TestIDIsKeptPerNameAndNotSharedByTwins(t *testing.T) {
	dir := t.TempDir()
	release := claim(t, dir, "../ana", 1, 1)
	claim(t, dir, "../ana", 2, 2)()
	claim(t, dir, "ben", 3, 3)()
	release()
	claim(t, dir, "../ana", 4, 1)()
}

func TestReplacedIDIsKept(t *testing.T) {
	dir := t.TempDir()
	_, c, err := Folder{dir, "ana"}.ClaimID(1)
	must(t, err)
	must(t, c.Replace(2))
	c.Release()
	claim(t, dir, "ana", 3, 2)()
}

func TestEditedFile(t *testing.T) {
	dir := t.TempDir()
	claim(t, dir, "ana", 1, 1)()
	files, _ := filepath.Glob(filepath.Join(dir, "*.id"))
	write := func(text string) {
		if err := os.WriteFile(files[0], []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("\xef\xbb\xbf 0.0.0.9 \r\n")
	claim(t, dir, "ana", 2, 9)()
	write("")
	claim(t, dir, "ana", 3, 3)()
	write("nine")
	if _, _, err := (Folder{dir, "ana"}).ClaimID(2); err == nil || !strings.Contains(err.Error(), files[0]) {
		t.Errorf("a damaged file gave %v, want an error that names it", err)
	}
}
