package netlab

import (
	"context"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"
)

// A Process is a [Program] that a test talks to. Its methods fail the test
// themselves, so call them from the test's goroutine.
type Process struct {
	// Stdout and Stderr collect what the process prints.
	Stdout, Stderr *Output

	t       testing.TB
	program *Program
}

// Spawn starts cmd, which need not be in a lab. When the test ends the process is
// killed and, if the test failed, the end of its output is logged.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	program, err := Launch(cmd)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		<-program.ended
		if t.Failed() {
			t.Logf("%s: %v", cmd, program.Err())
		}
	})
	return &Process{&Output{&program.Stdout, t, program}, &Output{&program.Stderr, t, program}, t, program}
}

// WriteLine writes line and a newline to the process's standard input.
func (p *Process) WriteLine(line string) {
	p.t.Helper()
	if _, err := io.WriteString(p.input(), line+"\n"); err != nil {
		p.t.Fatalf("writing to %s: %v", p.program.Cmd, err)
	}
}

// CloseInput ends the process's standard input.
func (p *Process) CloseInput() {
	p.t.Helper()
	_ = p.input().Close() // already closed if the process has ended
}

func (p *Process) input() io.WriteCloser {
	p.t.Helper()
	if p.program.Stdin == nil {
		p.t.Fatalf("%s was given its own standard input", p.program.Cmd)
	}
	return p.program.Stdin
}

// Signal sends sig to the process.
func (p *Process) Signal(sig os.Signal) {
	p.t.Helper()
	if err := p.program.Cmd.Process.Signal(sig); err != nil {
		p.t.Fatalf("signalling %s: %v", p.program.Cmd, err)
	}
}

// Wait returns the exit code, or -1 if a signal ended the process. It fails the
// test if the process runs for longer than timeout.
func (p *Process) Wait(timeout time.Duration) int {
	p.t.Helper()
	if !p.program.Ends(timeout) {
		p.t.Fatalf("%s still runs after %v", p.program.Cmd, timeout)
	}
	return p.program.Cmd.ProcessState.ExitCode()
}

// Output is one stream of a Process.
type Output struct {
	*Transcript
	t       testing.TB
	program *Program
}

// WaitFor is [Program.Await] for a test.
func (o *Output) WaitFor(text string, timeout time.Duration) string {
	o.t.Helper()
	line, err := o.program.Await(context.Background(), o.Transcript, text, timeout)
	if err != nil {
		o.t.Fatalf("%v", err)
	}
	return line
}
