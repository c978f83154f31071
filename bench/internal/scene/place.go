package scene

import (
	"fmt"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

// Place is a network and those in it who join the group.
type Place struct {
	Graph   *topology.Graph
	Config  emulator.Config
	Members []int
	// Durable has the members keep journals, and write to those.
	Durable bool
	// Past is how many lines the members have said between them before the run. They then
	// all crashed, and the run begins as they start again.
	Past int
	// Err says why there is no graph.
	Err error
}

// Scaled returns the size of a room that has so many people if the usual one has 100.
func Scaled(size int) int { return max(3, size**people/100) }

// Room has members that all hear each other.
func Room(size int, medium string) Place {
	return Rooms(topology.RoomsConfig{Sizes: []int{size}}, medium)
}

// Rooms makes everyone a member.
func Rooms(c topology.RoomsConfig, medium string) Place {
	p := Place{Config: emulator.Config{Medium: medium}}
	p.Graph, p.Err = topology.Rooms(c)
	for i := 0; p.Err == nil && i < len(p.Graph.Vertices); i++ {
		p.Members = append(p.Members, i+1)
	}
	return p
}

func (p Place) String() string { return fmt.Sprintf("Room of %d, %s", len(p.Members), p.Config.Medium) }

// PlaceOf returns the place of a case.
func PlaceOf(c rig.Case, config emulator.Config) Place {
	return Place{Graph: c.Graph, Config: config, Members: c.Members}
}

// LoadCases reads as many cases as --cases says.
func LoadCases() ([]rig.Case, error) {
	cases, err := rig.Cases()
	return cases[:max(0, min(len(cases), *caseLimit))], err
}

// IdealCases returns the place of each case on the ideal medium.
func IdealCases() (places []Place, err error) {
	cases, err := LoadCases()
	for _, c := range cases {
		places = append(places, PlaceOf(c, emulator.Config{}))
	}
	return places, err
}
