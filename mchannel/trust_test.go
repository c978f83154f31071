package mchannel_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
	"github.com/mchannel-go/manet/topology"
)

// trio is Ana on vertex 1, a relay, and Ben on vertex 3. The two keep their keys.
type trio struct {
	*emulator.Network
	t       *testing.T
	folders map[int]string
	ch      map[int]*mchannel.Channel
	events  map[int][]string
	log     bytes.Buffer // Ana's.
	air     []byte
	// stripped has the vertices to which the others' offers of a key do not get through.
	stripped map[int]bool
}

// stripper stands for a relay that takes the offer of a key out of the adverts that it passes on.
type stripper struct {
	*stack.Base
	trio *trio
}

func (s stripper) OffersKey(stack.GroupID, stack.NodeID) bool {
	return !s.trio.stripped[int(s.ID-radio.ID(0))]
}

func newTrio(t *testing.T, config mchannel.Config) *trio {
	t.Helper()
	r := &trio{
		t: t, folders: map[int]string{1: t.TempDir(), 3: t.TempDir()},
		ch: map[int]*mchannel.Channel{}, events: map[int][]string{}, stripped: map[int]bool{},
	}
	config.Tags = []string{"medic"}
	if config.Protocol == "" {
		config.Stack = "UDP:JOLSR:STRIPPER:UNICAST:OMOLSR"
		config.Layers = []stack.Kind{{Name: "STRIPPER", New: func(b *stack.Base) (stack.Layer, error) { return stripper{b, r}, nil }}}
	}
	g, err := topology.Read(strings.NewReader("*Vertices 3\n1 ana\n2 relay\n3 ben\n*Edges\n1 2\n2 3\n"), "trio.net")
	must(t, err)
	r.Network, err = emulator.New(g, emulator.Config{Node: config, Configure: func(vertex int, c *mchannel.Config) {
		c.StateDir = r.folders[vertex]
		if vertex == 1 {
			c.Log = new(zerolog.New(&r.log))
		}
	}})
	must(t, err)
	t.Cleanup(func() { _ = r.Close() })
	friend.Of(r.Network).Do(func(m *radio.Medium) { m.SetTap(func(f radio.Frame) { r.air = append(r.air, f.Data...) }) })
	r.join(1)
	r.join(3)
	return r
}

func (r *trio) join(vertex int) {
	ch, err := r.Node(vertex).Join("g")
	must(r.t, err)
	r.ch[vertex] = ch
	ch.Listen(func(event mchannel.Event) {
		switch e := event.(type) {
		case mchannel.Message:
			r.events[vertex] = append(r.events[vertex], fmt.Sprintf("%.6s by %s", e.Data, r.owner(e.SealedBy)))
		case mchannel.Gap:
			r.events[vertex] = append(r.events[vertex], "gap")
		case mchannel.KeyChanged:
			r.events[vertex] = append(r.events[vertex], fmt.Sprintf("%s changed to %s, refused=%v", e.Known.Member, r.owner(e.Offered), e.Refused))
		}
	})
	r.Run(10 * time.Second)
}

// owner names the running node that has a key.
func (r *trio) owner(key mchannel.PublicKey) string {
	for vertex := range r.ch {
		if node := r.Node(vertex); node.Identity().Key() == key {
			return node.Self().Name()
		}
	}
	return key.String()
}

func (r *trio) restart(vertex int) {
	_, err := r.Restart(vertex)
	must(r.t, err)
	r.join(vertex)
}

// replaceBen starts a node with Ben's name and id, and another key.
func (r *trio) replaceBen() {
	r.folders[3] = r.t.TempDir()
	r.restart(3)
}

func (r *trio) tell(from, to int, text string, options ...mchannel.SendOption) error {
	err := r.ch[from].SendTo(r.t.Context(), r.Node(to).Self(), []byte(text), options...)
	r.Run(5 * time.Second)
	return err
}

func (r *trio) expect(ana, ben string) {
	r.t.Helper()
	if a, b := strings.Join(r.events[1], "; "), strings.Join(r.events[3], "; "); a != ana || b != ben {
		r.t.Errorf("Ana has %q and Ben %q; want %q and %q", a, b, ana, ben)
	}
	clear(r.events)
}

