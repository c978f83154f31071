package mchannel_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

const namedPair = "*Vertices 2\n1 \"ana@home\"\n2 \"bo\"\n*Edges\n1 2\n"

func TestMembersSurviveEncoding(t *testing.T) {
	p := newParty(t, namedPair, emulator.Config{})
	type roll struct{ Ana, Nobody mchannel.Member }
	want := roll{Ana: p.Node(1).Self()}

	var fromJSON, fromValue roll
	text, err := json.Marshal(want)
	if err := errors.Join(err, json.Unmarshal(text, &fromJSON)); err != nil || string(text) != `{"Ana":"ana@home@10.0.0.1","Nobody":""}` {
		t.Fatalf("%s: %v", text, err)
	}
	p.ch[2].Listen(func(e mchannel.Event) {
		if m, ok := e.(mchannel.Message); ok {
			err = m.Decode(&fromValue)
		}
	})
	if err := p.ch[1].SendValue(t.Context(), want); err != nil {
		t.Fatal(err)
	}
	p.Run(time.Second)
	if err != nil || fromJSON != want || fromValue != want {
		t.Errorf("got %#v and %#v, %v", fromJSON, fromValue, err)
	}
	for _, bad := range []string{"ana", "10.0.0.1", "ana@", "ana@0.0.0.0"} {
		if new(mchannel.Member).UnmarshalText([]byte(bad)) == nil {
			t.Errorf("%q passed for a member", bad)
		}
	}
}

func TestPingFailsAtOnceWithoutARoute(t *testing.T) {
	p := newParty(t, namedPair, emulator.Config{})
	bo := p.Node(2).Self()
	p.Cut(1, 2)
	p.Run(time.Minute)
	if _, _, err := p.Node(1).Ping(t.Context(), bo); !errors.Is(err, mchannel.ErrNoRoute) || !strings.Contains(err.Error(), `"bo"`) {
		t.Errorf("a node out of reach: %v", err)
	}
	if _, _, err := p.Node(1).Ping(t.Context(), mchannel.Member{}); !errors.Is(err, mchannel.ErrNoMember) {
		t.Errorf("nobody: %v", err)
	}
}

func TestAClosedNodeKnowsNobody(t *testing.T) {
	p := newParty(t, namedPair, emulator.Config{})
	node := p.Node(1)
	if _, err := node.Join("g"); !errors.Is(err, mchannel.ErrJoined) {
		t.Errorf("joining twice: %v", err)
	}
	p.Freeze(1) // Close must not wait for a clock that stands still.
	if err := node.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := p.ch[1].Lookup("bo"); !errors.Is(err, mchannel.ErrClosed) || len(node.Neighbours()) > 0 || len(node.Topology().Links) > 0 {
		t.Errorf("%v, %v, %v", err, node.Neighbours(), node.Topology())
	}
}

func TestLayersThatCannotWorkAreRefused(t *testing.T) {
	g, _ := topology.Line(1)
	for want, config := range map[string]mchannel.Config{
		"takes its keys from Keys": {Layers: []stack.Kind{secure.Kind()}},
		"layer MINE: its New function": {Protocol: "OMOLSR:MINE", Layers: []stack.Kind{
			{Name: "MINE", New: func(*stack.Base) (stack.Layer, error) { return nil, nil }},
		}},
	} {
		if _, err := emulator.New(g, emulator.Config{Node: config}); !errors.Is(err, mchannel.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAPrintedKeyIsNoPassphrase(t *testing.T) {
	key := secure.NewKey()
	encoded, _ := json.Marshal(key)
	for _, text := range []string{key.String(), string(encoded)} {
		if _, err := secure.ParseKey(text); err == nil {
			t.Errorf("%s was taken for a key", text)
		}
	}
}

func TestAppendingToDataLeavesOtherMessagesAlone(t *testing.T) {
	p := newParty(t, namedPair, emulator.Config{})
	ctx := t.Context()
	from, _ := p.Node(1).Join("burst")
	to, _ := p.Node(2).Join("burst")
	const n = 500 // Enough, unread, for messages to share memory.
	err := from.WaitFor(ctx, 2)
	for i := range n {
		err = errors.Join(err, from.Send(ctx, bytes.Repeat([]byte{byte(i)}, i)))
	}
	if err := errors.Join(err, from.Flush(ctx), to.Leave(ctx)); err != nil {
		t.Fatal(err)
	}
	i := 0
	for event := range to.Events(ctx) {
		if m, ok := event.(mchannel.Message); ok {
			if !bytes.Equal(append(m.Data, "tail"...)[:len(m.Data)], bytes.Repeat([]byte{byte(i)}, i)) {
				t.Fatalf("message %d is %v", i, m.Data)
			}
			i++
		}
	}
	if i != n {
		t.Errorf("%d of %d messages came", i, n)
	}
}
