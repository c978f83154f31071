package file

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/mchannel-go/manet/internal/data/store"
)

// sample is a store with branches, leaves, a row of several pages, a table within its
// parent's page, and free pages.
type sample struct {
	path, rows string
	data       []byte
	used       int // bytes
	branch     int // the page at the root of table 1
}

func newSample(t testing.TB) *sample {
	s := &sample{path: filepath.Join(t.TempDir(), "store")}
	opened := open(t, s.path)
	ok(t, errors.Join(put(opened, 1, 0, 50, 200), put(opened, 2, 0, 2, 5), put(opened, 3, 0, 1, 6000), put(opened, 1, 50, 4, 10)))
	var err error
	s.rows, err = dump(opened)
	ok(t, errors.Join(err, opened.(*file).db.View(func(tx *bbolt.Tx) error {
		s.used, s.branch = int(tx.Size()), int(tx.Bucket(bucketName(1)).Root())
		return nil
	}), opened.Close()))
	s.data = read(t, s.path)
	return s
}

// refuses reports whether a file is refused and left alone. If not, it must hold
// the sample's rows, and keep them when it is written to.
func (s *sample) refuses(t testing.TB, data []byte) bool {
	t.Helper()
	ok(t, os.WriteFile(s.path, data, 0o600))
	opened, err := Open(s.path)
	if err != nil {
		failsWith(t, err, store.ErrDamaged, s.path, "backup")
		if !bytes.Equal(read(t, s.path), data) {
			t.Fatal("the damaged file was changed")
		}
		return true
	}
	defer opened.Close()
	opened.(*file).db.NoSync = true
	ok(t, put(opened, 9, 0, 100, 200))
	rows, err := dump(opened)
	ok(t, errors.Join(err, check(s.path)))
	if rows != s.rows {
		t.Fatal("the store has other rows, and gave no error")
	}
	return false
}

func (s *sample) with(at int, patch []byte) []byte {
	data := slices.Clone(s.data)
	copy(data[at:], patch)
	return data
}

func TestDamagedFilesAreRefused(t *testing.T) {
	s := newSample(t)
	if s.refuses(t, s.data) {
		t.Fatal("the sample itself is refused")
	}
	foreign := filepath.Join(t.TempDir(), "foreign")
	db, err := bbolt.Open(foreign, 0o600, nil)
	ok(t, err)
	ok(t, errors.Join(db.Update(func(tx *bbolt.Tx) error { _, err := tx.CreateBucket([]byte("users")); return err }), db.Close()))

	for name, data := range map[string][]byte{
		"empty":              nil,
		"text":               []byte("dear diary\n"),
		"garbage":            bytes.Repeat([]byte("garbage"), 9000),
		"zeros":              make([]byte, len(s.data)),
		"another database":   read(t, foreign),
		"one byte short":     s.data[:s.used-1],
		"only the start":     s.data[:2*pageSize],
		"the first meta":     s.with(64, []byte("x")),
		"the second meta":    s.with(pageSize+64, []byte("x")),
		"a changed key":      bytes.ReplaceAll(s.data, []byte("key 000053"), []byte("key 000054")),
		"a changed value":    bytes.ReplaceAll(s.data, []byte("bbbb"), []byte("bbbc")),
		"a branch to itself": s.with(s.branch*pageSize+headerSize+8, binary.NativeEndian.AppendUint64(nil, uint64(s.branch))),
	} {
		if !s.refuses(t, data) {
			t.Errorf("%s: it is not refused", name)
		}
	}
	ok(t, Remove(s.path))
	ok(t, os.Mkdir(s.path, 0o700))
	_, err = Open(s.path)
	failsWith(t, err, store.ErrDamaged, s.path)
}

// A page's structure is at its start. The fuzzer flips the other bits, too.
func TestAFlippedBitIsRefusedOrHarmless(t *testing.T) {
	t.Parallel()
	s := newSample(t)
	for page := range s.used / pageSize {
		for i := range 48 {
			at := page*pageSize + i
			s.refuses(t, s.with(at, []byte{s.data[at] ^ 1<<((page+i)%4)}))
		}
	}
}

func FuzzDamage(f *testing.F) {
	s := newSample(f)
	f.Add(uint8(s.branch), uint16(24), []byte{1}, uint8(0), uint8(0))
	f.Add(uint8(2), uint16(10), []byte{0xff, 0xff}, uint8(4), uint8(5))
	f.Fuzz(func(t *testing.T, page uint8, offset uint16, flips []byte, from, to uint8) {
		start := func(page uint8) int { return int(page) * pageSize % s.used }
		data := s.with(start(to), s.data[start(from):][:pageSize])
		if start(to) < 2*pageSize { // Two copies of the older meta page are a valid, older store.
			data = slices.Clone(s.data)
		}
		for i, flip := range flips {
			data[(start(page)+int(offset)%pageSize+i)%len(data)] ^= flip
		}
		s.refuses(t, data)
	})
}

func TestDamageWhileOpenIsAnErrorForGood(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a file that is mapped cannot be cut short")
	}
	s := newSample(t)
	for name, data := range map[string][]byte{
		"empty":           nil,
		"cut short":       s.data[:2*pageSize],
		"a changed value": bytes.ReplaceAll(s.data, []byte("bbbb"), []byte("bbbc")),
		"no pages":        s.with(2*pageSize, make([]byte, len(s.data))),
		"no meta pages":   s.with(0, make([]byte, 2*pageSize)),
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "store")
			ok(t, os.WriteFile(path, s.data, 0o600))
			opened := open(t, path)
			ok(t, os.WriteFile(path, data, 0o600))
			_, err := dump(opened)
			failsWith(t, err, store.ErrDamaged, path)
			failsWith(t, put(opened, 4, 0, 1, 1), store.ErrDamaged, path)
			ok(t, opened.Close())
			if !bytes.Equal(read(t, path), data) {
				t.Error("the damaged file was changed")
			}
		})
	}
}
