package faultsim

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// plan is all that one seed decides.
type plan struct {
	*rand.Rand
	setup
	shape  string
	groups []string
	length time.Duration // Of the time in which traffic and faults begin.
	steps  []step
	air    air
}

type step struct {
	at time.Duration
	do func(*world)
}

// air is what is done to single frames.
type air struct {
	duplicate, reorder float64
	delay              time.Duration
}

func (p *plan) String() string {
	return fmt.Sprintf("%s of %d, %s, %s, history %v and %d bytes, best effort %v", p.shape, len(p.graph.Vertices),
		p.medium, p.protocol, p.history, p.historyBytes, p.bestEffort)
}

func oneOf[T any](p *plan, choices ...T) T { return choices[p.IntN(len(choices))] }

func (p *plan) chance(x float64) bool { return p.Float64() < x }

// spread picks a number so that every order of magnitude is as likely.
func spread[T int | time.Duration](p *plan, low, high T) T {
	return T(float64(low) * math.Pow(float64(high)/float64(low), p.Float64()))
}

func (p *plan) vertex() int { return 1 + p.IntN(len(p.graph.Vertices)) }

func (p *plan) moment() time.Duration { return time.Duration(p.Int64N(int64(p.length))) }

func (p *plan) at(at time.Duration, do func(*world)) { p.steps = append(p.steps, step{at, do}) }

func newPlan(seed uint64) *plan {
	p := &plan{Rand: rand.New(rand.NewPCG(seed, 0x6d616e6574)), groups: []string{"a"}}
	p.seed, p.length = seed, spread(p, 4*time.Second, 40*time.Second)
	p.pickGraph()
	p.medium = oneOf(p, "ideal", "ideal", "ideal", "wifi")
	if p.protocol = "OMOLSR"; p.chance(0.35) {
		p.protocol = oneOf(p, "OMOLSR(tree=mst)", "OMOLSR(tree=radio)", "SMCAST", "FLOOD", "OMCAST")
	}
	if p.chance(0.25) {
		p.history = spread(p, 3*time.Second, time.Minute)
	}
	if p.chance(0.15) {
		p.historyBytes = spread(p, 16<<10, 128<<10)
	}
	p.bestEffort = p.chance(0.07)
	if p.chance(0.3) {
		p.groups = append(p.groups, "b")
	}

	relays := oneOf(p, 0, 0.3, 0.6)
	for vertex := 1; vertex <= len(p.graph.Vertices); vertex++ {
		for _, group := range p.groups {
			if !p.chance(relays) {
				p.at(0, func(w *world) { w.join(vertex, group) })
			}
		}
	}
	var bursts []time.Duration
	for range 5 + p.IntN(25) {
		bursts = append(bursts, p.moment())
		p.addBurst(bursts[len(bursts)-1], p.vertex())
	}
	// Each seed has only some kinds of fault, so that they meet themselves too.
	kinds := slices.DeleteFunc(slices.Clone(faults), func(fault) bool { return p.chance(0.5) })
	for range min(len(kinds), 1) * (1 + p.IntN(12)) {
		at, vertex := p.moment(), p.vertex()
		if p.chance(0.5) { // Strike a sender in mid-stream.
			p.addBurst(at, vertex)
			at += spread(p, 100*time.Microsecond, time.Second)
		}
		oneOf(p, kinds...)(p, at, at+p.outage(), vertex)
	}
	slices.SortStableFunc(p.steps, func(a, b step) int { return cmp.Compare(a.at, b.at) })
	return p
}

func (p *plan) outage() time.Duration {
	if p.chance(0.02) {
		return spread(p, time.Minute, 15*time.Minute)
	}
	return spread(p, 50*time.Millisecond, 40*time.Second)
}

func (p *plan) pickGraph() {
	var err error
	switch p.shape = oneOf(p, "line", "grid", "radio", "radio"); p.shape {
	case "line":
		p.graph, err = topology.Line(4 + p.IntN(6))
	case "grid":
		p.graph, err = topology.Grid(2+p.IntN(3), 2+p.IntN(4))
	default:
		p.graph, err = topology.Radio(topology.RadioConfig{Nodes: spread(p, 5, 21), Range: 42, Connected: true, Seed: p.Uint64()})
	}
	if err != nil {
		panic(err)
	}
}

func (p *plan) addBurst(at time.Duration, vertex int) {
	b := burst{flush: p.chance(0.2), pause: oneOf(p, 0, spread(p, time.Millisecond, time.Second))}
	largest, budget := oneOf(p, 8, 200, 200, 3000, 40_000), 50_000
	for count := spread(p, 1, 40); count > 0 && budget > 0; count-- {
		size := p.IntN(largest)
		b.sizes, budget = append(b.sizes, size), budget-size
	}
	if p.chance(0.004) {
		b.sizes = append(b.sizes, spread(p, 100_000, 1_000_000))
	}
	if p.chance(0.1) {
		b.options = append(b.options, mchannel.NoWait())
	}
	group, to, kind := oneOf(p, p.groups...), p.vertex(), oneOf(p, toGroup, toGroup, toGroup, toGroup, toOne, toOne, toSome)
	if kind == toSome {
		b.options = append(b.options, mchannel.Within(1+p.IntN(3)))
	}
	p.at(at, func(w *world) {
		if kind == toOne {
			b.options = append(b.options, mchannel.To(w.Node(to).Self()))
		}
		if m := w.memberAt(vertex, group); m != nil && (kind != toOne || to != vertex) {
			w.send(m, b)
		}
	})
}

// play takes the plan's steps, and checks what follows.
func (p *plan) play(w *world) {
	w.onMedium(func(m *radio.Medium) { m.SetFault(p.fate) })
	start := w.Now()
	for _, s := range p.steps {
		if w.Run(start + s.at - w.Now()); len(w.breaches) > 0 {
			return
		}
		s.do(w)
	}
	w.tell("the faults have stopped")
	w.converge()
}

func (p *plan) fate(radio.Frame) (fate radio.Fate) {
	if p.air.reorder > 0 && p.chance(p.air.reorder) {
		fate.Delay = spread(p, 100*time.Microsecond, p.air.delay)
	}
	if p.air.duplicate > 0 && p.chance(p.air.duplicate) {
		fate.Copies, fate.CopyDelay = 1+p.IntN(2), spread(p, 100*time.Microsecond, p.air.delay)
	}
	return fate
}
