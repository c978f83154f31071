package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/layers/secure"
)

func TestSystemdsCredentialIsTheKeyUnlessOneIsNamed(t *testing.T) {
	t.Parallel()
	m, folder := newMachine(t), t.TempDir()
	m.environ = append(m.environ, "CREDENTIALS_DIRECTORY="+folder)
	// This stack starts only with a key.
	relay := []string{"relay", "--set", "STACK=UDP:SECURE:JOLSR:UNICAST:OMOLSR"}
	m.run(cli.ExitBadInput, relay...).notes("there is no key")

	write := func(text string) {
		if err := os.WriteFile(filepath.Join(folder, "key"), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("")
	m.run(cli.ExitBadInput, "relay").notes("systemd's credential: ", "holds no key")
	write(secure.NewKey().Reveal())
	m.run(cli.ExitBadInput, "relay", "--key-file", "other.key").notes("other.key")
	m.start(nil, relay...).notes("a new key takes a restart", "relaying")
}
