package faultsim

import (
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// saboteur breaks the promise just above REPAIR, at one packet or event in every few.
type saboteur struct {
	*stack.Base
	below  string // The layer that it stands under, if not FRAG.
	up     func(s *saboteur, p *stack.Packet)
	notify func(e stack.Event) stack.Event
	count  int
	kept   *stack.Packet
}

func (s *saboteur) newLayer(base *stack.Base) (stack.Layer, error) {
	layer := *s
	layer.Base = base
	return &layer, nil
}

func (s *saboteur) Up(p *stack.Packet) {
	if s.count++; s.up != nil && s.count%7 == 0 {
		s.up(s, p)
		return
	}
	s.Above.Up(p)
	if kept := s.kept; kept != nil {
		s.kept = nil
		s.Above.Up(kept)
	}
}

func (s *saboteur) Notify(e stack.Event) {
	if s.notify != nil {
		e = s.notify(e)
	}
	s.Above.Notify(e)
}

func gapFor(p *stack.Packet) delivery.Gap {
	return delivery.Gap{Group: p.Group, Peer: &delivery.Peer{Member: mesh.Member{ID: p.From, Incarnation: p.Token}}, Private: p.To != 0}
}

func TestSabotageIsCaught(t *testing.T) {
	for name, c := range map[string]struct {
		saboteur
		want string
	}{
		"drop":    {saboteur{up: func(_ *saboteur, p *stack.Packet) { p.Release() }}, "no gap in place of"},
		"double":  {saboteur{up: func(s *saboteur, p *stack.Packet) { s.Above.Up(p.Clone()); s.Above.Up(p) }}, "twice"},
		"swap":    {saboteur{up: func(s *saboteur, p *stack.Packet) { s.kept = p }}, "out of order"},
		"corrupt": {saboteur{up: func(s *saboteur, p *stack.Packet) { p.Bytes()[p.Len()-1] ^= 1; s.Above.Up(p) }}, "did not send so"},
		"give up": {saboteur{up: func(s *saboteur, p *stack.Packet) { s.Above.Notify(gapFor(p)); p.Release() }}, "can still be had"},
		"false gap": {saboteur{up: func(s *saboteur, p *stack.Packet) {
			gap := gapFor(p)
			s.Above.Up(p)
			gap.Private = !gap.Private
			s.Above.Notify(gap)
		}}, "missed nothing"},
		"always clean": {saboteur{notify: func(e stack.Event) stack.Event {
			if left, ok := e.(delivery.Left); ok {
				left.Clean = true
				return left
			}
			return e
		}}, "is told that"},
		"nobody leaves": {saboteur{notify: without[delivery.Left]}, "should see"},
		"no room":       {saboteur{notify: without[stack.Room]}, "still blocked"},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(400) {
				p := newPlan(seed, true)
				p.saboteur = &c.saboteur
				if breaches := strings.Join(simulate(p).breaches, "\n"); strings.Contains(breaches, c.want) {
					t.Logf("seed %d: %s", seed, breaches)
					return
				}
			}
			t.Errorf("no seed found a breach with %q", c.want)
		})
	}
}

// without turns the events of one type into some that nobody knows.
func without[T any](e stack.Event) stack.Event {
	if _, is := e.(T); is {
		return nil
	}
	return e
}