// meet has the two remember each other.
func (r *trio) meet(verify bool) {
	r.t.Helper()
	must(r.t, r.tell(1, 3, "hello"))
	r.expect("", "hello by ana")
	if verify {
		must(r.t, r.Node(1).Identity().Verify("ben", r.Node(3).Identity().Key().Fingerprint()))
	}
}

func TestOnlyPrivateMessagesAreSealed(t *testing.T) {
	for _, config := range []mchannel.Config{{}, {BestEffort: true}, {Protocol: "OMCAST"}, {Protocol: "FLOOD"}} {
		r := newTrio(t, config)
		must(t, r.ch[1].Send(t.Context(), []byte("public")))
		r.Run(time.Second)
		must(t, r.ch[1].Send(t.Context(), []byte("scoped"), mchannel.Within(2)))
		r.Run(time.Second)
		r.expect("", "public by no key; scoped by no key")
		if contacts, _ := r.Node(3).Identity().Contacts(); len(contacts) > 0 || r.Node(1).Stats()["unicast.handshakes"] > 0 {
			t.Errorf("keys were exchanged with nothing private to send: %v", contacts)
		}

		must(t, r.tell(1, 3, strings.Repeat("secret", 1000), mchannel.Echo()))
		must(t, r.ch[1].Send(t.Context(), []byte("secret"), mchannel.Nearest()))
		must(t, r.ch[3].Send(t.Context(), []byte("secret"), mchannel.NearestWith("medic")))
		r.Run(time.Second)
		r.expect("secret by ana; secret by ben", "secret by ana; secret by ana")
		if config.Protocol != "OMCAST" {
			must(t, r.tell(1, 3, "secret", mchannel.Via(mchannel.Route{By: mchannel.ByDelay})))
			r.expect("", "secret by ana")
		}
		if !bytes.Contains(r.air, []byte("public")) || bytes.Contains(r.air, []byte("secret")) {
			t.Errorf("%+v: the air should have the public text, and not the private", config)
		}
	}
}

func TestRestartWithTheSameKeyIsNoChange(t *testing.T) {
	r := newTrio(t, mchannel.Config{StrictKeys: true})
	r.meet(true)
	r.restart(3)
	r.restart(1)
	key, err := r.ch[1].Identify(t.Context(), r.Node(3).Self())
	if must(t, err); r.owner(key) != "ben" {
		t.Errorf("Ben has proved %v", key)
	}
	must(t, r.tell(3, 1, "again"))
	r.expect("again by ben", "")
}

func TestChangedKeyIsOnlyAWarningByDefault(t *testing.T) {
	r := newTrio(t, mchannel.Config{})
	r.meet(false)
	r.replaceBen()
	must(t, r.tell(1, 3, "one"))
	must(t, r.tell(1, 3, "two"))
	must(t, r.ch[1].Flush(t.Context()))
	r.expect("ben changed to ben, refused=false", "one by ana; two by ana")
	if n := strings.Count(r.log.String(), r.Node(3).Identity().Key().Fingerprint()); n != 1 {
		t.Errorf("the log has %d warnings: %s", n, &r.log)
	}
}

func TestChangedKeyIsRefusedUntilAccepted(t *testing.T) {
	for _, strict := range []bool{true, false} {
		r := newTrio(t, mchannel.Config{StrictKeys: strict})
		r.meet(!strict)
		r.replaceBen()
		must(t, r.tell(1, 3, "early")) // Before the proof.
		if err := r.ch[1].Flush(t.Context()); !errors.Is(err, mchannel.ErrUndelivered) || !errors.Is(err, mchannel.ErrKeyChanged) {
			t.Errorf("Flush returned %v", err)
		}
		_, identified := r.ch[1].Identify(t.Context(), r.Node(3).Self())
		for _, err := range []error{identified, r.tell(1, 3, "late"), r.ch[1].Send(t.Context(), nil, mchannel.Nearest())} {
			if !errors.Is(err, mchannel.ErrKeyChanged) {
				t.Errorf("got %v", err)
			}
		}
		must(t, r.tell(3, 1, "forged"))
		if err := r.ch[3].Flush(t.Context()); !errors.Is(err, mchannel.ErrUndelivered) {
			t.Errorf("the impostor's Flush returned %v", err)
		}
		must(t, r.ch[1].Send(t.Context(), []byte("public")))
		r.Run(time.Second)
		r.expect("ben changed to ben, refused=true; gap", "gap; public by no key")

		must(t, r.Node(1).Identity().Accept("ben"))
		must(t, r.tell(1, 3, "there"))
		must(t, r.tell(3, 1, "back"))
		r.expect("back by ben", "there by ana")
	}
}

