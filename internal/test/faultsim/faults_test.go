package faultsim

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/topology"
)

// fault adds the steps of something that goes wrong between two times, at or near a vertex.
type fault func(p *plan, from, until time.Duration, vertex int)

var faults = []fault{
	lossEverywhere, lossBursts, oddAir, oneWayLink, partition, radioOff,
	crashes, sleeps, sleeps, joinsLate, leavesGroup, closesNode, readerStops, awayTwice, cutInMidMessage, awayAfterFlush,
}

func setLoss(at time.Duration, loss float64) act {
	return act{at, func(w *world) {
		w.tell("loss %.2f", loss)
		w.loss = loss
		w.SetLoss(loss)
	}}
}

func (p *plan) addLoss(from, until time.Duration, loss float64) {
	p.add(true, fmt.Sprintf("%.0f%% of frames are lost", 100*loss), setLoss(from, loss), setLoss(until, 0))
}

func lossEverywhere(p *plan, from, until time.Duration, _ int) {
	p.addLoss(from, until, 0.4*p.Float64())
}

func lossBursts(p *plan, from, until time.Duration, _ int) {
	for i := 0; i < 8 && from <= until; i++ {
		end := from + spread(p, 10*time.Millisecond, 2*time.Second)
		p.addLoss(from, end, 0.7+0.3*p.Float64())
		from = end + spread(p, 10*time.Millisecond, 2*time.Second)
	}
}

// air is what is done to single frames.
type air struct {
	duplicate, reorder float64
	delay              time.Duration
}

func (a air) fate(dice *plan) (fate radio.Fate) {
	if a.reorder > 0 && dice.chance(a.reorder) {
		fate.Delay = spread(dice, 100*time.Microsecond, a.delay)
	}
	if a.duplicate > 0 && dice.chance(a.duplicate) {
		fate.Copies, fate.CopyDelay = 1+dice.IntN(2), spread(dice, 100*time.Microsecond, a.delay)
	}
	return fate
}

func oddAir(p *plan, from, until time.Duration, _ int) {
	a := air{oneOf(p, 0, 0.05, 0.3), oneOf(p, 0, 0.05, 0.3), spread(p, 5*time.Millisecond, 5*time.Second)}
	p.add(true, fmt.Sprintf("%.0f%% of frames come twice and %.0f%% late, by up to %v", 100*a.duplicate, 100*a.reorder, a.delay.Round(time.Millisecond)),
		act{from, func(w *world) { w.tell("air %+v", a); w.air = a }},
		act{until, func(w *world) { w.tell("clear air"); w.air = air{} }})
}

func oneWayLink(p *plan, from, until time.Duration, _ int) {
	link := oneOf(p, p.graph.Links...)
	a, b := link.From, link.To
	if p.chance(0.5) {
		a, b = b, a
	}
	p.add(true, fmt.Sprintf("%d does not hear %d", b, a),
		act{from, func(w *world) {
			w.tell("%d does not hear %d", b, a)
			w.onMedium(func(m *radio.Medium) { m.CutOneWay(a, b) })
		}},
		act{until, func(w *world) { w.tell("%d hears %d", b, a); w.Mend(a, b) }})
}

func partition(p *plan, from, until time.Duration, vertex int) {
	inside := map[int]bool{vertex: true}
	for range p.IntN(len(p.graph.Vertices)) {
		if link := oneOf(p, p.graph.Links...); inside[link.From] || inside[link.To] {
			inside[link.From], inside[link.To] = true, true
		}
	}
	border := slices.DeleteFunc(slices.Clone(p.graph.Links), func(link topology.Link) bool { return inside[link.From] == inside[link.To] })
	each := func(verb string, change func(*world, int, int)) func(*world) {
		return func(w *world) {
			for _, link := range border {
				w.tell("%s %d-%d", verb, link.From, link.To)
				change(w, link.From, link.To)
			}
		}
	}
	p.add(true, fmt.Sprintf("%v are cut off from the rest", slices.Sorted(maps.Keys(inside))),
		act{from, each("cut", (*world).Cut)}, act{until, each("mend", (*world).Mend)})
}

func radioOff(p *plan, from, until time.Duration, vertex int) {
	p.add(true, fmt.Sprintf("%d has its radio off", vertex),
		act{from, func(w *world) { w.tell("%d has its radio off", vertex); w.SetRadio(vertex, false) }},
		act{until, func(w *world) { w.tell("%d has its radio on", vertex); w.SetRadio(vertex, true) }})
}

func crashes(p *plan, from, until time.Duration, vertex int) {
	p.add(true, fmt.Sprintf("%d crashes", vertex), act{from, func(w *world) { w.crash(vertex) }})
	p.maybeRestart(oneOf(p, from, until), vertex)
}

