package e2e

import (
	"bytes"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

func TestPrivateLinesAreSealedAndGoOnlyToTheKnownKey(t *testing.T) {
	s := newSite(t, line(3))
	captured := s.record()
	bystander, ben := s.pipe(2, ""), s.start(3, "pipe rescue --name ben")
	ana := &typist{Process: s.start(1, "pipe rescue --name ana --to BEN --wait 3")}
	ana.enter("a secret of some length")
	ben.Stdout.WaitFor("ana\ta secret of some length", waitLimit)
	ben.WriteLine("a public remark")
	bystander.Stdout.WaitFor("a public remark", waitLimit)

	// Ben leaves and returns with his key, and gets the line that was typed meanwhile.
	ben.Signal(syscall.SIGTERM)
	ana.Stderr.WaitFor("ben left", waitLimit)
	s.exits(ben, 0)
	ana.enter("a secret that waits")
	ben = s.start(3, "pipe rescue --name ben")
	ben.Stdout.WaitFor("ana\ta secret that waits", waitLimit)
	ana.Stderr.WaitFor("ben joined again", waitLimit)
	id := regexp.MustCompile(`as ben \((.*)\)`).FindStringSubmatch(ben.Stderr.WaitFor("as ben", waitLimit))[1]

	// Somebody else takes his name and id, from a state folder of their own.
	ben.Signal(syscall.SIGKILL)
	ben.Wait(waitLimit)
	command := s.command(3, "pipe rescue --name ben --set NODE_ID="+id)
	command.Env = append(command.Env, "XDG_STATE_HOME="+s.Home(3)+"/other")
	impostor := netlab.Spawn(t, command)
	ana.Stderr.WaitFor("ben joined again", waitLimit)
	ana.enter("a secret for nobody")
	ana.Stderr.WaitFor("contacts accept", waitLimit)
	s.exits(ana.Process, 1)

	send := func(line string, code int) string {
		p := s.start(1, "pipe rescue --name ana --to ben --quit")
		p.WriteLine(line)
		p.CloseInput()
		s.exits(p, code)
		return p.Stderr.String()
	}
	_, advice, _ := strings.Cut(send("a secret for nobody", 1), "run: mchannel ")
	advice, _, _ = strings.Cut(advice, "\n")
	s.exits(s.start(1, strings.ReplaceAll(advice, `"`, "")), 0)
	send("a secret once accepted", 0)
	impostor.Stdout.WaitFor("once accepted", waitLimit)
	s.printed(impostor, "ana", []string{"a secret once accepted"})
	s.printed(bystander, "ana", nil)
	if air := captured(); bytes.Contains(air, []byte("a secret")) || !bytes.Contains(air, []byte("a public remark")) {
		t.Error("the air should have the public line, and no private one")
	}
}

func TestPipeToNobody(t *testing.T) {
	s := newSite(t, line(2))
	s.pipe(2, "")
	s.exits(s.start(1, "pipe rescue --name ana --to ana"), 2)
	p := s.start(1, "pipe rescue --name ana --to ben --quit --linger 0s")
	p.WriteLine("for ben")
	p.Stderr.WaitFor(`gave up waiting for "ben" to join "rescue" (--linger); the members are "n2"`, waitLimit)
	s.exits(p, 1)
}