func TestMessagesForAnAbsentMemberWaitForItsProof(t *testing.T) {
	r := newTrio(t, mchannel.Config{})
	r.SetRadio(3, false)
	r.Run(time.Minute)
	must(t, r.tell(1, 3, "secret"))
	r.Run(5 * time.Minute)
	r.SetRadio(3, true)
	must(t, r.ch[1].Flush(t.Context()))
	r.Run(time.Second)
	r.expect("", "secret by ana")
}

func TestStrippedOffer(t *testing.T) {
	for _, c := range []struct {
		name, ana, ben   string
		verify, bothWays bool
		want             error
	}{
		{name: "noticed", bothWays: true, ana: "ben changed to no key, refused=false", ben: "ana changed to no key, refused=false; secret by no key"},
		{name: "caught by the receiver", ana: "ben changed to no key, refused=false", ben: "gap"},
		{name: "stopped", verify: true, bothWays: true, ana: "ben changed to no key, refused=true", want: mchannel.ErrKeyChanged},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newTrio(t, mchannel.Config{})
			r.meet(c.verify)
			r.stripped[1], r.stripped[3] = true, c.bothWays
			r.restart(3)
			if err := r.tell(1, 3, "secret"); !errors.Is(err, c.want) || bytes.Contains(r.air, []byte("secret")) != (c.want == nil) {
				t.Errorf("SendTo returned %v", err)
			}
			r.expect(c.ana, c.ben)
		})
	}
}

func TestNothingGoesInTheClearToARunThatHasProvedAKey(t *testing.T) {
	r := newTrio(t, mchannel.Config{})
	r.meet(false)
	r.stripped[1], r.stripped[3] = true, true
	r.SetRadio(3, false)
	r.Run(time.Minute)
	r.SetRadio(3, true)
	r.Run(10 * time.Second)
	must(t, r.tell(1, 3, "secret"))
	r.expect("", "secret by ana")

	// Nor in another group, where it has proved nothing.
	other, err := r.Node(1).Join("other")
	must(t, err)
	_, err = r.Node(3).Join("other")
	must(t, err)
	must(t, other.WaitFor(t.Context(), 2))
	if err := other.SendTo(t.Context(), r.Node(3).Self(), []byte("secret")); !errors.Is(err, mchannel.ErrKeyChanged) {
		t.Errorf("SendTo returned %v", err)
	}
}

// renamer makes routing give every member one name, as a lying relay can.
type renamer struct {
	*stack.Base
	name *string
}

func (r renamer) Notify(event stack.Event) {
	if e, is := event.(mesh.ViewChanged); is && *r.name != "" {
		e.Members = append([]mesh.Member{}, e.Members...)
		for i := range e.Members {
			e.Members[i].Name = *r.name
		}
		event = e
	}
	r.Above.Notify(event)
}

func TestStrangerUnderAContactsName(t *testing.T) {
	var name string
	r := newTrio(t, mchannel.Config{StrictKeys: true, Protocol: "OMOLSR", Stack: "UDP:JOLSR:RENAMER:UNICAST:OMOLSR", Layers: []stack.Kind{
		{Name: "RENAMER", New: func(b *stack.Base) (stack.Layer, error) { return renamer{b, &name}, nil }},
	}})
	r.meet(false)
	name = "BEN "
	r.join(2)
	if _, err := r.ch[1].Identify(t.Context(), r.Node(2).Self()); !errors.Is(err, mchannel.ErrKeyChanged) {
		t.Errorf("Identify returned %v", err)
	}
}
