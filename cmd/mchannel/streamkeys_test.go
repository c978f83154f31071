package main

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var fingerprintPattern = regexp.MustCompile(`([0-9a-f]{4}-){6}[0-9a-f]{4}`)

func (m *machine) fingerprint(name string) string {
	m.t.Helper()
	return fingerprintPattern.FindString(m.run(0, "id", "--name", name).stdout.String())
}

func (c *call) stop() { c.interrupt(); c.exits(0) }

func wantEmpty(t *testing.T, folder string) {
	t.Helper()
	if entries, err := os.ReadDir(folder); err != nil || len(entries) > 0 {
		t.Fatalf("the folder holds %v, %v", entries, err)
	}
}

func TestReceiveFilesAllowsOnlySome(t *testing.T) {
	t.Parallel()
	m, inbox := newMachine(t), t.TempDir()
	ben, eve := m.fingerprint("ben"), m.fingerprint("eve")
	receiver := m.start(nil, "receive-files", inbox, "--name", "ana", "--allow", m.fingerprint("cy")+", "+strings.ToUpper(ben), "--allow", m.fingerprint("di"))
	m.run(1, "send-file", "main.go", "ana", "--name", "eve").notes("does not allow this one", eve)
	receiver.notes("refused", eve)
	wantEmpty(t, inbox)
	m.run(0, "send-file", "main.go", "ana", "--name", "ben")
	receiver.stop()

	m.start(nil, "receive-files", inbox, "--name", "ana", "--allow", "ben").notes("from only " + ben)
}

func TestExposeAllowsOnlySome(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	eve := m.fingerprint("eve")
	expose := m.start(nil, "expose", "echo", pongServer(t), "--name", "ana", "--allow", m.fingerprint("ben"))
	forward, answer, err := m.ask("ana/echo", "--name", "eve")
	if len(answer) > 0 || err == nil {
		forward.fatalf("carried %q, %v", answer, err)
	}
	forward.notes("does not allow this one", eve)
	expose.notes("refused", eve)
	// The server still has its one answer, so nothing was opened for the refused node.
	if forward, answer, err := m.ask("ana/echo", "--name", "ben"); string(answer) != "ping pong" || err != nil {
		forward.fatalf("carried %q, %v", answer, err)
	}
}

func TestSendFileToAnImpostor(t *testing.T) {
	t.Parallel()
	m, inbox := newMachine(t), t.TempDir()
	impostor := &machine{t, m.port, append(slices.Clone(m.environ), "XDG_STATE_HOME="+t.TempDir())}
	const id = "10.0.0.7"
	ana := m.start(nil, "receive-files", t.TempDir(), "--name", "ana", "--set", "NODE_ID="+id)
	send := func(code int, file string, flags ...string) *call {
		t.Helper()
		return m.run(code, append([]string{"send-file", file, "ana", "--name", "ben"}, flags...)...)
	}
	send(0, "main.go").noted(0, "key")
	ana.stop()

	impostor.start(nil, "receive-files", inbox, "--name", "ana", "--set", "NODE_ID="+id)
	const advice = `mchannel contacts accept ` + id + ` --name "ben"`
	send(1, "main.go", "--strict-keys").notes("key has changed", advice)
	wantEmpty(t, inbox)
	send(0, "main.go").notes("warning: the key has changed", impostor.fingerprint("ana"))
	m.run(0, "contacts", "verify", "ana", m.fingerprint("ana"), "--name", "ben")
	send(1, "help.go").notes(advice)
	m.run(0, "contacts", "accept", id, "--name", "ben")
	send(0, "help.go", "--strict-keys").noted(0, "key")
}
