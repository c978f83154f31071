package e2e

import (
	"flag"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// waitLimit is generous, since a busy machine runs many nodes at once.
const waitLimit = 60 * time.Second

var long = flag.Bool("long", false, "also run the tests named TestLong, which take about a minute")

func needsLong(t *testing.T) {
	t.Helper()
	if !*long {
		t.Skip("it runs with -long")
	}
}

func TestMain(m *testing.M) {
	// The tests mostly wait, so more can run at once than there are cores. The
	// command line, which is parsed later, still has the last word.
	if err := flag.Set("test.parallel", "16"); err != nil {
		panic(err)
	}
	defer netlab.RemoveBuild()
	m.Run()
}

// site is a lab in which the binary runs.
type site struct {
	*netlab.Lab
	t      *testing.T
	binary string
}

func newSite(t *testing.T, config netlab.Config) *site {
	t.Helper()
	t.Parallel()
	return &site{netlab.Start(t, config), t, netlab.Binary(t)}
}

func line(nodes int) netlab.Config { return netlab.Config{Nodes: nodes, Edges: netlab.Line(nodes)} }

func (s *site) command(node int, args string) *exec.Cmd {
	return s.UserCommand(node, append([]string{s.binary}, strings.Fields(args)...)...)
}

func (s *site) start(node int, args string) *netlab.Process {
	s.t.Helper()
	return netlab.Spawn(s.t, s.command(node, args))
}

// relay and pipe name the node after its number.
func (s *site) relay(node int) *netlab.Process {
	s.t.Helper()
	return s.start(node, fmt.Sprintf("relay --name n%d", node))
}

func (s *site) pipe(node int, flags string) *netlab.Process {
	s.t.Helper()
	return s.start(node, fmt.Sprintf("pipe rescue --name n%d %s", node, flags))
}

func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) ip(node int, args string) {
	s.t.Helper()
	s.must(s.Run(node, strings.Fields("ip "+args)...))
}

func (s *site) exits(p *netlab.Process, want int) {
	s.t.Helper()
	if code := p.Wait(waitLimit); code != want {
		s.t.Fatalf("the exit code is %d, want %d; notes:\n%s", code, want, p.Stderr)
	}
}

// printed checks that p printed exactly these lines from the sender, in order.
func (s *site) printed(p *netlab.Process, sender string, want []string) {
	s.t.Helper()
	var got []string
	for _, line := range p.Stdout.Lines() {
		if text, ok := strings.CutPrefix(line, sender+"\t"); ok {
			got = append(got, text)
		}
	}
	if !slices.Equal(got, want) {
		same := 0
		for same < min(len(got), len(want)) && got[same] == want[same] {
			same++
		}
		s.t.Errorf("from %s came %d lines, want %d; the first %d are right", sender, len(got), len(want), same)
	}
}

func (s *site) neverNoted(p *netlab.Process, text string) {
	s.t.Helper()
	if strings.Contains(p.Stderr.String(), text) {
		s.t.Errorf("%q is among the notes:\n%s", text, p.Stderr)
	}
}

// typist remembers what it has typed into a pipe.
type typist struct {
	*netlab.Process
	typed []string
}

func (w *typist) enter(line string) {
	w.WriteLine(line)
	w.typed = append(w.typed, line)
}

// next types a line that differs from all earlier ones, and returns it.
func (w *typist) next() string {
	line := fmt.Sprintf("line %d:\tçà \\n 水", len(w.typed)+1)
	w.enter(line)
	return line
}

// keepTyping has each typist type ten lines a second, for d.
func keepTyping(d time.Duration, typists ...*typist) {
	const pause = 100 * time.Millisecond
	for range d / pause {
		for _, w := range typists {
			w.next()
		}
		time.Sleep(pause)
	}
}
