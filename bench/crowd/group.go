package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// lineSize is the bytes in a line of chat.
const lineSize = 100

// group is one emulated run. In virtual time one callback runs at a time, so it needs no locks.
type group struct {
	*emulator.Network
	ctx     context.Context
	random  *rand.Rand
	members map[int]*member
	gone    []int
	err     error

	// drops counts the times that a member that is there left a view.
	drops int
	// owed counts a delivery to every other member for each message, whatever its sender's view.
	owed      int
	latencies []float64
}

type member struct {
	*mchannel.Channel
	sees map[int]bool
}

// run starts the members and calls f. The nodes of the vertices that are absent stay
// off until they arrive. A broken promise is an error.
func (p place) run(ctx context.Context, seed uint64, f func(*group), absent ...int) error {
	if p.err != nil {
		return p.err
	}
	// The emulator starts a node on every vertex, so nobody may hear those until they are stopped.
	const unheard = 10 * time.Millisecond
	graph := *p.graph
	graph.Vertices = slices.Clone(graph.Vertices)
	for _, vertex := range absent {
		graph.Vertices[vertex-1].Up = []topology.Interval{{Start: unheard, End: topology.Forever}}
	}
	p.config.Seed, p.config.Tasks = seed, []emulator.Task{&emulator.CommunicationStats{Patience: 10 * *limit}}
	n, err := emulator.New(&graph, p.config)
	if err != nil {
		return err
	}
	defer n.Close()
	g := &group{Network: n, ctx: ctx, random: rand.New(rand.NewPCG(seed, 0)), members: map[int]*member{}}
	for _, vertex := range p.members {
		if slices.Contains(absent, vertex) {
			n.Crash(vertex)
		} else {
			g.join(vertex)
		}
	}
	f(g)
	if result := n.Results()[0]; !result.Passed {
		g.fail(errors.New(result.String()))
	}
	return cmp.Or(ctx.Err(), g.err)
}

func (g *group) fail(err error) { g.err = cmp.Or(g.err, err) }

func (g *group) arrive(vertex int) {
	_, err := g.Restart(vertex)
	g.fail(err)
	g.join(vertex)
}

func (g *group) join(vertex int) {
	ch, err := g.Node(vertex).Join("crowd")
	if err != nil {
		g.fail(err)
		return
	}
	m := &member{ch, map[int]bool{}}
	g.members[vertex] = m
	ch.Listen(func(event mchannel.Event) {
		switch e := event.(type) {
		case mchannel.Joined:
			m.sees[g.Vertex(e.Member)] = true
		case mchannel.Left:
			other := g.Vertex(e.Member)
			delete(m.sees, other)
			if g.members[other] != nil && g.members[vertex] != nil {
				g.drops++
			}
		case mchannel.Message:
			offered := time.Duration(binary.LittleEndian.Uint64(e.Data))
			g.latencies = append(g.latencies, (g.Now() - offered).Seconds())
		}
	})
}

// forget takes a member out of what the views should hold.
func (g *group) forget(vertex int) {
	delete(g.members, vertex)
	g.gone = append(g.gone, vertex)
}

// await returns the seconds until done, or never.
func (g *group) await(most time.Duration, done func() bool) float64 {
	start := g.Now()
	g.RunUntil(most, func() bool { return g.err != nil || g.ctx.Err() != nil || done() })
	if !done() {
		return never
	}
	return (g.Now() - start).Seconds()
}

func (g *group) pass(d time.Duration) { g.await(d, func() bool { return false }) }

func (g *group) whole() bool {
	for _, m := range g.members {
		if len(m.sees) != len(g.members)-1 || slices.ContainsFunc(g.gone, func(vertex int) bool { return m.sees[vertex] }) {
			return false
		}
	}
	return true
}

// settle reports whether the views became whole, and if so lets the network come to rest.
func (g *group) settle() bool {
	if g.await(*limit, g.whole) == never {
		return false
	}
	g.pass(*settleTime)
	return true
}

// during returns what is sent in the next d.
func (g *group) during(d time.Duration) usage {
	before := g.used()
	g.pass(d)
	return g.used().add(before, -1)
}

func (g *group) used() usage { return usageOf(g.Stats().Causes()) }

// traffic is what one member sends.
type traffic struct {
	count, size int
	interval    time.Duration
	// receipt, if set, tracks each message, and gets the seconds until all are known to have it.
	receipt func(seconds float64)
}

// offer starts a sender, at a random time within one interval. Latency counts from when
// a message is due, so a wait in Send is part of it.
func (g *group) offer(vertex int, t traffic) {
	first := g.Now() + time.Duration(g.random.Float64()*float64(t.interval))
	others := len(g.members) - 1
	g.owed += t.count * others
	g.After(0, func() {
		for i := range t.count {
			due := first + time.Duration(i)*t.interval
			g.Run(max(0, due-g.Now()))
			var options []mchannel.SendOption
			if t.receipt != nil {
				options = append(options, mchannel.Track(func(r mchannel.Receipt) {
					if r.Done && r.Reached == others {
						t.receipt((g.Now() - due).Seconds())
					}
				}))
			}
			data := make([]byte, t.size)
			binary.LittleEndian.PutUint64(data, uint64(due))
			// A deadline of the real clock has no place in virtual time; closing the network ends the call.
			if err := g.members[vertex].Send(context.Background(), data, options...); err != nil {
				if !errors.Is(err, mchannel.ErrClosed) {
					g.fail(fmt.Errorf("vertex %d: %w", vertex, err))
				}
				return
			}
		}
	})
}

func (g *group) allOffer(t traffic) {
	for _, vertex := range slices.Sorted(maps.Keys(g.members)) {
		g.offer(vertex, t)
	}
}

func (g *group) undelivered() int { return g.owed - len(g.latencies) }

func (g *group) delivered() bool { return g.undelivered() == 0 }

// round has all send one line in the same second, and returns the p99 of its latency.
func (g *group) round() float64 {
	before := len(g.latencies)
	g.allOffer(traffic{count: 1, size: lineSize, interval: time.Second})
	g.await(*limit, g.delivered)
	return percentile99(g.latencies[before:], g.undelivered())
}

// percentile99 counts what has not arrived as later than all that has.
func percentile99(latencies []float64, undelivered int) float64 {
	rank := (99*(len(latencies)+undelivered) + 99) / 100
	if rank < 1 || rank > len(latencies) {
		return never
	}
	return slices.Sorted(slices.Values(latencies))[rank-1]
}
