package e2e

import (
	"strings"
	"testing"
)

func TestHalfWorkingLinksCarryMessagesAndAreNamed(t *testing.T) {
	for _, c := range []struct {
		setUps []string
		named  string
	}{
		{[]string{"10.77.0.1/16 drop=host", "10.77.0.2/16 drop=host"}, "Unicasts between this node and"},
		{[]string{"10.77.0.1/16", "10.77.0.2/16 drop=host"}, "Unicasts between this node and"},
		{[]string{"10.77.0.1/16", "10.77.0.2/16 drop=!host"}, "Broadcasts "},
	} {
		t.Run(strings.Join(c.setUps, " and "), func(t *testing.T) {
			s := newLink(t, c.setUps...)
			a, b := &typist{Process: s.pipe(1, "--wait 2")}, &typist{Process: s.pipe(2, "--wait 2")}
			status := s.start(1, "status --wait 10s")
			hears(b, a)
			hears(a, b)
			a.Stderr.WaitFor(c.named, waitLimit)
			b.Stderr.WaitFor(c.named, waitLimit)
			status.Stdout.WaitFor(c.named, waitLimit)
		})
	}
}
