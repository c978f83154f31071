package transfer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"unicode"
	"unicode/utf8"

	"github.com/mchannel-go/manet/internal/data/values"
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func noise(size int) []byte {
	b := make([]byte, size)
	must(rand.NewChaCha8([32]byte{1}).Read(b))
	return b
}

// desk is a receiver, whose folder has a parent of its own.
type desk struct {
	*Receiver
	t      *testing.T
	folder string
}

func newDesk(t *testing.T) *desk {
	folder := filepath.Join(t.TempDir(), "inbox")
	d := &desk{must(NewReceiver(folder)), t, folder}
	t.Cleanup(d.Close)
	return d
}

func (d *desk) file(name string, content []byte) *Source {
	path := filepath.Join(d.t.TempDir(), "source")
	check(os.WriteFile(path, content, 0o600))
	return d.source(name, path)
}

func (d *desk) source(name, path string) *Source {
	s := must(Find(path))
	check(s.Sum(d.t.Context(), nil))
	s.name = name
	return s
}

func (d *desk) sendWith(ctx context.Context, f *Source, progress Progress) (Result, error) {
	near, far := net.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, _ = d.Receive(d.t.Context(), far, func(int64, int64) {})
	}()
	defer func() { <-done }()
	return f.Send(ctx, near, progress)
}

func (d *desk) send(f *Source) (Result, error) { return d.sendWith(d.t.Context(), f, nil) }

// sendHalf breaks a transfer off.
func (d *desk) sendHalf(f *Source) {
	ctx, cancel := context.WithCancel(d.t.Context())
	defer cancel()
	if _, err := d.sendWith(ctx, f, func(done, total int64) {
		if 2*done >= total {
			cancel()
		}
	}); err == nil {
		d.t.Fatal("the transfer finished")
	}
}

const notAFile = "not a file"

// has checks that the folder holds these files and no others, and nothing is beside it.
func (d *desk) has(want map[string]string) {
	d.t.Helper()
	got := map[string]string{}
	check(fs.WalkDir(os.DirFS(d.folder), ".", func(path string, entry fs.DirEntry, err error) error {
		got[path] = notAFile
		if entry.Type().IsRegular() {
			got[path] = string(must(os.ReadFile(filepath.Join(d.folder, path))))
		}
		return err
	}))
	delete(got, ".")
	if !maps.Equal(got, want) {
		d.t.Errorf("the folder has %q, want %q, or their content differs", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
	if beside := must(os.ReadDir(filepath.Dir(d.folder))); len(beside) != 1 {
		d.t.Errorf("outside the folder are %v", beside)
	}
}

func TestResumes(t *testing.T) {
	d, content := newDesk(t), noise(256<<10)
	f := d.file("map.pdf", content)
	d.sendHalf(f)
	d.has(map[string]string{partialName(f.items): string(content[:128<<10])})
	for _, had := range []int64{128 << 10, 256 << 10} {
		result, sum := must(d.send(f)), sha256.Sum256(content)
		if result.Had != had || result.Name != "map.pdf" || !bytes.Equal(result.Items[0].Sum, sum[:]) {
			t.Errorf("the result is %+v, want %d bytes had", result, had)
		}
		d.has(map[string]string{"map.pdf": string(content)})
	}
}

func TestStalledTransferGivesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, content := newDesk(t), noise(256<<10)
		f, stalled := d.file("a", content), make(chan struct{})
		go func() {
			_, err := d.sendWith(t.Context(), f, func(done, total int64) {
				if 2*done == total {
					<-stalled
				}
			})
			if !errors.Is(err, ErrBroken) {
				t.Errorf("the stalled transfer ended with %v", err)
			}
		}()
		synctest.Wait()
		if result := must(d.send(f)); result.Had != 128<<10 {
			t.Errorf("it went on after %d bytes", result.Had)
		}
		close(stalled)
		synctest.Wait()
		d.has(map[string]string{"a": string(content)})
	})
}

func TestDamageIsNeverSaved(t *testing.T) {
	content := noise(256 << 10)
	for name, damage := range map[string]func(*desk, *Source) string{
		"the part":   func(d *desk, f *Source) string { return filepath.Join(d.folder, partialName(f.items)) },
		"the source": func(_ *desk, f *Source) string { return f.Path },
	} {
		d := newDesk(t)
		f := d.file("a", content)
		d.sendHalf(f)
		check(os.WriteFile(damage(d, f), make([]byte, len(content)), 0o600))
		if _, err := d.send(f); !errors.Is(err, ErrDamaged) {
			t.Errorf("with damage to %s, the error is %v", name, err)
		}
		d.has(nil)
	}
}

