package release

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
)

func TestFolderArrivesOrIsRefusedClearly(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newMesh(t, r, "NO")
		must(t, os.CopyFS(m.Home(1), fstest.MapFS{"photos/a": {Data: []byte("a")}}))
		m.command(2, "receive-files .")
		sender := m.command(1, fmt.Sprint("send-file photos n2 --wait ", waitLimit))
		if sender.Wait(waitLimit) == 0 {
			equal(t, "the file", string(read(t, m.Home(2), "photos/a")), "a")
			return
		}
		sender.Stderr.WaitFor("takes no folders", waitLimit)
		if _, err := os.Stat(filepath.Join(m.Home(2), "a")); err == nil {
			t.Error("the folder's file arrived without it")
		}
	})
}
