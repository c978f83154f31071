package statefile

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestStemIsTheStartOfTheSHA256(t *testing.T) {
	if got := Stem("abc"); got != "ba7816bf8f01cfea" {
		t.Errorf("the stem is %q, so kept files would not be found", got)
	}
}

func TestFailedReplaceLeavesTheOldFileAlone(t *testing.T) {
	dir, full := t.TempDir(), errors.New("the disk is full")
	path := filepath.Join(dir, "key")
	replace := func(content string, failure error) error {
		return Replace(path, func(temp string) error { return errors.Join(os.WriteFile(temp, []byte(content), 0o600), failure) })
	}
	if first, second := replace("old", nil), replace("new", full); first != nil || !errors.Is(second, full) {
		t.Fatalf("the errors are %v and %v", first, second)
	}
	content, _ := os.ReadFile(path)
	if files, _ := os.ReadDir(dir); string(content) != "old" || len(files) != 1 {
		t.Errorf("the file holds %q, and the folder %v", content, files)
	}
}
