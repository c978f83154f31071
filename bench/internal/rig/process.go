package rig

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

// Line is a line of output, and when it came.
type Line struct {
	At   time.Time
	Text string
}

// Output collects a stream's lines.
type Output struct {
	mu      sync.Mutex
	partial []byte
	lines   []Line
}

// Write implements io.Writer.
func (o *Output) Write(b []byte) (int, error) {
	now := time.Now()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.partial = append(o.partial, b...)
	for {
		line, rest, whole := bytes.Cut(o.partial, []byte("\n"))
		if !whole {
			return len(b), nil
		}
		o.lines, o.partial = append(o.lines, Line{now, string(line)}), rest
	}
}

// Lines returns the lines so far, which the caller must not change.
func (o *Output) Lines() []Line {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.lines
}

// Process is a running program. Closing its lab ends it.
type Process struct {
	*os.Process
	Stdin          io.WriteCloser
	Stdout, Stderr Output

	done    chan struct{}
	scanned int
}

// Start starts cmd and collects its output.
func Start(cmd *exec.Cmd) (p *Process, err error) {
	p = &Process{done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.Stdout, &p.Stderr
	p.Stdin, err = cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p.Process = cmd.Process
	go func() {
		_ = cmd.Wait() // Most are killed, and Err reports those that end too soon.
		close(p.done)
	}()
	return p, nil
}

// Err is nil while the process runs, and then holds its last words.
func (p *Process) Err() error {
	select {
	case <-p.done:
	default:
		return nil
	}
	var words []string
	for _, lines := range [][]Line{p.Stdout.Lines(), p.Stderr.Lines()} {
		for _, line := range lines[max(0, len(lines)-5):] {
			words = append(words, line.Text)
		}
	}
	return fmt.Errorf("the process has ended: %q", words)
}

// Scan waits for the next output line that starts with word, and reads the numbers
// that follow it.
func (p *Process) Scan(ctx context.Context, limit time.Duration, word string, values ...any) error {
	var result error
	_, err := Until(ctx, limit, func() bool {
		result = p.Err()
		for _, line := range p.Stdout.Lines()[p.scanned:] {
			p.scanned++
			if rest, ok := strings.CutPrefix(line.Text, word); ok {
				_, result = fmt.Sscan(rest, values...)
				return true
			}
		}
		return result != nil
	})
	if err != nil {
		return fmt.Errorf("waiting for %q: %w", word, err)
	}
	return result
}

// Stop closes the process's input and gives it a few seconds to end.
func (p *Process) Stop() {
	_ = p.Stdin.Close() // It may have ended already.
	select {
	case <-p.done:
	case <-time.After(5 * time.Second):
		_ = p.Kill()
	}
}

// LargestResident returns the resident memory, shared pages included, of the largest
// of the processes, in MB.
func LargestResident(processes iter.Seq[*Process]) (megabytes float64, err error) {
	for p := range processes {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.Pid))
		if err != nil {
			return 0, err
		}
		var size, resident int
		if _, err := fmt.Sscan(string(text), &size, &resident); err != nil {
			return 0, err
		}
		megabytes = max(megabytes, float64(resident*os.Getpagesize())/1e6)
	}
	return megabytes, nil
}

// CPU returns the processor time of the process's threads, in user and kernel mode.
// It reads the scheduler's count, since clock ticks are too coarse for an idle one.
func (p *Process) CPU() (sum time.Duration, err error) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.Pid)) // The pattern is valid.
	if len(threads) == 0 {
		return 0, fmt.Errorf("process %d has ended, or the kernel keeps no schedstat", p.Pid)
	}
	for _, path := range threads {
		text, err := os.ReadFile(path)
		if err != nil {
			return 0, err
		}
		var ran int64
		if _, err := fmt.Sscan(string(text), &ran); err != nil {
			return 0, fmt.Errorf("%s: %w", path, err)
		}
		sum += time.Duration(ran)
	}
	return sum, nil
}
