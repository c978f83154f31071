package main

import (
	"fmt"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/topology"
)

// place is a network and those in it who join the group.
type place struct {
	graph   *topology.Graph
	config  emulator.Config
	members []int
	// err says why there is no graph.
	err error
}

// scaled returns the size of a room that has so many people if the usual one has 100.
func scaled(size int) int { return max(3, size**people/100) }

func room(size int, medium string) place {
	return rooms(topology.RoomsConfig{Sizes: []int{size}}, medium)
}

// rooms makes everyone a member.
func rooms(c topology.RoomsConfig, medium string) place {
	p := place{config: emulator.Config{Medium: medium}}
	p.graph, p.err = topology.Rooms(c)
	for i := 0; p.err == nil && i < len(p.graph.Vertices); i++ {
		p.members = append(p.members, i+1)
	}
	return p
}

func (p place) String() string { return fmt.Sprintf("Room of %d, %s", len(p.members), p.config.Medium) }

// groupCase is a row of cases.tsv.
type groupCase struct {
	sharedtest.Case
	graph *topology.Graph
}

func (c groupCase) on(config emulator.Config) place {
	return place{graph: c.graph, config: config, members: c.Members}
}

func loadCases() (cases []groupCase, err error) {
	rows, err := sharedtest.ReadCases(rig.Shared("multicast/cases.tsv"))
	if err != nil {
		return nil, fmt.Errorf("%w (--shared names the folder of public test files)", err)
	}
	for _, row := range rows[:max(0, min(len(rows), *caseLimit))] {
		g, err := rig.Graph("multicast/" + row.File)
		if err != nil {
			return nil, err
		}
		cases = append(cases, groupCase{row, g})
	}
	return cases, nil
}
