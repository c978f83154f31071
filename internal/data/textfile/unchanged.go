package textfile

import (
	"io/fs"
	"os"
)

// Unchanged reports whether two looks at a path found the same file in the same state.
// Nil stands for no file.
func Unchanged(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && a.Mode() == b.Mode()
}
