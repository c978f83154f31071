package clash

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

type transport struct{ *stack.Base }

func (transport) Interfaces() []stack.Interface { return nil }

// party is a run with the id 7, and what has become of it.
type party struct {
	*Contest
	run     uint32
	outcome string
}

type scene struct {
	*loop.Loop
	t    testing.TB
	runs byte
}

func newScene(t testing.TB) *scene {
	s := &scene{Loop: loop.NewVirtual(), t: t}
	t.Cleanup(s.Close)
	return s
}

func (s *scene) start(key byte) *party {
	s.runs++
	node, p := &stack.Node{ID: 7, Log: zerolog.Nop()}, &party{run: uint32(s.runs), outcome: "stays"}
	kind := stack.Kind{New: func(base *stack.Base) (stack.Layer, error) { return transport{base}, nil }}
	if err := friend.Of(node).Build(node, s.NewClock(), nil, nil, kind); err != nil {
		s.t.Fatal(err)
	}
	p.Contest = New(node, node.Counter("clashes"), func() {})
	p.Holder = Holder{Secret: identity.NewSecret(identity.Seed{key}), Random: rand.NewChaCha8([32]byte{s.runs}), Yield: func(twin bool) {
		p.outcome = map[bool]string{false: "new id", true: "new id and key"}[twin]
	}}
	return p
}

func (s *scene) pass(d time.Duration) { s.Run(s.Now()+d, nil) }

// meet has all hear each other's notes for some seconds.
func (s *scene) meet(parties ...*party) {
	for range 2 * liveSigns {
		for _, from := range parties {
			for _, to := range parties {
				if to != from {
					to.Hear(from.run, from.Note())
				}
			}
		}
		s.pass(time.Second)
	}
}

// provoke has p draw its claim.
func (s *scene) provoke(p *party) *party {
	for range liveSigns {
		p.Hear(99, nil)
		s.pass(signGap)
	}
	return p
}

func (s *scene) want(p *party, outcome string) {
	s.t.Helper()
	if p.outcome != outcome {
		s.t.Errorf("run %d: %s, want: %s", p.run, p.outcome, outcome)
	}
}

func TestWhoYields(t *testing.T) {
	for _, c := range []struct {
		name                 string
		youngKey             byte
		oldFixed, youngFixed time.Duration
		old, young           string
	}{
		{"twins", 1, 0, 0, "stays", "new id and key"},
		{"strangers", 2, 0, 0, "stays", "new id"},
		{"a fixed twin", 1, 0, stack.Never, "new id and key", "stays"},
		{"a fixed stranger", 2, 0, stack.Never, "new id", "stays"},
		{"both fixed", 1, stack.Never, stack.Never, "stays", "stays"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newScene(t)
			old := s.start(1)
			s.pass(time.Minute)
			young := s.start(c.youngKey)
			old.Holder.FixedUntil, young.Holder.FixedUntil = c.oldFixed, c.youngFixed
			s.meet(old, young)
			s.want(old, c.old)
			s.want(young, c.young)
		})
	}
}

func TestOneOfManyCopiesOfOneAgeStays(t *testing.T) {
	s := newScene(t)
	var parties []*party
	for range 3 * maxRivals {
		parties = append(parties, s.start(1))
	}
	for _, p := range parties {
		p.Hear(99, note{}.encode())
	}
	for range 5 {
		s.meet(parties...)
		parties = slices.DeleteFunc(parties, func(p *party) bool { return p.outcome == "new id and key" })
	}
	if len(parties) != 1 || parties[0].Yielded() {
		t.Errorf("%d still have the key", len(parties))
	}
}

func TestRestartLeavesNoNote(t *testing.T) {
	s := newScene(t)
	p := s.start(1)
	for range 10 {
		for _, number := range []uint32{5, 6, 7, 7, 4} {
			p.HearRelayed(99, number, nil)
		}
		s.pass(10 * time.Second)
	}
	s.want(p, "stays")
	if p.Note() != nil {
		t.Error("the adverts of a dead run have started a contest")
	}
}

func TestRivalWithoutNotesCostsTheIDOnlyIfItLivesOn(t *testing.T) {
	s := newScene(t)
	p := s.provoke(s.start(1))
	if p.Note() == nil {
		t.Error("there is no note for a live rival")
	}
	s.pass(2 * silence)
	if p.Note() != nil {
		t.Error("the note outlasts the rival")
	}
	s.want(p, "stays")
	for range muteTime/time.Second + 1 {
		p.Hear(99, nil)
		s.pass(time.Second)
	}
	s.want(p, "new id")
}

func TestNoteOfAnotherContestCostsNoKey(t *testing.T) {
	// Each returns a note for the victim, from what a stranger can get without the key.
	for name, c := range map[string]struct {
		note    func(s *scene, victim *party) []byte
		outcome string
	}{
		"its own": {func(_ *scene, victim *party) []byte { return victim.Note() }, "stays"},
		"a recording": {func(s *scene, _ *party) []byte {
			a, b := s.start(1), s.start(1)
			a.Holder.FixedUntil = stack.Never
			s.meet(a, b)
			return a.Note()
		}, "stays"},
		"its own proof": {func(_ *scene, victim *party) []byte {
			n := note{claim: claim{challenge: challenge{1}, fixed: true}}
			victim.Hear(98, n.encode())
			own, _ := parseNote(victim.Note())
			n.answers = []answer{{own.challenge, own.answers[0].proof}}
			return n.encode()
		}, "new id"},
		"the proof of its sibling under another id": {func(s *scene, victim *party) []byte {
			sibling := s.start(1)
			sibling.node.ID, sibling.Holder.FixedUntil = 8, stack.Never
			sibling.Hear(98, victim.Note())
			return sibling.Note()
		}, "new id"},
		"a twin's proof with a stronger claim": {func(s *scene, victim *party) []byte {
			twin := s.start(1)
			twin.Hear(98, victim.Note())
			n, _ := parseNote(twin.Note())
			n.fixed = true
			return n.encode()
		}, "new id"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			victim := s.provoke(s.start(1))
			text := c.note(s, victim)
			for range 2 * muteTime / time.Second {
				victim.Hear(99, text)
				s.pass(time.Second)
			}
			s.want(victim, c.outcome)
		})
	}
}

func FuzzNote(f *testing.F) {
	f.Add([]byte{})
	f.Add(note{claim{challenge{1}, true, 9}, []answer{{challenge{2}, proof{3}}}}.encode())
	f.Fuzz(func(t *testing.T, text []byte) {
		if n, ok := parseNote(text); ok {
			if again, ok := parseNote(n.encode()); !ok || !bytes.Equal(again.encode(), n.encode()) {
				t.Errorf("%+v comes back as %+v", n, again)
			}
		}
		s := newScene(t)
		p := s.provoke(s.start(1))
		p.Hear(98, text)
		if p.outcome == "new id and key" {
			t.Error("a note made without the key has cost the key")
		}
	})
}
