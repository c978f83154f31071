package release

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// newFileMesh has today's command on node 1 and the release's on node 2, each with a file.
func newFileMesh(t *testing.T, r release) *mesh {
	m := newMesh(t, r, "NO")
	for node := 1; node <= 2; node++ {
		must(t, os.WriteFile(filepath.Join(m.Home(node), "map"), []byte("north"), 0o644))
	}
	return m
}

func TestAllowRefusesANodeWithoutAKey(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newFileMesh(t, r)
		receiver := m.command(1, "receive-files inbox --allow 7d2c-09be-41f5-a6e3-58d0-c71b-93fa")
		sender := m.command(2, fmt.Sprint("send-file map n1 --wait ", waitLimit))
		equal(t, "the exit code", sender.Wait(waitLimit), 1)
		sender.Stderr.WaitFor("the node refused", waitLimit)
		receiver.Stderr.WaitFor("it has no key", waitLimit)
	})
}

func TestContactThatLosesItsKeyIsNoticed(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newFileMesh(t, r)
		send := fmt.Sprint("send-file map n2 --wait ", waitLimit)
		receiver := m.spawn(2, m.new.command, "receive-files inbox --count 1")
		exitsWell(t, m.command(1, send))
		exitsWell(t, receiver)

		m.command(2, "receive-files .")
		equal(t, "the exit code when strict", m.command(1, send+" --strict-keys").Wait(waitLimit), 1)
		sender := m.command(1, send)
		exitsWell(t, sender)
		sender.Stderr.WaitFor("offers no key", waitLimit)
	})
}
