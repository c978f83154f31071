package netlab

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"
)

// A Program is a running command, which need not be in a lab, and what it has printed.
type Program struct {
	Cmd *exec.Cmd
	// Stdin is nil if the command was given its own.
	Stdin          io.WriteCloser
	Stdout, Stderr Transcript

	ended chan struct{}
}

// Launch starts cmd and collects its output.
func Launch(cmd *exec.Cmd) (p *Program, err error) {
	p = &Program{Cmd: cmd, ended: make(chan struct{})}
	p.Stdout.grew, p.Stderr.grew = make(chan struct{}, 1), make(chan struct{}, 1)
	cmd.Stdout, cmd.Stderr = &p.Stdout, &p.Stderr
	cmd.WaitDelay = 2 * time.Second // a child may keep the pipes open
	if cmd.Stdin == nil {
		p.Stdin, err = cmd.StdinPipe()
	}
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", cmd, err)
	}
	go func() {
		_ = cmd.Wait() // the outcome is in cmd.ProcessState
		close(p.ended)
	}()
	return p, nil
}

// Ends reports whether the program ends within timeout.
func (p *Program) Ends(timeout time.Duration) bool {
	select {
	case <-p.ended:
		return true
	case <-time.After(timeout):
		return false
	}
}

// Err is nil while the program runs, and then holds its last words.
func (p *Program) Err() error {
	select {
	case <-p.ended:
		return fmt.Errorf("it has ended (%s)\nstdout, %sstderr, %s", p.Cmd.ProcessState, p.Stdout.tail(), p.Stderr.tail())
	default:
		return nil
	}
}

// Await returns the next line of one of the program's streams that contains text,
// passing over the others. It fails if the program ends first, or after timeout.
func (p *Program) Await(ctx context.Context, stream *Transcript, text string, timeout time.Duration) (string, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("timed out after %v", timeout))
	defer cancel()
	for {
		ended := p.Err() // asked first, so that the last lines are not missed
		if line, ok := stream.find(text, ended != nil); ok {
			return line, nil
		}
		if err := cmp.Or(ended, context.Cause(ctx)); err != nil {
			return "", fmt.Errorf("%s did not print %q: %w", p.Cmd, text, err)
		}
		select {
		case <-stream.grew:
		case <-p.ended:
		case <-ctx.Done():
		}
	}
}

// A Transcript is all that has been printed on one stream. The zero Transcript is empty.
type Transcript struct {
	grew chan struct{}

	mu    sync.Mutex
	text  []byte
	times []time.Time // when each line was whole
	next  int         // where Await goes on
}

// Write collects output.
func (t *Transcript) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, b...)
	t.times = append(t.times, slices.Repeat([]time.Time{time.Now()}, bytes.Count(b, []byte("\n")))...)
	select {
	case t.grew <- struct{}{}:
	default:
	}
	return len(b), nil
}

// String returns everything printed so far.
func (t *Transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return string(t.text)
}

// Lines returns every line printed so far.
func (t *Transcript) Lines() []string {
	var lines []string
	for line := range strings.Lines(t.String()) {
		lines = append(lines, strings.TrimSuffix(line, "\n"))
	}
	return lines
}

// Times returns when each whole line that contains text came.
func (t *Transcript) Times(text string) (times []time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	rest := t.text
	for _, at := range t.times {
		var line []byte
		line, rest, _ = bytes.Cut(rest, []byte("\n"))
		if bytes.Contains(line, []byte(text)) {
			times = append(times, at)
		}
	}
	return times
}

// Next returns the first whole line that neither it nor [Program.Await] has passed yet.
func (t *Transcript) Next() (string, bool) { return t.find("", false) }

// find takes a line with no newline only at the end of the output.
func (t *Transcript) find(text string, atEnd bool) (string, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for raw := range bytes.Lines(t.text[t.next:]) {
		line, whole := strings.CutSuffix(string(raw), "\n")
		if !whole && !atEnd {
			break
		}
		t.next += len(raw)
		if strings.Contains(line, text) {
			return line, true
		}
	}
	return "", false
}

func (t *Transcript) tail() string {
	const most = 60
	lines := t.Lines()
	var s strings.Builder
	fmt.Fprintf(&s, "%d lines:\n", len(lines))
	for _, line := range lines[max(0, len(lines)-most):] {
		fmt.Fprintf(&s, "  %.500s\n", line)
	}
	return s.String()
}
