package faultsim

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/topology"
)

// plan is a story: all that one seed decides. Any of its steps can be left out, and the
// others stay as they are.
type plan struct {
	*rand.Rand
	setup
	short  bool
	shape  string
	groups []string
	length time.Duration   // Of the time in which most traffic and faults begin.
	marks  []time.Duration // Later times at which something happens.
	steps  []step
}

// step is one thing that happens, with its end if it has one.
type step struct {
	number int
	text   string
	fault  bool
	acts   []act
}

type act struct {
	at time.Duration
	do func(*world)
}

func (p *plan) add(fault bool, text string, acts ...act) {
	p.steps = append(p.steps, step{len(p.steps), text, fault, acts})
}

func (p *plan) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s of %d, %s, %s, history %v", p.shape, len(p.graph.Vertices), p.medium, p.protocol, p.historyOf(0))
	for _, note := range []struct {
		applies bool
		text    string
	}{
		{p.histories != nil, fmt.Sprint("but ", p.histories)}, {p.historyBytes != 0, fmt.Sprint(p.historyBytes, " bytes")},
		{p.bestEffort, "best effort"}, {p.networkKey, "network key"}, {p.channelKey, "channel key"},
	} {
		if note.applies {
			text.WriteString(", " + note.text)
		}
	}
	for _, s := range slices.SortedStableFunc(slices.Values(p.steps), func(a, b step) int { return cmp.Compare(a.acts[0].at, b.acts[0].at) }) {
		fmt.Fprintf(&text, "\n%9.3f s  %s", s.acts[0].at.Seconds(), s.text)
		if len(s.acts) > 1 {
			fmt.Fprintf(&text, ", until %.3f s", s.acts[len(s.acts)-1].at.Seconds())
		}
	}
	return text.String()
}

func oneOf[T any](p *plan, choices ...T) T { return choices[p.IntN(len(choices))] }

func (p *plan) chance(x float64) bool { return p.Float64() < x }

// spread picks a number so that every order of magnitude is as likely.
func spread[T int | time.Duration](p *plan, low, high T) T {
	return T(float64(low) * math.Pow(float64(high)/float64(low), p.Float64()))
}

func (p *plan) vertex() int { return 1 + p.IntN(len(p.graph.Vertices)) }

// moment picks a time at the start of the story, or close to something that happens later.
func (p *plan) moment() time.Duration {
	if len(p.marks) > 0 && p.chance(0.4) {
		return max(0, oneOf(p, p.marks...)+time.Duration(oneOf(p, -1, 1, 1))*spread(p, time.Millisecond, 20*time.Second))
	}
	return time.Duration(p.Int64N(int64(p.length)))
}

// newPlan makes a short story on 3 to 5 nodes, or a large one on 4 to 20 or in a crowd.
func newPlan(seed uint64, short bool) *plan {
	p := &plan{short: short, groups: []string{"a"}}
	stream, length, faultCount, burstCount, relays := uint64(1), 40*time.Second, 12, 25, []float64{0, 0.3, 0.6}
	if short {
		stream, length, faultCount, burstCount, relays = 2, 15*time.Second, 4, 5, []float64{0, 0, 0.2}
	}
	p.Rand = rand.New(rand.NewPCG(seed, stream))
	p.seed, p.length = seed, spread(p, 4*time.Second, length)
	p.pickGraph()
	p.pickNodes()

	relay := oneOf(p, relays...)
	for vertex := 1; vertex <= len(p.graph.Vertices); vertex++ {
		for _, group := range p.groups {
			if !p.chance(relay) {
				p.addJoin(0, vertex, group)
			}
		}
	}
	// Each seed has only some kinds of fault, so that they meet themselves too.
	kinds := slices.DeleteFunc(slices.Clone(faults), func(fault) bool { return p.chance(0.5) })
	for range min(len(kinds), 1) * (1 + p.IntN(faultCount)) {
		from, vertex := p.moment(), p.vertex()
		if p.chance(0.5) { // Strike a sender, or a receiver, in mid-stream.
			p.addBurst(from, oneOf(p, vertex, vertex, p.vertex()))
			from += spread(p, 100*time.Microsecond, time.Second)
		}
		until := from + p.outage()
		oneOf(p, kinds...)(p, from, until, vertex)
		p.marks = append(p.marks, from, from+time.Duration(p.Int64N(int64(until-from))), until)
	}
	for range burstCount/5 + p.IntN(burstCount) {
		p.addBurst(p.moment(), p.vertex())
	}
	p.addPrograms()
	return p
}

