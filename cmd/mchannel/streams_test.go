package main

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func TestWrongStreamCalls(t *testing.T) {
	m := newMachine(t)
	for want, args := range map[string][]string{
		"needs its HOST:PORT":     {"expose", "web"},
		`"80x" is not an address`: {"expose", "web", "80x"},
		"cannot hold a slash":     {"expose", "a/b", "127.0.0.1:1"},
		"write NODE/NAME":         {"forward", "127.0.0.1:0", "ana"},
		"the NODE must have":      {"forward", "127.0.0.1:0", "/web"},
		"the choices are":         {"forward", "127.0.0.1:0", "ana/web", "--by", "speed"},
		"needs the NODE":          {"send-file", "main.go"},
		"not a regular file":      {"send-file", os.DevNull, "ana"},
		"missing.txt":             {"send-file", "main.go", "missing.txt", "ana"},
		"cannot save files in":    {"receive-files", filepath.Join("main.go", "inbox")},
		"fingerprint is missing":  {"expose", "web", "127.0.0.1:1", "--allow", ""},
		`"ana,,ben"`:              {"expose", "web", "127.0.0.1:1", "--allow", "ana,,ben"},
		`--allow: no such member`: {"expose", "web", "127.0.0.1:1", "--allow", "nobody"},
		`fingerprint "7d2c-09be"`: {"receive-files", t.TempDir(), "--allow", "7d2c-09be"},
	} {
		m.run(2, args...).notes(want)
	}
}

// pongServer returns the address of a server that answers one connection.
func pongServer(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	go func() {
		if c, err := l.Accept(); err == nil {
			question, _ := io.ReadAll(c)
			_, _ = c.Write(append(question, " pong"...))
			_ = c.Close()
		}
	}()
	return l.Addr().String()
}

// ask sends "ping" through a new forward with those arguments.
func (m *machine) ask(args ...string) (forward *call, answer []byte, err error) {
	forward = m.start(nil, append([]string{"forward", ":0"}, args...)...).notes("until interrupted")
	c, err := net.Dial("tcp", regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(forward.stderr.String()))
	if err != nil {
		m.t.Fatal(err)
	}
	defer c.Close()
	_ = c.SetDeadline(time.Now().Add(testTimeout))
	_, _ = io.WriteString(c, "ping")
	_ = c.(*net.TCPConn).CloseWrite()
	answer, err = io.ReadAll(c)
	return forward, answer, err
}

func TestForwardAndExpose(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.start(nil, "expose", "echo", pongServer(t), "--name", "ana/1")
	if forward, answer, err := m.ask("ana/1/echo"); string(answer) != "ping pong" || err != nil {
		forward.fatalf("carried %q, %v", answer, err)
	}
	forward, _, err := m.ask("ana/1/ssh")
	forward.notes("does not offer that service")
	if err == nil {
		t.Error("a connection that was not carried ended cleanly")
	}
	m.run(1, "send-file", "main.go", "ana/1").notes("run mchannel receive-files there")
}

// abc starts the line of a file that holds "abc".
const abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad  "

func TestSendAndReceiveFiles(t *testing.T) {
	t.Parallel()
	m, outbox, inbox := newMachine(t), t.TempDir(), t.TempDir()
	small, empty, large := filepath.Join(outbox, "a b"), filepath.Join(outbox, "empty"), filepath.Join(outbox, "large")
	for path, content := range map[string][]byte{small: []byte("abc"), empty: nil, large: make([]byte, 1<<20+1)} {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	m.run(1, "send-file", small, "ana", "--wait", "100ms").notes(`nobody within reach is called "ana"`)
	waiting := m.start(nil, "send-file", small, "ana")
	waiting.interrupt()
	waiting.exits(1).notes("interrupted before")

	receiver := m.start(nil, "receive-files", inbox, "--name", "ana", "--count", "2", "--max-mib", "1")
	m.run(1, "send-file", large, "ana").notes("over the limit of 1.0 MiB")
	m.run(0, "send-file", small, empty, "ana").prints(abc + small)
	receiver.exits(0).prints(abc+filepath.Join(inbox, "a b"), filepath.Join(inbox, "empty"))
}

func TestSendFileToAWrongName(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.start(nil, "receive-files", t.TempDir(), "--name", "ana")
	m.start(nil, "receive-files", t.TempDir(), "--name", "ana")
	m.run(2, "ping", " ").notes("the NAME is empty")
	m.run(1, "send-file", "main.go", "anna", "--wait", "2s", "--min-bandwidth", "0").notes("heard: ana, ana")
	m.run(2, "send-file", "main.go", "ana").notes("use one of their ids")
}

func TestFolderGoesToTheNamesakeThatTakesFiles(t *testing.T) {
	t.Parallel()
	m, photos, inbox := newMachine(t), filepath.Join(t.TempDir(), "photos"), filepath.Join(t.TempDir(), "new", "inbox")
	if err := os.CopyFS(photos, fstest.MapFS{"day 1/a": {Data: []byte("abc")}}); err != nil {
		t.Fatal(err)
	}
	m.start(nil, "chat", "--no-browser", "--name", "ana").prints("\n")
	receiver := m.start(nil, "receive-files", inbox, "--name", "ana").notes("saving files")
	m.run(0, "send-file", photos+"/", "ana", "--name", "ana").notes("3 bytes in 1 file").printedOnly(abc + filepath.Join(photos, "day 1", "a") + "\n")
	receiver.prints(abc + filepath.Join(inbox, "photos", "day 1", "a"))
}

type goneReader struct{}

func (goneReader) Write([]byte) (int, error) { return 0, syscall.EPIPE }

func TestSendFileOutlastsTheReaderOfItsOutput(t *testing.T) {
	t.Parallel()
	m, inbox := newMachine(t), t.TempDir()
	m.start(nil, "receive-files", inbox, "--name", "ana")
	var notes stream
	env := &cli.Env{Stdout: goneReader{}, Stderr: &notes, Environ: m.environ}
	code := execute(t.Context(), env, []string{"send-file", "main.go", "help.go", "ana"})
	if _, err := os.Stat(filepath.Join(inbox, "help.go")); code != 0 || err != nil {
		t.Errorf("exited with %d; the second file: %v\n%s", code, err, &notes)
	}
}
