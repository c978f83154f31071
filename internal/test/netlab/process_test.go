package netlab

import (
	"fmt"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"
)

func shell(t *testing.T, script string) *exec.Cmd {
	t.Helper()
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("there is no shell:", err)
	}
	return exec.Command("sh", "-c", script)
}

func TestProcess(t *testing.T) {
	p := Spawn(t, shell(t, "cat; printf bye >&2; exit 3"))
	p.WriteLine("a 1\nb\na 2")
	for _, want := range []string{"a 1", "a 2"} {
		if got := p.Stdout.WaitFor("a", testTimeout); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	p.CloseInput()
	p.Stderr.WaitFor("bye", testTimeout)
	if code, lines := p.Wait(testTimeout), p.Stdout.Lines(); code != 3 || len(lines) != 3 {
		t.Errorf("exit code %d, lines %q", code, lines)
	}
}

// failing is a test whose failure is recorded instead of reported.
type failing struct {
	testing.TB
	log     strings.Builder
	cleanup func()
}

func (f *failing) Cleanup(fn func())               { f.cleanup = fn }
func (f *failing) Failed() bool                    { return f.log.Len() > 0 }
func (f *failing) Logf(format string, args ...any) { fmt.Fprintf(&f.log, format, args...) }
func (f *failing) Fatalf(format string, args ...any) {
	f.Logf(format, args...)
	runtime.Goexit()
}

func TestFailureShowsOutput(t *testing.T) {
	f, done := &failing{TB: t}, make(chan struct{})
	p := Spawn(f, shell(t, "echo clue$((6*7)) >&2; exec cat"))
	go func() {
		defer close(done)
		p.Stderr.WaitFor("clue", testTimeout)
		p.Stdout.WaitFor("never", time.Millisecond)
	}()
	<-done
	f.cleanup()
	if log := f.log.String(); !strings.Contains(log, `did not print "never"`) || !strings.Contains(log, "clue42") {
		t.Errorf("the log is %q", log)
	}
}