func (p *plan) pickGraph() {
	if p.short {
		p.pickSmallGraph()
		return
	}
	if p.seed%crowdedEvery == 0 {
		p.pickRooms()
		return
	}
	p.shape = oneOf(p, "line", "grid", "radio", "radio")
	switch p.shape {
	case "line":
		p.graph = line(4 + p.IntN(6))
	case "grid":
		p.graph = grid(2+p.IntN(3), 2+p.IntN(4))
	default:
		p.graph = must(topology.Radio(topology.RadioConfig{Nodes: spread(p, 5, 21), Range: 42, Connected: true, Seed: p.Uint64()}))
	}
}

// crowdedEvery says which large stories are in rooms. They are few, since each takes long to run.
const crowdedEvery = 25

// pickRooms gives nodes more than 16 neighbours, which is where they begin to act as a crowd.
func (p *plan) pickRooms() {
	rooms := topology.RoomsConfig{Sizes: []int{18 + p.IntN(9)}}
	p.shape = "room"
	if p.chance(0.4) {
		rooms.Sizes, rooms.Door, rooms.InDoorway = append(rooms.Sizes, spread(p, 4, 19)), 1+p.IntN(3), p.chance(0.5)
		p.shape = fmt.Sprintf("rooms %+v", rooms)
	}
	p.graph = must(topology.Rooms(rooms))
}

func (p *plan) pickSmallGraph() {
	nodes := oneOf(p, 3, 3, 4, 5)
	p.shape = oneOf(p, "line", "circle", "clique")
	p.graph = map[string]func(int) *topology.Graph{"line": line, "circle": circle, "clique": clique}[p.shape](nodes)
}

func (p *plan) pickNodes() {
	p.medium, p.protocol = oneOf(p, "ideal", "ideal", "ideal", "ideal", "wifi", "wifi-b"), "OMOLSR"
	if p.chance(0.35) {
		p.protocol = oneOf(p, "OMOLSR(tree=mst)", "OMOLSR(tree=radio)", "SMCAST", "FLOOD", "OMCAST")
	}
	// The time that a story takes to run is mostly that of its histories running out.
	history := func() time.Duration { return spread(p, time.Second, 3*time.Minute).Round(time.Second) }
	if p.short && p.chance(0.85) || p.chance(0.4) {
		p.history = history()
	}
	if p.chance(0.35) {
		for range 1 + p.IntN(len(p.graph.Vertices)) {
			p.setHistory(p.vertex(), history())
		}
	}
	if p.chance(0.15) {
		p.historyBytes = spread(p, 16<<10, 128<<10)
	}
	p.bestEffort, p.networkKey, p.channelKey = p.chance(0.07), p.chance(0.12), p.chance(0.12)
	if p.chance(0.2) {
		p.groups = append(p.groups, "b")
	}
}

func (p *plan) setHistory(vertex int, history time.Duration) {
	if p.histories == nil {
		p.histories = map[int]time.Duration{}
	}
	p.histories[vertex] = history
}

// timeouts are the stack's, in seconds: of links, strangers, polls, duplicates, keys, Flush and adverts.
var timeouts = []float64{0.35, 1, 2, 2.5, 3, 3.5, 5, 8, 10, 15, 20, 30, 45, 60, 120}

// outage picks how long a fault lasts: any short time, or close to a timeout on either side.
func (p *plan) outage() time.Duration {
	history := p.historyOf(p.vertex())
	var limit time.Duration
	switch x := p.Float64(); {
	case x < 0.35:
		return spread(p, 50*time.Millisecond, 40*time.Second)
	case x < 0.355:
		limit = time.Duration(oneOf(p, 20, 40, 60)) * time.Minute // Adverts are refreshed, and expire.
	case x < 0.65 || history > 5*time.Minute && x < 0.92:
		limit = time.Duration(oneOf(p, timeouts...) * float64(time.Second))
	default:
		limit = oneOf(p, history, history, 2*history, 2*history+time.Minute)
	}
	if p.chance(0.4) {
		return limit - spread(p, time.Millisecond, limit/4)
	}
	return limit + spread(p, time.Millisecond, limit/4+15*time.Second) // A timeout may begin only when a link is missed.
}

// play takes the plan's steps, and checks what follows.
func (p *plan) play(w *world) {
	type cue struct {
		act
		fault bool
	}
	var cues []cue
	for _, s := range p.steps {
		for _, a := range s.acts {
			cues = append(cues, cue{a, s.fault})
		}
	}
	slices.SortStableFunc(cues, func(a, b cue) int { return cmp.Compare(a.at, b.at) })
	dice := &plan{Rand: rand.New(rand.NewPCG(p.seed, 3))}
	w.onMedium(func(m *radio.Medium) { m.SetFault(func(radio.Frame) radio.Fate { return w.air.fate(dice) }) })
	start := w.Now()
	for _, c := range cues {
		w.Run(start + c.at - w.Now())
		if len(w.breaches) > 0 {
			return
		}
		if c.fault {
			w.faultSteps++
		}
		c.do(w)
	}
	w.tell("the faults have stopped")
	w.converge()
}
