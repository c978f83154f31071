package e2e

import (
	"os"
	"strings"
	"testing"
	"time"
)

// A new owner changes neither a file's size, nor its time, nor its mode.
func TestKeyFileIsReadOnceItCanBe(t *testing.T) {
	s := newSite(t, line(1))
	flag := s.keyFile(newKey())
	path := strings.Fields(flag)[1]
	relay := s.start(1, "relay "+flag)
	relay.Stderr.WaitFor("relaying", waitLimit)

	s.must(os.WriteFile(path+".new", []byte(newKey()), 0o600))
	s.must(os.Rename(path+".new", path))
	relay.Stderr.WaitFor("permission denied", waitLimit)
	time.Sleep(1500 * time.Millisecond)
	const nobody = 65534
	s.must(os.Chown(path, nobody, nobody))
	relay.Stderr.WaitFor("mesh.key again", waitLimit)
	if n := strings.Count(relay.Stderr.String(), "keeping the keys"); n != 1 {
		t.Errorf("it warned %d times:\n%s", n, relay.Stderr)
	}
}
