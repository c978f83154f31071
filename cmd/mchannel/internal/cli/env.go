// Package cli holds what the commands share: streams and exit codes, settings,
// logs, and the one place where a real node is started. Its sub-packages hold the
// commands' logic, and cmd/mchannel only their flags.
package cli

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/mchannel-go/manet/internal/data/plaintext"
)

// Env is the process as a command sees it. Results go to Stdout, and all else
// through Notef, Warnf and Progressf, which are safe from any goroutine.
type Env struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	// Environ holds NAME=VALUE pairs.
	Environ []string
	// OwnsProcess lets a command tune the Go runtime, which tests share.
	OwnsProcess bool

	mu       sync.Mutex
	progress int             // The width of the progress line that is showing.
	said     map[string]bool // After SayOnce.
}

// System returns the Env of this process.
func System() *Env {
	return &Env{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Environ: os.Environ(), OwnsProcess: true}
}

// Notef writes one line to standard error. Its arguments may come from the network.
func (e *Env) Notef(format string, args ...any) {
	e.mu.Lock()
	defer e.mu.Unlock()
	line := plaintext.Line(fmt.Sprintf(format, args...))
	if e.said[line] {
		return
	}
	if e.said != nil && len(e.said) < remembered {
		e.said[line] = true
	}
	e.setProgress("")
	fmt.Fprintf(e.Stderr, "mchannel: %s\n", line)
}

const remembered = 1000

// SayOnce has Notef pass over a line that it has written since, for a command that does
// the same thing many times.
func (e *Env) SayOnce() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.said = map[string]bool{}
}

// Warnf is Notef for something that the user probably did not intend.
func (e *Env) Warnf(format string, args ...any) { e.Notef("warning: "+format, args...) }

// Progressf shows a short line of ASCII in place of the last one, if standard error
// is a terminal. An empty line clears it.
func (e *Env) Progressf(format string, args ...any) {
	if IsTerminal(e.Stderr) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.setProgress(fmt.Sprintf(format, args...))
	}
}

// ProgressPace returns a function that says when progress is due: not in the first
// second, and then five times a second.
func ProgressPace() (due func() bool) {
	next := time.Now().Add(time.Second)
	return func() bool {
		now := time.Now()
		if now.Before(next) {
			return false
		}
		next = now.Add(200 * time.Millisecond)
		return true
	}
}

// Results returns a writer to standard output that first clears any progress.
func (e *Env) Results() io.Writer { return results{e} }

type results struct{ env *Env }

func (r results) Write(b []byte) (int, error) {
	r.env.Progressf("")
	return r.env.Stdout.Write(b)
}

// setProgress erases with spaces, since not every console knows escape sequences.
func (e *Env) setProgress(line string) {
	if e.progress > 0 || line != "" {
		fmt.Fprintf(e.Stderr, "\r%-*s\r", e.progress, line)
		e.progress = len(line)
	}
}

// IsTerminal reports whether a stream is a terminal.
func IsTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}
