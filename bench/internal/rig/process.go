package rig

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// Scan waits for the next output line that has word, and reads the numbers that follow it.
func Scan(ctx context.Context, p *netlab.Program, limit time.Duration, word string, values ...any) error {
	line, err := p.Await(ctx, &p.Stdout, word, limit)
	if err != nil {
		return err
	}
	_, numbers, _ := strings.Cut(line, word)
	_, err = fmt.Sscan(numbers, values...)
	return err
}

// Stop closes a program's input and gives it a few seconds to end.
func Stop(p *netlab.Program) {
	_ = p.Stdin.Close() // It may have ended already.
	if !p.Ends(5 * time.Second) {
		_ = p.Cmd.Process.Kill()
	}
}

// LargestResident returns the resident memory, shared pages included, of the largest
// of the nodes, in MB.
func LargestResident(nodes map[int]Node) (megabytes float64, err error) {
	for _, p := range nodes {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.Cmd.Process.Pid))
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
func (n Node) CPU() (sum time.Duration, err error) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", n.Cmd.Process.Pid)) // The pattern is valid.
	if len(threads) == 0 {
		return 0, fmt.Errorf("process %d has ended, or the kernel keeps no schedstat", n.Cmd.Process.Pid)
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
