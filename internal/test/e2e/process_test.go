package e2e

import (
	"bufio"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestSignalsLeaveCleanly(t *testing.T) {
	s := newSite(t, line(2))
	watcher := s.pipe(2, "")
	signals := []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // Under nohup, the command would ignore it too.
		signals = append(signals, syscall.SIGHUP)
	}
	for _, signal := range signals {
		p := s.pipe(1, "--wait 2")
		p.WriteLine(signal.String())
		watcher.Stdout.WaitFor(signal.String(), waitLimit)
		p.Signal(signal)
		s.exits(p, 0)
		watcher.Stderr.WaitFor("n1 left", waitLimit)
	}
}

func TestSecondSignalEndsAtOnce(t *testing.T) {
	s := newSite(t, line(2))
	other, p := s.pipe(2, ""), s.pipe(1, "--wait 2")
	p.WriteLine("first")
	other.Stdout.WaitFor("first", waitLimit)
	s.must(s.Cut(1, 2))
	p.WriteLine("never acknowledged")
	for range 2 {
		time.Sleep(400 * time.Millisecond)
		p.Signal(syscall.SIGINT)
	}
	s.exits(p, 1)
}

func TestClosedOutputEndsQuietly(t *testing.T) {
	s := newSite(t, line(2))
	var notes strings.Builder
	cmd := s.command(2, "pipe rescue --name n2")
	cmd.Stderr = &notes
	output, err := cmd.StdoutPipe()
	s.must(err)
	s.must(cmd.Start())
	defer time.AfterFunc(waitLimit, func() { _ = cmd.Process.Kill() }).Stop()

	sender := s.pipe(1, "--wait 2")
	sender.WriteLine("read")
	if line, err := bufio.NewReader(output).ReadString('\n'); line != "n1\tread\n" {
		t.Errorf("got %q, %v", line, err)
	}
	s.must(output.Close())
	sender.WriteLine("unread")
	if err := cmd.Wait(); err != nil || strings.Contains(notes.String(), "error") {
		t.Errorf("it ended with %v and the notes:\n%s", err, &notes)
	}
	sender.Stderr.WaitFor("n2 left", waitLimit)
}

func TestQuitGivesUpOnAMemberOutOfReach(t *testing.T) {
	s := newSite(t, line(3))
	near, far := s.pipe(1, ""), s.pipe(3, "")
	sender := &typist{Process: s.pipe(2, "--wait 3 --quit --linger 4s")}
	far.Stdout.WaitFor(sender.next(), waitLimit)
	far.Signal(syscall.SIGKILL)
	far.Wait(waitLimit)
	sender.next()
	sender.CloseInput()
	sender.Stderr.WaitFor(`no acknowledgement from "n3"`, waitLimit)
	sender.Stderr.WaitFor(`gave up on "n3"`, waitLimit)
	s.exits(sender.Process, 1)
	near.Stderr.WaitFor("n2 left", waitLimit)
	near.Signal(syscall.SIGTERM)
	s.exits(near, 0)
	s.printed(near, "n2", sender.typed)
}

func TestStatusAndPingAcrossHops(t *testing.T) {
	s := newSite(t, line(4))
	s.relay(2)
	s.relay(3)
	s.pipe(4, "")
	ping := s.start(1, "ping n4 --name n1 --count 0 --interval 100ms --wait 30s")
	ping.Stdout.WaitFor("3 hops: n1 > n2 > n3 > n4", waitLimit)
	ping.Signal(syscall.SIGINT)
	ping.Stdout.WaitFor("round trip", waitLimit)
	s.exits(ping, 0)

	status := s.start(1, "status")
	row := strings.Fields(status.Stdout.WaitFor("rescue", waitLimit))
	if row[0] != "n4" || row[2] != "3" || row[3] != "n2" {
		t.Errorf("the row of n4 is %q", row)
	}
	s.exits(status, 0)

	s.must(s.Cut(1, 2))
	status = s.start(1, "status")
	status.Stderr.WaitFor("wlan0", waitLimit)
	s.exits(status, 1)
}
