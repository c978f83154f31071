package release

import (
	"strings"
	"syscall"
	"testing"
)

func TestOldMemberIsNotSentRequests(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newMesh(t, r, "NON")
		ana, old, cy := m.command(1, "pipe g --json --wait 3"), m.command(2, "pipe g"), m.command(3, "pipe g --json")
		ana.WriteLine(`{"ask": true, "text": "there?", "timeout": 600}`)
		cy.Stdout.WaitFor(`"event":"request"`, waitLimit)
		cy.WriteLine(`{"reply": 1, "text": "yes"}`)
		if _, lack, _ := strings.Cut(ana.Stdout.WaitFor(`"event":"receipt"`, waitLimit), `"lack"`); !strings.Contains(lack, "n2") || strings.Contains(lack, "n3") {
			t.Errorf("these did not answer: %s", lack)
		}
		ana.WriteLine(`{"ask": true, "text": "there?", "to": "n2"}`)
		ana.Stdout.WaitFor("its release takes no requests", waitLimit)
		ana.WriteLine(`{"text": "a line", "to": "n2"}`)
		old.Stdout.WaitFor("a line", waitLimit)
		old.Signal(syscall.SIGTERM)
		exitsWell(t, old)
		equal(t, "what the old pipe printed", old.Stdout.Lines(), []string{"n1\ta line"})
		equal(t, "whether it had a gap", strings.Contains(old.Stderr.String(), "gap"), false)
	})
}
