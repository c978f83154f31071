// Package apps has the sample applications, and the launcher behind `mchannel run`,
// which starts an application on a real node or on every vertex of an emulation.
package apps

import (
	"context"
	"fmt"
	"hash/fnv"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/mchannel"
)

// Application starts a program on a node, which may be real or emulated, and
// returns at once. The program runs until ctx ends and prints lines to out. To run
// in virtual time it keeps to Channel.Listen, Node.After and Node.Now, and starts
// no goroutine.
type Application func(ctx context.Context, node *mchannel.Node, group string, out io.Writer) error

// sample is what the sample applications have in common.
type sample struct {
	ctx  context.Context
	node *mchannel.Node
	// phase, from 0 to 1, differs between nodes and keeps them out of step.
	phase float64

	printing sync.Mutex
	out      io.Writer
}

func newSample(ctx context.Context, node *mchannel.Node, out io.Writer) *sample {
	id := fnv.New64()
	fmt.Fprint(id, node.Self().ID())
	return &sample{ctx: ctx, node: node, out: out, phase: rand.New(rand.NewPCG(id.Sum64(), 0)).Float64()}
}

// say prints one line, whatever names and text from the network it holds.
func (s *sample) say(format string, args ...any) {
	s.printing.Lock()
	defer s.printing.Unlock()
	if s.ctx.Err() == nil {
		fmt.Fprintln(s.out, plaintext.Line(fmt.Sprintf(format, args...)))
	}
}

// repeat calls f after first, and again after each pause that f returns.
func (s *sample) repeat(first time.Duration, f func() (pause time.Duration)) {
	s.node.After(first, func() {
		if s.ctx.Err() == nil {
			s.repeat(f(), f)
		}
	})
}

// share returns this node's part of d.
func (s *sample) share(d time.Duration) time.Duration { return time.Duration(s.phase * float64(d)) }

// join enters a group, and says so if nobody else turns up in it.
func (s *sample) join(group string) (*mchannel.Channel, error) {
	ch, err := s.node.Join(group)
	if err != nil {
		return nil, err
	}
	s.say("joined %s as %s", group, s.node.Self())
	const checkEvery = 5 * time.Second
	told := false
	s.repeat(checkEvery, func() time.Duration {
		alone := len(ch.View()) == 1
		if alone && !told {
			s.explainSilence(group)
		}
		told = alone
		return checkEvery
	})
	return ch, nil
}

func (s *sample) explainSilence(group string) {
	if others := len(s.node.Topology().Peers) - 1; others > 0 {
		s.say("nobody else is in %s, though other nodes are in reach (%d); check CHANNEL_ID", group, others)
		return
	}
	s.say("nobody is heard; still listening")
	for _, sentence := range s.node.Diagnose() {
		s.say("  %s", sentence)
	}
}

// tell prints an event that is not a message.
func (s *sample) tell(event mchannel.Event) {
	switch e := event.(type) {
	case mchannel.Joined:
		s.say("%s is here", e.Member)
	case mchannel.Left:
		if e.Clean {
			s.say("%s has left", e.Member)
		} else {
			s.say("%s is out of reach", e.Member)
		}
	case mchannel.Gap:
		s.say("some messages from %s are lost", e.From)
	}
}

// pace returns the time between one member's messages: a second, or more in a large
// group, so that all together send ten a second at most.
func pace(members int) time.Duration { return max(time.Second, time.Duration(members)*time.Second/10) }

// paced calls send with the other members, at the group's pace, while there are any.
func (s *sample) paced(ch *mchannel.Channel, send func(others []mchannel.Member)) {
	var last time.Time
	s.repeat(s.share(time.Second), func() time.Duration {
		self := s.node.Self()
		others := slices.DeleteFunc(slices.Clone(ch.View()), func(m mchannel.Member) bool { return m == self })
		interval, now := pace(len(others)+1), s.node.Now()
		switch {
		case len(others) == 0:
			last = time.Time{}
		case last.IsZero():
			last = now.Add(-s.share(interval))
		case now.Sub(last) >= interval-time.Second/2:
			last = now
			send(others)
		}
		return time.Second
	})
}

// names lists the first few members.
func names(members []mchannel.Member) string {
	const shown = 8
	var list []string
	for _, m := range members[:min(len(members), shown)] {
		list = append(list, m.Name())
	}
	if more := len(members) - shown; more > 0 {
		list = append(list, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(list, ", ")
}
