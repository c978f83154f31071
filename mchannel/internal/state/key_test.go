package state

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/identity"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func public(seed byte) identity.Key { return identity.NewSecret(identity.Seed{seed}).Public() }

func hasKey(t *testing.T, f Folder, want byte) {
	t.Helper()
	secret, err := f.Key(identity.Seed{99})
	must(t, err)
	if secret.Public() != public(want) {
		t.Errorf("the key is not that of seed %d", want)
	}
}

func isPrivate(t *testing.T, path string) {
	t.Helper()
	info, err := os.Stat(path)
	must(t, err)
	if runtime.GOOS != "windows" && info.Mode() != 0o600 {
		t.Errorf("%s has the mode %v", path, info.Mode())
	}
}

// isRefused checks that try fails for a file with that text, names it, and leaves it alone.
func isRefused(t *testing.T, path, text, reason string, try func() error) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(text), 0o600))
	if err := try(); err == nil || errors.Is(err, ErrUnkept) || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), reason) {
		t.Errorf("%q gave %v, want an error with the path and %q", text, err, reason)
	}
	if left, _ := os.ReadFile(path); string(left) != text {
		t.Errorf("%q became %q", text, left)
	}
}

const keyOfSeedOne = "mchannel-identity 1 0100000000000000000000000000000000000000000000000000000000000000 e8d05007\n"

func TestNodesThatStartAtOnceShareOneKey(t *testing.T) {
	f := Folder{filepath.Join(t.TempDir(), "new"), "ana"}
	keys := make([]identity.Key, 8)
	var starts sync.WaitGroup
	for i := range keys {
		starts.Go(func() {
			if secret, err := f.Key(identity.Seed{byte(i)}); err == nil {
				keys[i] = secret.Public()
			}
		})
	}
	starts.Wait()
	for i, key := range keys {
		if key == "" || key != keys[0] {
			t.Errorf("node %d has %q, and the first %q", i, key.Fingerprint(), keys[0].Fingerprint())
		}
	}
	isPrivate(t, f.path(keySuffix))
	hasKey(t, Folder{f.Dir, "ben"}, 99)
}

func TestKeyFileReadsHoweverItWasSaved(t *testing.T) {
	f := Folder{t.TempDir(), "ana"}
	for _, text := range []string{
		keyOfSeedOne,
		"\ufeff\r\n  " + strings.ToUpper(strings.ReplaceAll(keyOfSeedOne, " ", "\t ")) + "\r\n",
		"\xff\xfe" + strings.Join(strings.Split(keyOfSeedOne, ""), "\x00") + "\x00",
	} {
		must(t, os.WriteFile(f.path(keySuffix), []byte(text), 0o600))
		hasKey(t, f, 1)
	}
}

func TestDamagedKeyFileIsNeverReplaced(t *testing.T) {
	f := Folder{t.TempDir(), "ana"}
	for text, reason := range map[string]string{
		"":                "damaged",
		keyOfSeedOne[:50]: "damaged",
		keyOfSeedOne[:90]: "damaged",
		strings.Replace(keyOfSeedOne, "01", "02", 1): "damaged",
		keyOfSeedOne + keyOfSeedOne:                  "damaged",
		strings.Repeat("\x00", 94):                   "damaged",
		"mchannel-identity 2 something else":         "later release",
	} {
		isRefused(t, f.path(keySuffix), text, reason, func() error { _, err := f.Key(identity.Seed{}); return err })
		isRefused(t, f.path(keySuffix), text, reason, func() error { _, err := f.ReplaceKey(public(1), identity.Seed{}); return err })
	}
	must(t, os.Remove(f.path(keySuffix)))
	must(t, os.Mkdir(f.path(keySuffix), 0o700)) // Not even root can read it.
	if _, err := f.Key(identity.Seed{}); err == nil || errors.Is(err, ErrUnkept) {
		t.Errorf("a key that cannot be read gave %v", err)
	}
}

func TestKeyIsReplacedOnlyOnce(t *testing.T) {
	f := Folder{t.TempDir(), "ana"}
	hasKey(t, f, 99)
	for _, fresh := range []byte{2, 3} {
		kept, err := f.ReplaceKey(public(99), identity.Seed{fresh})
		must(t, err)
		if kept.Public() != public(2) {
			t.Errorf("with seed %d, the key is not the first replacement", fresh)
		}
		hasKey(t, f, 2)
	}
}

func FuzzKeyFile(f *testing.F) {
	f.Add(keyOfSeedOne)
	f.Fuzz(func(t *testing.T, text string) {
		if secret, err := parseKey(text); err == nil && len(secret.Public()) != identity.KeySize {
			t.Error("it has no public key")
		} else if err != nil && strings.Contains(err.Error(), "0000000000000000000000") {
			t.Errorf("the error quotes the secret: %v", err)
		}
	})
}
