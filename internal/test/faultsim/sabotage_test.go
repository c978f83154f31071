package faultsim

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// saboteur is a layer that breaks the promise, in the ways that its functions say.
type saboteur struct {
	*stack.Base
	below   string                             // The layer that it stands under, if not FRAG.
	up      func(s *saboteur, p *stack.Packet) // Takes one packet in every few.
	notify  func(s *saboteur, e stack.Event) stack.Event
	options func(*delivery.SendOptions) // Changes those that Full is asked about.
	backlog func(*delivery.Flush)

	count  int
	kept   *stack.Packet
	gapped map[inbound]bool
}

type inbound struct {
	incarnation uint32
	private     bool
}

func (s *saboteur) newLayer(base *stack.Base) (stack.Layer, error) {
	layer := *s
	layer.Base, layer.gapped = base, map[inbound]bool{}
	return &layer, nil
}

func (s *saboteur) Up(p *stack.Packet) {
	s.count++
	if s.up != nil && s.count%7 == 0 {
		s.up(s, p)
		return
	}
	delete(s.gapped, inbound{p.Token, p.To != 0})
	s.Above.Up(p)
	if kept := s.kept; kept != nil {
		s.kept = nil
		s.Above.Up(kept)
	}
}

func (s *saboteur) Notify(e stack.Event) {
	if s.notify != nil {
		e = s.notify(s, e)
	}
	s.Above.Notify(e)
}

func (s *saboteur) Full(e *stack.Envelope) bool {
	if options, is := e.Options.(*delivery.SendOptions); is && s.options != nil {
		e, options = new(*e), new(*options)
		s.options(options)
		e.Options = options
	}
	return s.Below.Full(e)
}

func (s *saboteur) AddBacklog(_ stack.GroupID, f *delivery.Flush) {
	if s.backlog != nil {
		s.backlog(f)
	}
}

func (*saboteur) SetPaused(stack.GroupID, bool) {}

func gapFor(p *stack.Packet) delivery.Gap {
	return delivery.Gap{Group: p.Group, Peer: &delivery.Peer{Member: mesh.Member{ID: p.From, Incarnation: p.Token}}, Private: p.To != 0}
}

// on returns a saboteur that stands under a layer, and replaces the events of one type.
// Nil is an event that nobody knows.
func on[T any](below string, replace func(*saboteur, T) stack.Event) saboteur {
	return saboteur{below: below, notify: func(s *saboteur, event stack.Event) stack.Event {
		if e, is := event.(T); is {
			return replace(s, e)
		}
		return event
	}}
}

func without[T any](*saboteur, T) stack.Event { return nil }

type sabotage struct {
	saboteur
	want string // Is in the breach.
}

var sabotages = map[string]sabotage{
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
	"no gaps":       {on("WITNESS", without[delivery.Gap]), "nor a gap for it"},
	"nobody leaves": {on("", without[delivery.Left]), "should see"},
	"no room":       {on("", without[stack.Room]), "still blocked"},
	"one gap for all": {on("WITNESS", func(s *saboteur, e delivery.Gap) stack.Event {
		stream := inbound{e.Incarnation, e.Private}
		if s.gapped[stream] {
			return nil
		}
		s.gapped[stream] = true
		return e
	}), "no gap in place of"},
	"two gaps for one": {on("WITNESS", func(s *saboteur, e delivery.Gap) stack.Event { s.Above.Notify(e); return e }), "no lost message of its own"},
	"always clean":     {on("", func(_ *saboteur, e delivery.Left) stack.Event { e.Clean = true; return e }), "is told that"},
	"nobody returns":   {on("", func(_ *saboteur, e delivery.Joined) stack.Event { e.Returned = false; return e }), "Returned=false"},
	"nobody restarts":  {on("", func(_ *saboteur, e delivery.Joined) stack.Event { e.Restarted = false; return e }), "Restarted=false"},
	"ghosts": {on("WITNESS", func(s *saboteur, e delivery.Left) stack.Event {
		if e.Clean {
			s.NewTimer(func() { s.Above.Notify(delivery.Joined{Group: e.Group, Peer: e.Peer, Returned: true}) }).After(time.Second)
		}
		return e
	}), "dead run"},
	"restart for goodbye": {on("UNICAST", func(_ *saboteur, e mesh.Departed) stack.Event { e.Goodbye = true; return e }), "Flush returned <nil> although"},
	"no overdraft":        {saboteur{below: "WITNESS", options: func(o *delivery.SendOptions) { o.Overdraw = false }}, "nor a gap for it"},
	"flush covers all":    {saboteur{below: "UNICAST", backlog: (*delivery.Flush).CoverAll}, "for no reason"},
}

func TestSabotageIsCaught(t *testing.T) {
	for name, c := range sabotages {
		t.Run(name, func(t *testing.T) {
			for seed := range cmp.Or(*seedCount, 3000) {
				p := newPlan(seed, true)
				p.saboteur = &c.saboteur
				// A story that fails without the saboteur shows nothing.
				if w := simulate(p); strings.Contains(strings.Join(w.breaches, "\n"), c.want) && simulate(newPlan(seed, true)).kind == "" {
					t.Logf("seed %d: %s", seed, w.breaches[0])
					return
				}
			}
			t.Errorf("no seed found a breach with %q", c.want)
		})
	}
}

func TestFailingStoryShrinks(t *testing.T) {
	p := newPlan(0, true)
	p.saboteur = new(sabotages["double"].saboteur)
	whole := simulate(p)
	small, w := shrink(p, whole)
	t.Logf("of %d steps:\n%s", len(p.steps), report(small, w))
	if w.kind == "" || w.kind != whole.kind || len(small.steps) >= len(p.steps) {
		t.Fatal("the story is no shorter, or ends in another way")
	}
	for i, s := range small.steps {
		if simulate(small.with(slices.Delete(small.numbers(), i, i+1))).kind == w.kind {
			t.Errorf("it can do without %q", s.text)
		}
	}
}
