package faultsim

import (
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/topology"
)

// fault adds the steps of something that goes wrong between two times, at or near a vertex.
type fault func(p *plan, from, until time.Duration, vertex int)

var faults = []fault{
	lossEverywhere, lossBursts, oddAir, oneWayLink, partition, radioOff,
	crashes, freezes, joinsLate, leavesGroup, closesNode, readerStops,
}

func lossEverywhere(p *plan, from, until time.Duration, _ int) {
	loss := 0.4 * p.Float64()
	p.at(from, func(w *world) { w.tell("loss %.2f", loss); w.SetLoss(loss) })
	p.at(until, func(w *world) { w.tell("no loss"); w.SetLoss(0) })
}

func lossBursts(p *plan, from, until time.Duration, _ int) {
	for range 8 {
		loss, end := 0.7+0.3*p.Float64(), from+spread(p, 10*time.Millisecond, 2*time.Second)
		p.at(from, func(w *world) { w.tell("loss %.2f", loss); w.SetLoss(loss) })
		p.at(end, func(w *world) { w.tell("no loss"); w.SetLoss(0) })
		if from = end + spread(p, 10*time.Millisecond, 2*time.Second); from > until {
			return
		}
	}
}

func oddAir(p *plan, from, until time.Duration, _ int) {
	a := air{oneOf(p, 0, 0.05, 0.3), oneOf(p, 0, 0.05, 0.3), spread(p, 5*time.Millisecond, 5*time.Second)}
	p.at(from, func(w *world) { w.tell("air %+v", a); p.air = a })
	p.at(until, func(w *world) { w.tell("clear air"); p.air = air{} })
}

func oneWayLink(p *plan, from, until time.Duration, _ int) {
	link := oneOf(p, p.graph.Links...)
	a, b := link.From, link.To
	if p.chance(0.5) {
		a, b = b, a
	}
	p.at(from, func(w *world) {
		w.tell("%d does not hear %d", b, a)
		w.onMedium(func(m *radio.Medium) { m.CutOneWay(a, b) })
	})
	p.at(until, func(w *world) { w.tell("%d hears %d", b, a); w.Mend(a, b) })
}

func partition(p *plan, from, until time.Duration, vertex int) {
	inside := map[int]bool{vertex: true}
	for range p.IntN(2 * len(p.graph.Links)) {
		if link := oneOf(p, p.graph.Links...); inside[link.From] || inside[link.To] {
			inside[link.From], inside[link.To] = true, true
		}
	}
	var border []topology.Link
	for _, link := range p.graph.Links {
		if inside[link.From] != inside[link.To] {
			border = append(border, link)
		}
	}
	for _, link := range border {
		p.at(from, func(w *world) { w.tell("cut %d-%d", link.From, link.To); w.Cut(link.From, link.To) })
		p.at(until, func(w *world) { w.tell("mend %d-%d", link.From, link.To); w.Mend(link.From, link.To) })
	}
}

func radioOff(p *plan, from, until time.Duration, vertex int) {
	p.at(from, func(w *world) { w.tell("%d has its radio off", vertex); w.SetRadio(vertex, false) })
	p.at(until, func(w *world) { w.tell("%d has its radio on", vertex); w.SetRadio(vertex, true) })
}

func crashes(p *plan, from, until time.Duration, vertex int) {
	p.at(from, func(w *world) { w.crash(vertex) })
	p.maybeRestart(oneOf(p, from, until), vertex)
}

func closesNode(p *plan, from, until time.Duration, vertex int) {
	p.at(from, func(w *world) {
		if w.awake(vertex) {
			w.closeNode(vertex)
		}
	})
	p.maybeRestart(until, vertex)
}

func (p *plan) maybeRestart(at time.Duration, vertex int) {
	if p.chance(0.3) {
		return
	}
	p.at(at, func(w *world) {
		w.restart(vertex)
		for _, group := range p.groups {
			w.join(vertex, group)
		}
	})
	p.addBurst(at+spread(p, time.Millisecond, 5*time.Second), vertex)
}

func freezes(p *plan, from, until time.Duration, vertex int) {
	jump := p.chance(0.5)
	p.at(from, func(w *world) { w.freeze(vertex) })
	p.at(until, func(w *world) { w.thaw(vertex, jump) })
	p.addBurst(until+spread(p, time.Millisecond, 5*time.Second), vertex)
}

func joinsLate(p *plan, from, _ time.Duration, vertex int) {
	group := oneOf(p, p.groups...)
	p.at(from, func(w *world) { w.join(vertex, group) })
}

func leavesGroup(p *plan, from, until time.Duration, vertex int) {
	group, limit := oneOf(p, p.groups...), spread(p, 10*time.Millisecond, time.Minute)
	p.at(from, func(w *world) {
		if m := w.memberAt(vertex, group); m != nil {
			w.leave(m, limit)
		}
	})
	if p.chance(0.7) {
		p.at(until, func(w *world) { w.join(vertex, group) })
		p.addBurst(until+spread(p, time.Millisecond, 5*time.Second), vertex)
	}
}

func readerStops(p *plan, from, until time.Duration, vertex int) {
	group, fill := oneOf(p, p.groups...), p.chance(0.8)
	var m *member
	p.at(from, func(w *world) {
		if m = w.memberAt(vertex, group); m != nil {
			w.stopReading(m, fill)
		}
	})
	p.at(until, func(w *world) {
		if m != nil {
			w.startReading(m)
		}
	})
}