func TestRefusals(t *testing.T) {
	for want, spoil := range map[string]func(*desk, *Source){
		"limit of 3 bytes": func(d *desk, _ *Source) { d.MaxSize = 3 },
		"checksum":         func(_ *desk, f *Source) { f.items[0].Sum = nil },
		"shrank":           func(_ *desk, f *Source) { check(os.Truncate(f.Path, 0)) },
	} {
		d := newDesk(t)
		f := d.file("a", []byte("four"))
		spoil(d, f)
		if _, err := d.send(f); err == nil || errors.Is(err, ErrBroken) || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want %q", err, want)
		}
		d.has(nil)
	}
}

func TestReplacesNothing(t *testing.T) {
	d := newDesk(t)
	check(os.WriteFile(filepath.Join(d.folder, "a.txt"), []byte("old"), 0o600))
	check(os.Mkdir(filepath.Join(d.folder, "a (2).txt"), 0o700))
	planted := d.file("b", []byte("b"))
	for link, target := range map[string]string{"a (3).txt": "../outside", "a (4).txt": "a.txt", partialName(planted.items): "a.txt"} {
		if err := os.Symlink(target, filepath.Join(d.folder, link)); err != nil {
			t.Skip("no symbolic links here:", err)
		}
	}
	must(d.send(d.file("../a.txt", []byte("new"))))
	must(d.send(d.file("a.txt", nil)))
	if _, err := d.send(planted); err == nil {
		t.Error("a link was taken for a partial file")
	}
	d.has(map[string]string{
		"a.txt": "old", "a (2).txt": notAFile, "a (3).txt": notAFile, "a (4).txt": notAFile,
		"a (5).txt": "new", "a (6).txt": "", partialName(planted.items): notAFile,
	})
}

func TestMoveToNewReplacesNothing(t *testing.T) {
	d := newDesk(t)
	check(errors.Join(d.root.WriteFile("part", []byte("new"), 0o600), d.root.WriteFile("a", []byte("old"), 0o600)))
	if err := moveToNew(d.root, "part", "a"); !errors.Is(err, os.ErrExist) {
		t.Errorf("the error is %v", err)
	}
	check(moveToNew(d.root, "part", "b"))
	d.has(map[string]string{"a": "old", "b": "new"})
}

var names = map[string]string{
	"çà 水 🙂.tar.gz": "çà 水 🙂.tar.gz", "../../a": "a", "/tmp/a": "a", `C:\x\a.txt`: "a.txt", "a:b": "a_b",
	"": "file", "..": "file", "a/": "file", ".profile": "_.profile", "-rf": "_-rf", " a. ": "a",
	"NUL": "_NUL", "com1 .txt": "_com1 .txt", "console": "console",
	"a\x00\n\x1b[2J\xff": "a___[2J_", "a\u202efdp.exe": "a_fdp.exe", "\u200c.git": "_\u200c.git",
	strings.Repeat("水", 200) + ".txt": strings.Repeat("水", 78) + ".txt",
}

func TestNames(t *testing.T) {
	for name, want := range names {
		d := newDesk(t)
		must(d.send(d.file(name, []byte("x"))))
		d.has(map[string]string{want: "x"})
	}
}

func FuzzSafeName(f *testing.F) {
	for name := range names {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		safe := safeName(name)
		if !filepath.IsLocal(safe) || strings.ContainsAny(safe, `/\:`) || strings.ContainsFunc(safe, unicode.IsControl) ||
			safe[0] == '.' || strings.HasSuffix(safe, ".") || !utf8.ValidString(safe) || len(numbered(safe, false, maxCopies)) > 255 {
			t.Errorf("%q became %q", name, safe)
		}
		if inner := portableName(name); !filepath.IsLocal(inner) || strings.ContainsAny(inner, `/\:`) || strings.HasSuffix(inner, ".") || device.MatchString(inner) {
			t.Errorf("in a folder, %q became %q", name, inner)
		}
	})
}

func FuzzMessages(f *testing.F) {
	var seed bytes.Buffer
	check(values.Write(&seed, offer{Name: []byte("a"), Size: 1, Sum: make([]byte, sha256.Size)}))
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		var o offer
		var r reply
		_, _ = values.Read(bytes.NewReader(data), &o, values.MaxFramed), values.Read(bytes.NewReader(data), &r, values.MaxFramed)
		if held := max(len(o.Name)+len(o.Sum), len(r.Saved)+len(r.Refusal)); held > len(data) {
			t.Errorf("%d bytes gave %d", len(data), held)
		}
	})
}
