package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

// withState returns a machine on the same network, whose state lies under home.
func (m *machine) withState(home string) *machine {
	return &machine{m.t, m.port, append(slices.Clone(m.environ), "XDG_STATE_HOME="+home)}
}

func (m *machine) ownFingerprint(flags ...string) string {
	m.t.Helper()
	return strings.TrimSpace(m.run(cli.ExitOK, append([]string{"id"}, flags...)...).stdout.String())
}

func TestContactsBesideARunningNode(t *testing.T) {
	t.Parallel()
	ana := newMachine(t)
	ana.environ = append(ana.environ, "MCHANNEL_NODE_NAME=ana")
	ben, newBen := ana.withState(t.TempDir()), ana.withState(t.TempDir())
	first, second := ben.ownFingerprint("--name", "ben"), newBen.ownFingerprint("--name", "ben")
	file := filepath.Join(t.TempDir(), "note")
	if err := os.WriteFile(file, []byte("hello"), 0o600); err != nil {
		t.Fatal(err)
	}
	ana.run(cli.ExitOK, "contacts").printedOnly("").notes(`"ana" has no contacts`)
	ana.run(cli.ExitOK, "contacts", "list", "--json").printedOnly("[]\n")

	receiver := ana.start(nil, "receive-files", t.TempDir())
	ben.run(cli.ExitOK, "send-file", file, "ana", "--name", "ben")
	ben.run(cli.ExitOK, "contacts", "--name", "ben").prints("ana", ana.ownFingerprint(), "unverified")
	newBen.run(cli.ExitOK, "send-file", file, "ana", "--name", "ben")
	ana.run(cli.ExitBadInput, "contacts", "forget", "nobody").notes(`"nobody"`)
	receiver.interrupt()
	receiver.exits(cli.ExitOK)

	ana.run(cli.ExitOK, "contacts").prints("ben   -   "+first, "changed: offered "+second)
	ana.run(cli.ExitOK, "__complete", "contacts", "accept", "b").prints("ben\n")
	ana.run(cli.ExitFailed, "contacts", "verify", "ben", ana.ownFingerprint()).notes("somebody else's")
	ana.run(cli.ExitFailed, "contacts", "accept", "ben", first).notes("no key with the fingerprint")
	ana.run(cli.ExitOK, "contacts", "accept", "BEN", second).printedOnly(`accepted "ben" with the key ` + second + "\n")
	ana.run(cli.ExitBadInput, "contacts", "forget", "ben").notes(first, second)
	ana.run(cli.ExitOK, "contacts", "forget", first).printedOnly(`forgot "ben" with the key ` + first + "\n")
	ana.run(cli.ExitOK, append([]string{"contacts", "verify", "ben"}, strings.Split(strings.ToUpper(second), "-")...)...).prints("verified")

	var list []struct {
		Name, Fingerprint string
		Verified, Changed bool
	}
	listing := ana.run(cli.ExitOK, "contacts", "--json")
	if err := json.Unmarshal([]byte(listing.stdout.String()), &list); err != nil ||
		len(list) != 1 || list[0].Name != "ben" || list[0].Fingerprint != second || !list[0].Verified || list[0].Changed {
		listing.fatalf("should list one verified ben: %v", err)
	}
}

func TestContactsRefuseWrongCalls(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for line, want := range map[string]string{
		"contacts verfy ben":       "did you mean verify?",
		"contacts verify ben":      "needs the FINGERPRINT",
		"contacts verify ben 7d2c": "is not a fingerprint",
		"contacts accept":          "needs WHO",
		"contacts accept ben":      "no contact has",
		"contacts forget ben cy":   `unexpected argument "cy"`,
	} {
		m.run(cli.ExitBadInput, strings.Fields(line)...).printedOnly("").notes(want).noted(1, "\n")
	}
}

func TestDamagedStateStopsTheCommandsThatUseIt(t *testing.T) {
	t.Parallel()
	for _, suffix := range []string{".key", ".contacts"} {
		home := t.TempDir()
		m := newMachine(t).withState(home)
		m.ownFingerprint("--name", "ana")
		path := filepath.Join(home, "mchannel", "24d4b96f58da6d4a"+suffix)
		if err := os.WriteFile(path, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		for _, line := range []string{"id", "contacts", "relay", "pipe g", "relay --set NODE_ID=10.0.0.7", "send-file contacts.go ben"} {
			m.run(cli.ExitFailed, strings.Fields(line+" --name ana")...).notes(path + " is damaged")
		}
		m.run(cli.ExitFailed, "status", "--wait", "1ms", "--name", "ana").noted(0, "damaged")
	}
}

func TestNodeWithARandomIDStillHasItsKey(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	ana := newMachine(t).withState(home)
	fingerprint := ana.ownFingerprint("--name", "ana")
	if err := os.WriteFile(filepath.Join(home, "mchannel", "24d4b96f58da6d4a-1.id"), []byte("nine"), 0o600); err != nil {
		t.Fatal(err)
	}
	ana.start(nil, "receive-files", t.TempDir(), "--name", "ana").notes("using a random id")
	ben := ana.withState(t.TempDir())
	ben.run(cli.ExitOK, "send-file", "contacts.go", "ana")
	ben.run(cli.ExitOK, "contacts").prints("ana   -   " + fingerprint)
}

// The chat runs under a name that was typed in its page, whose key is not the host's.
func TestOtherNamesArePointedOut(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for _, command := range []string{"id", "contacts", "journals"} {
		m.run(cli.ExitOK, command).notes("each --name has its own")
	}
}
