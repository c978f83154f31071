package e2e

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// visit runs a durable pipe with that input to its end.
func (s *site) visit(node int, flags string, lines ...string) *netlab.Process {
	s.t.Helper()
	p := s.pipe(node, "--durable --quit "+flags)
	for _, line := range lines {
		p.WriteLine(line)
	}
	p.CloseInput()
	s.exits(p, 0)
	return p
}

func (s *site) diskHolds(node int, text string) (found bool) {
	s.t.Helper()
	s.must(filepath.WalkDir(s.Home(node), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		found = found || bytes.Contains(data, []byte(text))
		return err
	}))
	return found
}

// withAndWithoutKey gives the test the flag for a network key, or none.
func withAndWithoutKey(t *testing.T, config netlab.Config, test func(s *site, key string)) {
	t.Parallel()
	t.Run("clear", func(t *testing.T) { test(newSite(t, config), "") })
	t.Run("key", func(t *testing.T) {
		s := newSite(t, config)
		keygen, path := s.start(1, "keygen"), filepath.Join(filepath.Dir(s.Home(1)), "network.key")
		s.exits(keygen, 0)
		s.must(os.WriteFile(path, []byte(keygen.Stdout.String()), 0o644))
		test(s, " --key-file "+path)
	})
}

// A and C never hear each other, and never run at the same time.
func TestLinesTravelInAPocket(t *testing.T) {
	const a, b, c, reply = 1, 2, 3, "a reply for the author alone"
	withAndWithoutKey(t, line(3), func(s *site, key string) {
		var lines []string
		for i := range 50 {
			lines = append(lines, fmt.Sprintf("line %d:\tçà 水", i))
		}
		s.visit(a, "--wait 1"+key, lines...)

		author, carrier := s.pipe(a, "--durable"+key), s.pipe(b, "--durable"+key)
		carrier.Stdout.WaitFor(lines[49], waitLimit)
		s.kill(author)
		s.kill(carrier)
		s.printed(author, "n1", nil)
		s.printed(carrier, "n1", lines)

		carrier = s.pipe(b, "--durable"+key)
		s.printed(s.visit(c, "--wait 2 --to n1"+key, reply), "n1", lines)
		if s.diskHolds(b, reply) || !s.diskHolds(b, lines[0]) {
			s.t.Error("the carrier's disk should have the public lines, and not the private one")
		}
		s.printed(s.visit(a, "--wait 2"+key), "n3", []string{reply})

		last := s.visit(c, "--wait 2"+key)
		last.Stderr.WaitFor("1 private line of yours arrived", waitLimit)
		s.printed(last, "n1", nil)
		s.kill(carrier)
		s.printed(carrier, "n3", nil)
		if s.diskHolds(b, reply) {
			s.t.Error("the carrier's disk has the private line")
		}
	})
}

func TestAMailboxHandsOnWhatWasLeftWithIt(t *testing.T) {
	withAndWithoutKey(t, line(3), func(s *site, key string) {
		var large strings.Builder
		for i := range 200_000 {
			fmt.Fprint(&large, i)
		}
		relay := "relay --name hut --keep other --keep rescue" + key
		mailbox := s.start(2, relay)
		s.visit(1, "--wait 2"+key, "short", large.String())
		s.kill(mailbox)
		s.start(2, relay)
		s.printed(s.visit(3, "--wait 2"+key), "n1", []string{"short", large.String()})
	})
}
