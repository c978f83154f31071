package wiretest

import (
	"context"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// network is a line, whose vertices without a peer are ordinary nodes.
type network struct {
	*emulator.Network
	t *testing.T
}

func id(vertex int) uint32 { return 10<<24 + uint32(vertex) }

func start(t *testing.T, length int, config mchannel.Config, peers map[int]*peer) network {
	n := network{must(emulator.New(must(topology.Line(length)), emulator.Config{
		Seed: 1,
		Configure: func(vertex int, c *mchannel.Config) {
			c.Name, c.Tags = fmt.Sprint("node", vertex), []string{"real"}
			p := peers[vertex]
			if p == nil {
				c.Keys, c.Protocol, c.History = config.Keys, config.Protocol, config.History
				return
			}
			c.Stack = "UDP:PEER:JOLSR:UNICAST:OMOLSR"
			c.Layers = []stack.Kind{{Name: "PEER", New: func(base *stack.Base) (stack.Layer, error) {
				p.Base, p.t, p.unknown, p.inbox = base, t, map[byte]string{}, map[string][]string{}
				return p, nil
			}}}
		},
	})), t}
	t.Cleanup(func() { _ = n.Close() })
	n.Run(3 * time.Second)
	return n
}

// do runs f in the peer's loop, and gives the network a second to answer.
func (n network) do(p *peer, f func()) {
	p.Do(f)
	n.Run(time.Second)
}

// member is an ordinary node's channel, and its events about the node called "peer".
type member struct {
	*mchannel.Channel
	events map[string][]string
}

func (n network) join(vertex int, group string, options ...mchannel.JoinOption) member {
	m := member{must(n.Node(vertex).Join(group, options...)), map[string][]string{}}
	note := func(from mchannel.Member, key, text string) {
		if from.Name() == "peer" {
			m.events[key] = append(m.events[key], text)
		}
	}
	m.Listen(func(event mchannel.Event) {
		switch e := event.(type) {
		case mchannel.Message:
			note(e.From, map[bool]string{false: "group", true: "private"}[e.Private], string(e.Data))
		case mchannel.Joined:
			note(e.Member, "view", "joined")
		case mchannel.Left:
			note(e.Member, "view", fmt.Sprint("left, clean: ", e.Clean))
		case mchannel.Gap:
			note(e.From, "view", "gap")
		}
	})
	n.Run(time.Second)
	return m
}

// soon returns a context that ends after 5 s of the network's time.
func (n network) soon() context.Context {
	ctx, cancel := context.WithCancel(n.t.Context())
	n.t.Cleanup(cancel)
	n.After(5*time.Second, cancel)
	return ctx
}

func (n network) equal(what string, got, want any) {
	n.t.Helper()
	if !reflect.DeepEqual(got, want) {
		n.t.Errorf("%s: got %.300q, want %.300q", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// noComplaints checks that a node has found nothing malformed or forged.
func (n network) noComplaints(vertex int) {
	n.t.Helper()
	for name, count := range n.Node(vertex).Stats() {
		if count > 0 && (strings.Contains(name, "malformed") || strings.Contains(name, "forged")) {
			n.t.Errorf("vertex %d counts %d %s", vertex, count, name)
		}
	}
}