func closesNode(p *plan, from, until time.Duration, vertex int) {
	p.add(true, fmt.Sprintf("%d closes", vertex), act{from, func(w *world) {
		if w.awake(vertex) {
			w.closeNode(vertex)
		}
	}})
	p.maybeRestart(until, vertex)
}

func (p *plan) maybeRestart(at time.Duration, vertex int) {
	if p.chance(0.3) {
		return
	}
	p.add(true, fmt.Sprintf("%d restarts and joins", vertex), act{at, func(w *world) {
		w.restart(vertex)
		for _, group := range p.groups {
			w.join(vertex, group)
		}
	}})
	p.addBurst(at+spread(p, time.Millisecond, 5*time.Second), vertex)
}

func sleeps(p *plan, from, until time.Duration, vertex int) {
	told, text := p.chance(0.6), fmt.Sprintf("%d sleeps", vertex)
	if !told {
		text += " and is not told"
	}
	p.add(true, text, act{from, func(w *world) { w.freeze(vertex) }}, act{until, func(w *world) {
		if told && w.devices[vertex].frozen {
			w.expectBack(vertex)
		}
		w.thaw(vertex, told)
	}})
	p.addBurst(until+spread(p, time.Millisecond, 5*time.Second), vertex)
}

// awayTwice has a member miss messages in two outages, with no message between them.
func awayTwice(p *plan, from, until time.Duration, vertex int) {
	sender, group, away := p.other(vertex), oneOf(p, p.groups...), until-from
	to := oneOf(p, audience{}, audience{to: vertex})
	for range 2 {
		radioOff(p, from, from+away, vertex)
		p.addSend(from+spread(p, time.Millisecond, away), sender, group, to, burst{sizes: []int{p.IntN(3000)}, track: p.chance(0.5), flush: p.chance(0.5)})
		from += away + spread(p, time.Second, 20*time.Second)
	}
	p.addSend(from, sender, group, to, many(1, 10, 0))
}

// awayAfterFlush has a member miss a message that is sent just after a Flush has begun.
func awayAfterFlush(p *plan, from, until time.Duration, vertex int) {
	sender, group := p.other(vertex), oneOf(p, p.groups...)
	radioOff(p, from, until, vertex)
	p.addSend(from, sender, group, audience{to: p.other(sender)}, burst{sizes: []int{100}, flush: true})
	p.addSend(from+100*time.Microsecond, sender, group, oneOf(p, audience{}, audience{to: vertex}), many(1, 100, 0))
}

// cutInMidMessage takes a sender away while a large message is under way.
func cutInMidMessage(p *plan, from, until time.Duration, vertex int) {
	b := burst{sizes: []int{spread(p, 20_000, 100_000)}, track: p.chance(0.7), flush: p.chance(0.7)}
	if p.history != 0 && p.chance(0.5) { // The sender keeps it for longer than the others wait for its rest.
		until = from + 2*p.history + time.Minute + spread(p, time.Second, 30*time.Second)
		p.setHistory(vertex, (until - from + time.Minute).Round(time.Second))
	}
	p.addSend(from, vertex, oneOf(p, p.groups...), p.audience(vertex), b)
	oneOf(p, radioOff, sleeps)(p, from+spread(p, 500*time.Microsecond, 20*time.Millisecond), until, vertex)
}

func joinsLate(p *plan, from, _ time.Duration, vertex int) {
	p.addJoin(from, vertex, oneOf(p, p.groups...))
}

func leavesGroup(p *plan, from, until time.Duration, vertex int) {
	group, limit := oneOf(p, p.groups...), spread(p, 10*time.Millisecond, time.Hour).Round(time.Millisecond)
	p.add(true, fmt.Sprintf("%d leaves %s, within %v", vertex, group, limit), as(from, vertex, group, func(w *world, m *member) { w.leave(m, limit) }))
	if p.chance(0.7) {
		p.addJoin(until, vertex, group)
		p.addBurst(until+spread(p, time.Millisecond, 5*time.Second), vertex)
	}
}

func readerStops(p *plan, from, until time.Duration, vertex int) {
	p.addStop(from, until, vertex, oneOf(p, p.groups...), oneOf(p, 0, 0, (until-from)/2))
}

// addStop has a program stop reading. Its queue of events is full after a time.
func (p *plan) addStop(from, until time.Duration, vertex int, group string, fullAfter time.Duration) {
	var stopped *member
	p.add(true, fmt.Sprintf("%d does not read %s, and is full after %v", vertex, group, fullAfter.Round(time.Millisecond)),
		as(from, vertex, group, func(w *world, m *member) {
			w.stopReading(m, false)
			stopped = m
		}),
		as(from+fullAfter, vertex, group, func(w *world, m *member) {
			if m.stopReading == nil {
				w.fill(m)
			}
		}),
		act{until, func(w *world) {
			if stopped != nil {
				w.startReading(stopped)
			}
		}})
}
