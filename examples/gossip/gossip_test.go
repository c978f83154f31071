package gossip

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

func TestPromise(t *testing.T) {
	for name, config := range map[string]emulator.Config{
		"default": {Node: mchannel.Config{Protocol: "GOSSIP"}},
		"low p":   {Node: mchannel.Config{Protocol: "GOSSIP(p=0.2)"}},
		"never":   {Node: mchannel.Config{Protocol: "GOSSIP(p=0)"}},
		"key":     {Node: mchannel.Config{Protocol: "GOSSIP", Keys: []secure.Key{secure.NewKey()}}},
		"wifi":    {Node: mchannel.Config{Protocol: "GOSSIP"}, Medium: "wifi"},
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
	longest := 0
	kind := stack.Kind{Name: "RULER", New: func(base *stack.Base) (stack.Layer, error) { return ruler{base, &longest}, nil }}
	config := mchannel.Config{Stack: "UDP:JOLSR:RULER:UNICAST:GOSSIP", Layers: []stack.Kind{kind}}
	g := newGroup(t, 7, 7, emulator.Config{Node: config}, all...)
	g.send(1, 5000, all)
	g.check()
	if longest <= 1500 {
		t.Errorf("the longest packet had only %d bytes", longest)
	}
}

// ruler is a layer that notes the longest packet.
type ruler struct {
	*stack.Base
	longest *int
}

func (r ruler) Down(p *stack.Packet) {
	*r.longest = max(*r.longest, p.Len())
	r.Below.Down(p)
}

// In a line of three, without repair, the far end gets what the middle chose to forward.
func TestForwardsWithProbabilityP(t *testing.T) {
	for protocol, want := range map[string][2]int{"GOSSIP(p=0)": {0, 0}, "GOSSIP": {650, 750}, "GOSSIP(p=1)": {1000, 1000}} {
		g := newGroup(t, 1, 3, emulator.Config{Node: mchannel.Config{Protocol: protocol, BestEffort: true}}, 1, 3)
		for range 1000 {
			g.send(1, 10, nil)
			g.Run(50 * time.Millisecond)
		}
		if got := len(g.got[stream{from: 1, to: 3}]); got < want[0] || got > want[1] {
			t.Errorf("%s: %d of 1000 messages arrived, want %d to %d", protocol, got, want[0], want[1])
		}
	}
}

func TestMalformedPackets(t *testing.T) {
	config := mchannel.Config{Stack: "UDP:JOLSR:UNICAST:NOISE:GOSSIP", Layers: []stack.Kind{noiseKind}, BestEffort: true}
	g := newGroup(t, 2, 2, emulator.Config{Node: config}, 1)
	_, err := g.Node(4).Join("rescue")
	g.must(err)
	g.Run(5 * time.Second)
	for range 1000 {
		g.send(1, 10, nil)
		g.Run(20 * time.Millisecond)
	}
	if g.total("gossip.malformed") == 0 {
		t.Error("nothing was found malformed")
	}
}

func TestCacheForgetsTheOldest(t *testing.T) {
	cache := duplicateCache{has: map[packetID]bool{}}
	for n := range uint32(2 * cacheSize) {
		cache.add(packetID{Number: n})
	}
	if len(cache.has) != cacheSize || len(cache.order) != cacheSize || !cache.has[packetID{Number: cacheSize}] {
		t.Errorf("the cache holds %d packets, from %v on", len(cache.has), cache.order[0])
	}
}
