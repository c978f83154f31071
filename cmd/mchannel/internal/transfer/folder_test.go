package transfer

import (
	"crypto/sha256"
	"errors"
	"maps"
	"net"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/data/values"
)

// tree makes a folder to send. Its parents are listed too.
func (d *desk) tree(name string, content map[string]string) *Source {
	top := d.t.TempDir()
	for _, name := range slices.Sorted(maps.Keys(content)) {
		if content[name] == notAFile {
			check(os.Mkdir(filepath.Join(top, name), 0o700))
		} else {
			check(os.WriteFile(filepath.Join(top, name), []byte(content[name]), 0o600))
		}
	}
	return d.source(name, top)
}

// under returns what the inbox has once content has arrived under each of the names.
func under(content map[string]string, names ...string) map[string]string {
	all := map[string]string{}
	for _, top := range names {
		all[top] = notAFile
		for name, data := range content {
			all[path.Join(top, name)] = data
		}
	}
	return all
}

func album() map[string]string {
	return map[string]string{
		".index": "hidden", "a": notAFile, "a/empty": "", "a/nothing": notAFile, "a/水.jpg": string(noise(100 << 10)),
		"b.jpg": string(noise(200 << 10)), "z": "",
	}
}

func TestFolderResumesAndArrivesOnce(t *testing.T) {
	d := newDesk(t)
	s := d.tree("photos", album())
	d.sendHalf(s)
	if _, err := d.root.Lstat("photos"); err == nil {
		t.Error("half a folder has the whole one's name")
	}
	for _, had := range []int64{6 + (100+64)<<10, 6 + 300<<10} {
		if result := must(d.send(s)); result.Had != had || result.Name != "photos" {
			t.Errorf("it is called %q, and %d bytes were there; want %d", result.Name, result.Had, had)
		}
		d.has(under(album(), "photos"))
	}
}

func TestFolderIsNeverMerged(t *testing.T) {
	d, outside := newDesk(t), t.TempDir()
	check(d.root.Mkdir("v1.0 (2)", 0o700))
	if err := os.Symlink(outside, filepath.Join(d.folder, "v1.0")); err != nil {
		t.Skip("no symbolic links here:", err)
	}
	must(d.send(d.tree("v1.0", album())))
	must(d.send(d.tree("../.ssh", nil)))
	want := under(album(), "v1.0 (3)")
	maps.Copy(want, under(nil, "v1.0", "v1.0 (2)", "_.ssh"))
	d.has(want)
	if entries := must(os.ReadDir(outside)); len(entries) > 0 {
		t.Errorf("the link led to %v", entries)
	}
}

func TestLinksAreLeftOut(t *testing.T) {
	d, top := newDesk(t), t.TempDir()
	if err := os.Symlink(".", filepath.Join(top, "loop")); err != nil {
		t.Skip("no symbolic links here:", err)
	}
	s := d.source("a", top)
	must(d.send(s))
	d.has(under(nil, "a"))
	if want := []string{filepath.Join(top, "loop")}; !slices.Equal(s.LeftOut, want) {
		t.Errorf("it left out %q, want %q", s.LeftOut, want)
	}
}

func TestFolderWithAChangedFileLeavesNothing(t *testing.T) {
	d := newDesk(t)
	s := d.tree("photos", album())
	check(os.WriteFile(filepath.Join(s.Path, ".index"), []byte("HIDDEN"), 0o600))
	if _, err := d.send(s); !errors.Is(err, ErrDamaged) {
		t.Errorf("the error is %v", err)
	}
	d.has(nil)
}

func TestListingKeepsPathsInsideAndApart(t *testing.T) {
	sum := make([]byte, sha256.Size)
	l := newListing(true)
	for _, c := range []struct {
		name   string
		parent int
		folder bool
		want   string
	}{
		{"..", 0, true, "file"}, {"../../x", 1, false, "file/.._.._x"}, {`C:\x`, 0, false, "C__x"}, {"/etc", 0, true, "_etc"},
		{"nul.txt", 4, false, "_etc/_nul.txt"}, {"a:b", 0, false, "a_b"}, {"a?b", 0, false, "a_b (2)"}, {"A_B", 0, true, "A_B (3)"},
		{"a_b (2)", 0, false, "a_b (2) (2)"}, {"x", 8, false, "A_B (3)/x"}, {"", 0, false, "file (2)"},
	} {
		check(l.add(entry{Name: []byte(c.name), Parent: c.parent, Folder: c.folder, Sum: sum}))
		if got := l.items[len(l.items)-1].Path; got != c.want {
			t.Errorf("%q became %q, want %q", c.name, got, c.want)
		}
	}
	for _, e := range []entry{
		{Parent: -1, Sum: sum}, {Parent: 2, Sum: sum}, {Parent: len(l.items), Folder: true}, {Size: -1, Sum: sum}, {Size: maxSize + 1, Sum: sum}, {},
	} {
		if l.add(e) == nil {
			t.Errorf("%+v was accepted", e)
		}
	}
}

func TestListingsAreBounded(t *testing.T) {
	d := newDesk(t)
	near, far := net.Pipe()
	go func() {
		var r reply
		check(errors.Join(values.Write(near, offer{Folder: true, Entries: maxEntries}), values.Read(near, &r, values.MaxFramed)))
		go func() { _ = values.Read(near, &r, values.MaxFramed) }()
		for n := 0; values.Write(near, entry{Name: []byte(strings.Repeat("x", 200)), Parent: min(n, 18), Folder: true}) == nil; n++ {
			continue
		}
	}()
	if _, err := d.Receive(t.Context(), far, nil); err == nil || !strings.Contains(err.Error(), "too many files") || d.listed.Load() != 0 {
		t.Errorf("the error is %v, and %d bytes stay counted", err, d.listed.Load())
	}
	d.has(nil)
}
