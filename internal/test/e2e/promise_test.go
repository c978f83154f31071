package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

func triangle() netlab.Config {
	return netlab.Config{Nodes: 3, Edges: [][2]int{{1, 2}, {1, 3}, {2, 3}}}
}

func (s *site) kill(p *netlab.Process) {
	s.t.Helper()
	p.Signal(syscall.SIGKILL)
	s.exits(p, -1)
}

func (s *site) notedTimes(p *netlab.Process, text string, want int) {
	s.t.Helper()
	if got := strings.Count(p.Stderr.String(), text); got != want {
		s.t.Errorf("%q is noted %d times, want %d:\n%s", text, got, want, p.Stderr)
	}
}

func since(start time.Time) time.Duration { return time.Since(start).Round(time.Millisecond) }

// A dead run in a view would satisfy --wait, and the line would be sent to it.
func TestDeadRunsEnterNoView(t *testing.T) {
	s := newSite(t, triangle())
	pipes := map[int]*netlab.Process{}
	for node := 1; node <= 3; node++ {
		pipes[node] = s.pipe(node, "--wait 3")
		pipes[node].WriteLine("before")
	}
	for _, p := range pipes {
		p.Stdout.WaitFor("before", waitLimit)
		p.Stdout.WaitFor("before", waitLimit)
	}
	s.kill(pipes[2])
	s.kill(pipes[3])
	time.Sleep(6 * time.Second)
	for node := 2; node <= 3; node++ {
		pipes[node] = s.pipe(node, "--wait 3")
		pipes[node].WriteLine("after")
		time.Sleep(500 * time.Millisecond) // For a dead run to show, while its successor is not there.
	}
	pipes[1].Stdout.WaitFor("after", waitLimit)
	pipes[1].Stdout.WaitFor("after", waitLimit)
	pipes[1].WriteLine("after")
	for node, other := range map[int]string{2: "n3", 3: "n2"} {
		pipes[node].Stdout.WaitFor("after", waitLimit)
		pipes[node].Stdout.WaitFor("after", waitLimit)
		s.printed(pipes[node], other, []string{"after"})
		s.notedTimes(pipes[node], other+" joined", 1)
		s.neverNoted(pipes[node], "out of reach")
		s.notedTimes(pipes[1], other+" is out of reach", 1)
		s.notedTimes(pipes[1], other+" joined again (restarted)", 1)
	}
	s.neverNoted(pipes[1], "is back")
}

func TestOneLineFindsTheRunningMembers(t *testing.T) {
	s := newSite(t, line(5))
	s.relay(3)
	s.relay(4)
	near, far := s.pipe(2, ""), s.pipe(5, "")
	near.Stderr.WaitFor("n5 joined", waitLimit)
	start, sender := time.Now(), s.pipe(1, "--quit")
	sender.WriteLine("x")
	sender.CloseInput()
	s.exits(sender, 0)
	t.Logf("the pipe ran for %v", since(start))
	near.Stdout.WaitFor("n1\tx", waitLimit)
	far.Stdout.WaitFor("n1\tx", waitLimit)

	s.must(s.Cut(1, 2))
	sender = s.pipe(1, "--quit")
	sender.WriteLine("y")
	sender.CloseInput()
	sender.Stderr.WaitFor("nobody got 1 line", waitLimit)
	s.exits(sender, 1)
}

