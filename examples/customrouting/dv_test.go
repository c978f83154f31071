package customrouting

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

var plain = mchannel.Config{Stack: "UDP:DV:UNICAST:OMOLSR"}

func TestPromise(t *testing.T) {
	for name, config := range map[string]emulator.Config{
		"OMOLSR": {Node: plain},
		"SMCAST": {Node: mchannel.Config{Stack: "UDP:DV:UNICAST:SMCAST"}},
		"key":    {Node: mchannel.Config{Stack: plain.Stack, Keys: []secure.Key{secure.NewKey()}}},
		"wifi":   {Node: plain, Medium: "wifi"},
	} {
		t.Run(name, func(t *testing.T) { keepsThePromise(t, config) })
	}
}

// A sender's first packet lists the members, which makes a full one exceed the MTU.
func TestLargeGroup(t *testing.T) {
	var all []int
	for vertex := range 49 {
		all = append(all, vertex+1)
	}
	g := newGroup(t, 7, 7, emulator.Config{Node: plain}, all...)
	before := g.total("dv.packets_cut")
	g.send(1, 5000, all)
	g.check()
	if g.total("dv.packets_cut") == before {
		t.Error("no packet was cut")
	}
}

// A sender that outruns the radio is made to wait, so nothing is dropped.
func TestBackpressure(t *testing.T) {
	config := emulator.Config{Node: plain, Medium: "wifi"}
	config.Node.BestEffort = true // No window above holds the sender back.
	g := newGroup(t, 1, 2, config, 1, 2)
	for range 2000 {
		g.send(1, 1000, []int{2})
	}
	g.Run(5 * time.Second)
	g.check()
}

// probe is a layer that lets a test see what DV tells the layers above it.
type probe struct {
	*stack.Base
	dv       *layer
	departed []mesh.Departed
	local    []string // The packets sent to Targets, with their senders.
}

func (p *probe) Notify(event stack.Event) {
	if e, ok := event.(mesh.Departed); ok {
		p.departed = append(p.departed, e)
	}
	p.Above.Notify(event)
}

func (p *probe) Up(packet *stack.Packet) {
	if packet.To == 0 {
		p.local = append(p.local, fmt.Sprint(packet.From, packet.Class, packet.Len()))
	}
	p.Above.Up(packet)
}

// probed returns a Config with a probe above DV and the layers in below under it, and
// the probes by vertex.
func probed(below string) (emulator.Config, map[int]*probe) {
	probes := map[int]*probe{}
	kind := stack.Kind{Name: "PROBE", New: func(base *stack.Base) (stack.Layer, error) {
		p := &probe{Base: base}
		p.dv, _ = stack.Find[*layer](base)
		probes[int(base.ID&0xffff)] = p
		return p, nil
	}}
	return emulator.Config{Node: mchannel.Config{Stack: below + ":DV:PROBE:UNICAST:OMOLSR", Layers: []stack.Kind{kind, noiseKind}}}, probes
}

func TestMembership(t *testing.T) {
	config, probes := probed("UDP")
	config.Node.Tags = slices.Repeat([]string{strings.Repeat("t", 255)}, maxTags) // An advert then exceeds the MTU.
	g := newGroup(t, 1, 4, config, 1, 4)
	var gone []mesh.Departed
	const restart = 1 // The only end without a goodbye.
	for i, end := range []func() error{
		func() error { return g.channels[4].Leave(g.ctx) },
		func() error { _, err := g.Restart(4); return err },
		func() error { return g.Node(4).Close() },
	} {
		members := probes[1].dv.Members(mesh.GroupID("rescue"))
		if len(members) != 1 || members[0].Name != "n4" || members[0].Hops != 3 || !slices.Equal(members[0].Tags, config.Node.Tags) {
			t.Fatalf("node 1 sees %+v", members)
		}
		gone = append(gone, mesh.Departed{Group: mesh.GroupID("rescue"), ID: members[0].ID, Incarnation: members[0].Incarnation, Goodbye: i != restart})
		g.must(end())
		g.Run(timeout / 2)
		if !slices.Equal(probes[1].departed, gone) || len(g.channels[1].View()) != 1 {
			t.Fatalf("node 1 sees %v and was told %v, want %v", g.channels[1].View(), probes[1].departed, gone)
		}
		if len(gone) < 3 {
			g.join(4)
			g.settle()
		}
	}
}

// Links and Targets are what a multicast layer such as GOSSIP uses.
func TestNeighbours(t *testing.T) {
	config, probes := probed("UDP")
	g := newGroup(t, 1, 4, config)
	g.SetLinkLoss(2, 1, 1)
	g.Run(3 * timeout)
	two := probes[2]
	two.Do(func() {
		p := stack.NewPacket(make([]byte, mesh.MaxPacket))
		p.Class, p.Targets = stack.Ack, append(p.Targets, two.dv.Links(two.ID)...)
		if !slices.Equal(p.Targets, []stack.NodeID{probes[3].ID}) {
			t.Errorf("node 2 has two-way links with %v", p.Targets)
		}
		two.dv.Down(p)
	})
	g.Run(time.Second)
	if want := []string{fmt.Sprint(two.ID, stack.Ack, mesh.MaxPacket)}; !slices.Equal(probes[3].local, want) || probes[4].local != nil {
		t.Errorf("node 3 got %q and node 4 got %q, want %q and nothing", probes[3].local, probes[4].local, want)
	}
}

func TestNoLoopsWhileLinksComeAndGo(t *testing.T) {
	config, probes := probed("UDP")
	config.Loss = 0.2
	g := newGroup(t, 4, 4, config)
	longest := 0
	for round := range 32 {
		vertex := 1 + round*7%16
		g.SetRadio(vertex, false)
		g.RunUntil(time.Duration(1+round%15)*time.Second, func() bool {
			for from := 1; from < 16; from++ {
				hops := 0
				for r := probes[from].dv.routes[probes[16].ID]; r != nil && r.hops != unreachable; hops++ {
					if hops > 16 {
						t.Fatalf("the path from node %d to node 16 has a loop", from)
					}
					r = probes[int(r.next.id&0xffff)].dv.routes[r.id]
				}
				longest = max(longest, hops)
			}
			return false
		})
		g.SetRadio(vertex, true)
	}
	if longest < 6 {
		t.Errorf("the longest path had %d hops, so the grid was never crossed", longest)
	}
}

// Damaged frames make up neighbours and destinations, which must not fill the memory.
func TestMalformedFrames(t *testing.T) {
	config, probes := probed("UDP:NOISE")
	g := newGroup(t, 2, 2, config)
	g.join(1)
	_, err := g.Node(4).Join("rescue") // Without a key, what it gets may be damaged too.
	g.must(err)
	for range 1000 {
		_ = g.channels[1].Send(g.ctx, make([]byte, 2000), mchannel.NoWait())
		g.Run(20 * time.Millisecond)
	}
	if g.total("dv.malformed") == 0 {
		t.Error("nothing was found malformed")
	}
	one := probes[1]
	one.Do(func() {
		for id := range stack.NodeID(2 * maxRoutes) {
			one.dv.routes.offer(advert{id: id + 1}, link{}, one.Now())
			one.dv.Up(stack.NewPacket(append(encode(nil, frameHeader{Sender: id + 1, Length: 1}), kindHello)))
		}
	})
	if routes, links := len(one.dv.routes), len(one.dv.links.heard); routes != maxRoutes || links != maxLinks {
		t.Errorf("node 1 keeps %d routes and %d links", routes, links)
	}
}
