package mchannel_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

func lineForKeys(t *testing.T, nodes int, config mchannel.Config) (*emulator.Network, error) {
	t.Helper()
	text := fmt.Sprintf("*Vertices %d\n*Edges\n", nodes)
	for v := 1; v < nodes; v++ {
		text += fmt.Sprintln(v, v+1)
	}
	g, err := topology.Read(strings.NewReader(text), "line.net")
	if err != nil {
		t.Fatal(err)
	}
	network, err := emulator.New(g, emulator.Config{Node: config})
	if err == nil {
		t.Cleanup(func() { _ = network.Close() })
	}
	return network, err
}

func TestPromiseHoldsWithAKey(t *testing.T) {
	g, err := topology.Load(sharedtest.Path(t, "topologies/grid25.net"))
	if err != nil {
		t.Fatal(err)
	}
	key, _ := secure.ParseKey("the same in every run")
	for _, network := range []emulator.Config{{Loss: 0.3}, {Loss: 0.1, Medium: "wifi"}} {
		var e emulator.Experiment
		e.Network, e.Size, e.GroupSize = network, 3000, 8
		e.Network.Node.Keys = []secure.Key{key}
		var traces []string
		for range 2 {
			r, err := e.Run(t.Context(), g)
			if err != nil {
				t.Fatal(err)
			}
			if r.Expected != 8*7*10 || r.Delivered != r.Expected || r.Duplicates+r.OutOfOrder+r.Gaps > 0 {
				t.Errorf("%+v", r)
			}
			traces = append(traces, r.Trace)
		}
		if traces[0] != traces[1] {
			t.Errorf("one seed gave the traces %q", traces)
		}
	}
}

func TestKeysAreUsedOrRefused(t *testing.T) {
	key := []secure.Key{secure.NewKey()}
	impostor := stack.Kind{Name: "secure", New: func(b *stack.Base) (stack.Layer, error) { return b, nil }}
	for _, config := range []mchannel.Config{
		{}, {Stack: "udp:olsr:unicast:flood"}, {Stack: "UDP:SECURE:JOLSR:UNICAST:SMCAST"},
	} {
		config.Keys = key
		network, err := lineForKeys(t, 2, config)
		if err != nil {
			t.Fatal(err)
		}
		network.Run(time.Second)
		if network.Node(1).Stats()["secure.opened"] == 0 {
			t.Errorf("%+v: nothing was sealed", config)
		}
	}
	for want, config := range map[string]mchannel.Config{
		"it is built in":     {Keys: key, Layers: []stack.Kind{impostor}},
		"there is no key":    {Stack: "UDP:SECURE:JOLSR:UNICAST:OMOLSR"},
		"come before JOLSR":  {Stack: "UDP:JOLSR:SECURE:UNICAST:OMOLSR", Keys: key},
		"zero Key":           {Keys: []secure.Key{{}}},
		"not 3":              {Keys: slices.Repeat(key, 3)},
		"needs real sockets": {Stack: "UDP:WAN:JOLSR:UNICAST:OMOLSR"},
		"real sockets":       {Layers: []stack.Kind{{Name: "WAN"}}},
	} {
		if _, err := lineForKeys(t, 2, config); !errors.Is(err, mchannel.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	network, _ := lineForKeys(t, 2, mchannel.Config{})
	if err := network.Node(1).SetKeys(key...); !errors.Is(err, mchannel.ErrConfig) {
		t.Errorf("SetKeys on a node without a key: %v", err)
	}
	if _, err := network.Node(1).Join("g", mchannel.WithKey(secure.Key{})); err == nil {
		t.Error("a channel took the zero Key")
	}
}

// wiretap records the datagrams that all nodes send.
type wiretap struct {
	*stack.Base
	tape *bytes.Buffer
}

func (w wiretap) Down(p *stack.Packet) {
	if w.tape.Len() < 1<<20 {
		w.tape.Write(p.Bytes())
	}
	w.Below.Down(p)
}

func TestChannelKey(t *testing.T) {
	var tape bytes.Buffer
	network, err := lineForKeys(t, 4, mchannel.Config{
		Stack:  "UDP:TAP:JOLSR:UNICAST:OMOLSR",
		Layers: []stack.Kind{{Name: "TAP", New: func(b *stack.Base) (stack.Layer, error) { return wiretap{b, &tape}, nil }}},
	})
	if err != nil {
		t.Fatal(err)
	}
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	heard := map[int][]string{}
	join := func(vertex int, group string, options ...mchannel.JoinOption) *mchannel.Channel {
		c, err := network.Node(vertex).Join(group, options...)
		must(err)
		c.Listen(func(event mchannel.Event) {
			switch e := event.(type) {
			case mchannel.Message:
				heard[vertex] = append(heard[vertex], fmt.Sprintf("%.13s %d", e.Data, len(e.Data)))
			case mchannel.Gap:
				heard[vertex] = append(heard[vertex], "gap")
			}
		})
		network.Run(3 * time.Second)
		return c
	}
	check := func(vertex int, want ...string) {
		t.Helper()
		network.Run(time.Second)
		if !slices.Equal(heard[vertex], want) {
			t.Errorf("node %d heard %q, want %q", vertex, heard[vertex], want)
		}
		delete(heard, vertex)
	}
	team := mchannel.WithKey(secure.NewKey())
	first, last := join(1, "medics-only", team), join(4, "medics-only", team)
	otherKey := join(3, "medics-only", mchannel.WithKey(secure.NewKey()))
	for _, options := range [][]mchannel.SendOption{nil, {mchannel.Nearest()}, {mchannel.Within(3)}} {
		must(first.Send(t.Context(), []byte("secret orders"), options...))
		must(first.Send(t.Context(), nil, options...))
		check(4, "secret orders 13", " 0")
	}
	if bytes.Contains(tape.Bytes(), []byte("secret orders")) || bytes.Contains(tape.Bytes(), []byte("medics-only")) {
		t.Error("relays can read the text or the group's name")
	}
	noKey := join(2, "medics-only")
	must(noKey.Send(t.Context(), []byte("in the clear")))
	must(last.Send(t.Context(), bytes.Repeat([]byte("x"), mchannel.MaxMessageSize)))
	must(last.Flush(t.Context()))
	check(1, fmt.Sprint("xxxxxxxxxxxxx ", mchannel.MaxMessageSize))
	if views := []int{len(first.View()), len(noKey.View()), len(otherKey.View())}; !slices.Equal(views, []int{2, 1, 1}) {
		t.Errorf("the views have %v members", views)
	}

	// A node can join under the name that the network sees, but not speak there.
	var alias string
	for _, peer := range network.Node(2).Topology().Peers {
		if peer.Member.Name() == "1" {
			alias = peer.Groups[0]
		}
	}
	must(join(2, alias).Send(t.Context(), bytes.Repeat([]byte("forged"), 20)))
	check(1, "gap")
	check(2)
	check(3)
}
