package netlab

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

// A Process is a running command that a test talks to. Its methods fail the test
// themselves, so call them from the test's goroutine.
type Process struct {
	// Stdout and Stderr collect what the process prints.
	Stdout, Stderr *Output

	t     testing.TB
	cmd   *exec.Cmd
	stdin io.WriteCloser
	ended chan struct{}
}

// Spawn starts cmd, which need not be in a lab. When the test ends the process is
// killed and, if the test failed, the end of its output is logged.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, ended: make(chan struct{})}
	p.Stdout = &Output{process: p, name: "stdout", grew: make(chan struct{}, 1)}
	p.Stderr = &Output{process: p, name: "stderr", grew: make(chan struct{}, 1)}
	cmd.Stdout, cmd.Stderr = p.Stdout, p.Stderr
	cmd.WaitDelay = 2 * time.Second // a child may keep the pipes open
	var err error
	if cmd.Stdin == nil {
		p.stdin, err = cmd.StdinPipe()
	}
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatalf("starting %s: %v", cmd, err)
	}
	go func() {
		_ = cmd.Wait() // the outcome is in cmd.ProcessState
		close(p.ended)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		<-p.ended
		if t.Failed() {
			t.Logf("%s (%s)\n%s%s", cmd, cmd.ProcessState, p.Stdout.tail(), p.Stderr.tail())
		}
	})
	return p
}

// WriteLine writes line and a newline to the process's standard input.
func (p *Process) WriteLine(line string) {
	p.t.Helper()
	if _, err := io.WriteString(p.input(), line+"\n"); err != nil {
		p.t.Fatalf("writing to %s: %v", p.cmd, err)
	}
}

// CloseInput ends the process's standard input.
func (p *Process) CloseInput() {
	p.t.Helper()
	_ = p.input().Close() // already closed if the process has ended
}

func (p *Process) input() io.WriteCloser {
	p.t.Helper()
	if p.stdin == nil {
		p.t.Fatalf("%s was given its own standard input", p.cmd)
	}
	return p.stdin
}

// Signal sends sig to the process.
func (p *Process) Signal(sig os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(sig); err != nil {
		p.t.Fatalf("signalling %s: %v", p.cmd, err)
	}
}

// Wait returns the exit code, or -1 if a signal ended the process. It fails the
// test if the process runs for longer than timeout.
func (p *Process) Wait(timeout time.Duration) int {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(timeout):
		p.t.Fatalf("%s still runs after %v", p.cmd, timeout)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Output is all that a process has printed on one stream.
type Output struct {
	process *Process
	name    string
	grew    chan struct{}

	mu   sync.Mutex
	text []byte
	next int // where WaitFor goes on
}

// Write collects output.
func (o *Output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.text = append(o.text, b...)
	select {
	case o.grew <- struct{}{}:
	default:
	}
	return len(b), nil
}

// String returns everything printed so far.
func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return string(o.text)
}

// Lines returns every line printed so far.
func (o *Output) Lines() []string {
	var lines []string
	for line := range strings.Lines(o.String()) {
		lines = append(lines, strings.TrimSuffix(line, "\n"))
	}
	return lines
}

// WaitFor returns the next line that contains text, passing over the others. It
// fails the test if the process ends first, or after timeout.
func (o *Output) WaitFor(text string, timeout time.Duration) string {
	p := o.process
	p.t.Helper()
	expired := time.After(timeout)
	for {
		if line, ok := o.find(text, false); ok {
			return line
		}
		select {
		case <-o.grew:
		case <-p.ended:
			line, ok := o.find(text, true)
			if !ok {
				p.t.Fatalf("%s ended (%s) without %q on %s", p.cmd, p.cmd.ProcessState, text, o.name)
			}
			return line
		case <-expired:
			p.t.Fatalf("%s did not print %q on %s within %v", p.cmd, text, o.name, timeout)
		}
	}
}

// find takes a line with no newline only at the end of the output.
func (o *Output) find(text string, atEnd bool) (string, bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for raw := range bytes.Lines(o.text[o.next:]) {
		line, whole := strings.CutSuffix(string(raw), "\n")
		if !whole && !atEnd {
			break
		}
		o.next += len(raw)
		if strings.Contains(line, text) {
			return line, true
		}
	}
	return "", false
}

func (o *Output) tail() string {
	const most = 60
	lines := o.Lines()
	var s strings.Builder
	fmt.Fprintf(&s, "%s, %d lines:\n", o.name, len(lines))
	for _, line := range lines[max(0, len(lines)-most):] {
		fmt.Fprintf(&s, "  %.500s\n", line)
	}
	return s.String()
}
