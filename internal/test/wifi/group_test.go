package wifi

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// A member is a machine that runs the guide's pipe.
type member struct {
	*machine
	*netlab.Process
}

type group []member

func startPipes(machines []*machine, flags string) (g group) {
	for _, m := range machines {
		g = append(g, member{m, m.node(recipe(m.t, startPipe) + flags)})
	}
	return g
}

// notes waits until the pipe has said text, in whatever order its notes come.
func (m member) notes(text string) {
	m.t.Helper()
	eventually(m.t, fmt.Sprintf("%s notes %q", m.name, text), func() bool { return strings.Contains(m.Stderr.String(), text) })
}

// meets waits until every member has seen every other join.
func (g group) meets() {
	for _, m := range g {
		for _, other := range g {
			if other != m {
				m.notes(other.name + " joined")
			}
		}
	}
}

// talks has every member send lines, which every other must print once and in order.
func (g group) talks() {
	g.meets()
	var lines []string
	for i := range 20 {
		lines = append(lines, fmt.Sprint(i, strings.Repeat(".", 200*i)))
	}
	for _, m := range g {
		m.WriteLine(strings.Join(lines, "\n"))
	}
	for _, m := range g {
		for _, other := range g {
			if other != m {
				m.prints(other, lines)
			}
		}
	}
}

// prints waits for as many lines from a sender as it should have sent, and compares them.
func (m member) prints(sender member, want []string) {
	m.t.Helper()
	var got []string
	eventually(m.t, m.name+" has the lines of "+sender.name, func() bool {
		got = nil
		for line := range strings.Lines(m.Stdout.String()) {
			if text, ok := strings.CutPrefix(line, sender.name+"\t"); ok && strings.HasSuffix(text, "\n") {
				got = append(got, strings.TrimSuffix(text, "\n"))
			}
		}
		return len(got) >= len(want)
	})
	if !slices.Equal(got, want) {
		m.t.Fatalf("%s printed these lines of %s: %.20q", m.name, sender.name, got)
	}
}