// The times are only logged, since they depend on what else the machine does.
func TestReturningMemberCatchesUp(t *testing.T) {
	s := newSite(t, triangle())
	sender, live, late := &typist{Process: s.pipe(1, "--wait 3 --quit")}, s.pipe(2, ""), s.pipe(3, "")
	late.Stdout.WaitFor(sender.next(), waitLimit)
	s.must(s.Cut(1, 3))
	s.must(s.Cut(2, 3))
	sender.Stderr.WaitFor("n3 is out of reach", waitLimit)

	start := time.Now()
	for i := range 15_000 {
		sender.enter(fmt.Sprintf("%01000d", i))
	}
	last := sender.next()
	live.Stdout.WaitFor(last, waitLimit)
	transfer := since(start)

	start = time.Now()
	s.must(s.Mend(1, 3))
	s.must(s.Mend(2, 3))
	sender.Stderr.WaitFor("n3 is back", waitLimit)
	back := since(start)
	late.Stdout.WaitFor(last, waitLimit)
	t.Logf("15,000 lines took %v live, and %v to catch up on, %v of it to be back; the aim is %v", transfer, since(start), back, 5*transfer+3*time.Second)
	sender.CloseInput()
	s.exits(sender.Process, 0)
	s.printed(live, "n1", sender.typed)
	s.printed(late, "n1", sender.typed)
}

func TestStoppedPipeIsBack(t *testing.T) {
	s := newSite(t, line(2))
	awake, stopped := &typist{Process: s.pipe(1, "--wait 2 --quit")}, &typist{Process: s.pipe(2, "--wait 2")}
	stopped.Stdout.WaitFor(awake.next(), waitLimit)
	awake.Stdout.WaitFor(stopped.next(), waitLimit)
	stopped.Signal(syscall.SIGSTOP)
	tenSeconds := time.After(10 * time.Second)
	awake.next()
	awake.Stderr.WaitFor("n2 is out of reach", waitLimit)
	last := awake.next()
	awake.Stderr.WaitFor(`kept for the return of "n2"`, waitLimit)
	<-tenSeconds

	start := time.Now()
	stopped.Signal(syscall.SIGCONT)
	awake.Stderr.WaitFor("n2 is back", waitLimit)
	back := since(start)
	stopped.Stdout.WaitFor(last, waitLimit)
	awake.Stdout.WaitFor(stopped.next(), waitLimit)
	t.Logf("the pipe was back after %v, and lines had gone both ways after %v", back, since(start))
	awake.CloseInput()
	s.exits(awake.Process, 0)
	s.neverNoted(awake.Process, "warning")
	s.printed(stopped.Process, "n1", awake.typed)
	s.printed(awake.Process, "n2", stopped.typed)
}

func TestPipeNamesALossHoweverItEnds(t *testing.T) {
	for name, c := range map[string]struct {
		flags string
		end   func(sender, other *netlab.Process)
		code  int
	}{
		"quit":   {"--quit", func(sender, _ *netlab.Process) { sender.CloseInput() }, 1},
		"count":  {"--count 1", func(_, other *netlab.Process) { other.WriteLine("enough") }, 1},
		"signal": {"--quit", func(sender, _ *netlab.Process) { sender.Signal(syscall.SIGINT) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, triangle())
			sender, other, victim := &typist{Process: s.pipe(1, "--wait 3 "+c.flags)}, s.pipe(2, "--wait 2"), s.pipe(3, "")
			victim.Stdout.WaitFor(sender.next(), waitLimit)
			s.kill(victim)
			other.Stdout.WaitFor(sender.next(), waitLimit)
			s.pipe(3, "")
			sender.Stderr.WaitFor("n3 joined again (restarted)", waitLimit)
			c.end(sender.Process, other)
			sender.Stderr.WaitFor(`not everything was delivered: "n3"`, waitLimit)
			s.exits(sender.Process, c.code)
		})
	}
}

func TestLineKeptForAMemberThatRestartsIsLost(t *testing.T) {
	s := newSite(t, line(2))
	sender, victim := s.pipe(1, "--quit"), s.pipe(2, "")
	sender.Stderr.WaitFor("n2 joined", waitLimit)
	s.kill(victim)
	sender.Stderr.WaitFor("n2 is out of reach", waitLimit)
	sender.WriteLine("kept")
	sender.CloseInput()
	sender.Stderr.WaitFor(`kept for the return of "n2"`, waitLimit)
	s.pipe(2, "")
	sender.Stderr.WaitFor("nobody got 1 line", waitLimit)
	s.exits(sender, 1)
}
