package mchannel_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

func TestNodesThatAskAreSparedAsRelays(t *testing.T) {
	grid, _ := topology.Grid(5, 8)
	var file strings.Builder
	must(t, grid.WritePajek(&file))
	low := []int{10, 11, 13, 15, 26, 28, 29, 31} // A fifth, around which the others have a way.
	for name, config := range map[string]emulator.Config{
		"default":  {},
		"wifi":     {Medium: "wifi"},
		"thesis":   {Node: mchannel.Config{Protocol: "THESIS"}},
		"smcast":   {Node: mchannel.Config{Protocol: "SMCAST"}},
		"selected": {Node: mchannel.Config{Stack: "UDP:JOLSR(relays=optimal):UNICAST:OMOLSR"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newParty(t, file.String(), config)
			var frames int
			p.WatchFrames(func(f emulator.Frame) {
				if f.Class == stack.Data && slices.Contains(low, f.From) {
					frames++
				}
			})
			relayed := func(avoid bool) int {
				for _, v := range low {
					p.Node(v).AvoidRelaying(avoid)
				}
				p.Run(15 * time.Second)
				frames = 0
				clear(p.got)
				for _, v := range []int{9, 2, 16, 38} {
					must(t, p.ch[v].Send(t.Context(), []byte("a")))
					must(t, p.ch[v].SendTo(t.Context(), p.Node(12).Self(), []byte("b")))
					p.Run(time.Second)
				}
				p.Run(3 * time.Second)
				var deliveries int
				for _, got := range p.got {
					deliveries += len(got)
				}
				if deliveries != 4*40 {
					t.Errorf("avoiding %v: %d deliveries of 160", avoid, deliveries)
				}
				return frames
			}
			if before, during, after := relayed(false), relayed(true), relayed(false); before == 0 || during > 0 || after == 0 {
				t.Errorf("they sent %d data frames before, %d while they asked not to, and %d after", before, during, after)
			}
		})
	}
}

func TestANodeThatAsksStillRelaysWhereItMust(t *testing.T) {
	p := newParty(t, line4, emulator.Config{})
	for v := 1; v <= 3; v++ {
		p.Node(v).AvoidRelaying(true)
	}
	p.Run(2 * time.Second)
	must(t, p.ch[1].Send(t.Context(), []byte("a")))
	must(t, p.ch[4].SendTo(t.Context(), p.Node(1).Self(), []byte("b")))
	p.expect(t, "b/private", "a", "a", "a")
	for _, link := range p.Node(4).Topology().Links {
		if link.Quality != 1 {
			t.Errorf("the link %+v looks poor", link)
		}
	}
}
