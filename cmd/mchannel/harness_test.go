package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

const testTimeout = 30 * time.Second

func TestMain(m *testing.M) {
	// The tests mostly wait, so more can run at once than there are cores.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	m.Run()
}

// machine runs commands in this process. Their nodes use loopback alone, and a port
// and state folder that no other machine has.
type machine struct {
	t       *testing.T
	port    int
	environ []string
}

func newMachine(t *testing.T) *machine {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	port := conn.LocalAddr().(*net.UDPAddr).Port
	return &machine{t, port, []string{
		"MCHANNEL_INTERFACES=127.0.0.1", fmt.Sprint("MCHANNEL_UNICAST_PORT=", port), "XDG_STATE_HOME=" + t.TempDir(),
	}}
}

type stream struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *stream) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(b)
}

func (s *stream) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

type call struct {
	t              *testing.T
	args           []string
	stdout, stderr stream
	interrupt      func()
	ended          chan struct{}
	code           int
}

func (m *machine) start(stdin io.Reader, args ...string) *call {
	ctx, cancel := context.WithCancel(context.Background())
	c := &call{t: m.t, args: args, interrupt: cancel, ended: make(chan struct{})}
	if stdin == nil {
		stdin = strings.NewReader("")
	}
	env := &cli.Env{Stdin: stdin, Stdout: &c.stdout, Stderr: &c.stderr, Environ: m.environ}
	go func() {
		defer close(c.ended)
		c.code = execute(ctx, env, args)
	}()
	m.t.Cleanup(func() { cancel(); <-c.ended })
	return c
}

// run runs a command to its end, which must be with that exit code.
func (m *machine) run(code int, args ...string) *call {
	m.t.Helper()
	return m.start(nil, args...).exits(code)
}

func (c *call) fatalf(format string, args ...any) {
	c.t.Helper()
	c.t.Fatalf("%.100q %s\nstdout: %.2000s\nstderr: %.2000s", c.args, fmt.Sprintf(format, args...), &c.stdout, &c.stderr)
}

func (c *call) exits(code int) *call {
	c.t.Helper()
	select {
	case <-c.ended:
	case <-time.After(testTimeout):
		c.fatalf("still runs")
	}
	if c.code != code {
		c.fatalf("exited with %d, want %d", c.code, code)
	}
	return c
}

func (c *call) await(s *stream, texts []string) *call {
	c.t.Helper()
	late := time.After(testTimeout)
	for _, text := range texts {
		for ended := false; !strings.Contains(s.String(), text); {
			if ended {
				c.fatalf("did not print %q", text)
			}
			select {
			case <-c.ended:
				ended = true
			case <-late:
				ended = true
			case <-time.After(5 * time.Millisecond):
			}
		}
	}
	return c
}

// prints and notes wait for texts on standard output and standard error.
func (c *call) prints(texts ...string) *call { c.t.Helper(); return c.await(&c.stdout, texts) }
func (c *call) notes(texts ...string) *call  { c.t.Helper(); return c.await(&c.stderr, texts) }

func (c *call) printedOnly(want string) *call {
	c.t.Helper()
	if c.stdout.String() != want {
		c.fatalf("should have printed exactly %.2000q", want)
	}
	return c
}

func (c *call) noted(times int, text string) *call {
	c.t.Helper()
	if got := strings.Count(c.stderr.String(), text); got != times {
		c.fatalf("noted %q %d times, want %d", text, got, times)
	}
	return c
}

// keyboard is an input that stays open.
func keyboard(t *testing.T) (io.Reader, func(line string)) {
	r, w := io.Pipe()
	t.Cleanup(func() { _ = w.Close() })
	return r, func(line string) { fmt.Fprintln(w, line) }
}
