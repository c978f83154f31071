package faultsim

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// as returns an act of the member on a vertex, which is skipped if there is none that can act.
func as(at time.Duration, vertex int, group string, do func(*world, *member)) act {
	return act{at, func(w *world) {
		if m := w.memberAt(vertex, group); m != nil {
			do(w, m)
		}
	}}
}

func (p *plan) addJoin(at time.Duration, vertex int, group string) {
	p.add(true, fmt.Sprintf("%d joins %s", vertex, group), act{at, func(w *world) { w.join(vertex, group) }})
}

// audience is a vertex, some hops, or else the group.
type audience struct{ to, within int }

func (p *plan) other(vertex int) int {
	nodes := len(p.graph.Vertices)
	return 1 + (vertex+p.IntN(nodes-1))%nodes
}

func (p *plan) audience(vertex int) audience {
	return oneOf(p, audience{}, audience{}, audience{}, audience{}, audience{to: p.other(vertex)}, audience{to: p.other(vertex)}, audience{within: 1 + p.IntN(3)})
}

func (p *plan) addSend(at time.Duration, vertex int, group string, a audience, b burst) {
	text := fmt.Sprintf("%d sends %d of up to %d bytes, %v apart, to %s", vertex, len(b.sizes), slices.Max(b.sizes), b.pause.Round(time.Microsecond), group)
	for _, note := range []struct {
		applies bool
		text    string
	}{
		{a.to != 0, fmt.Sprint("only to ", a.to)}, {a.within != 0, fmt.Sprint("within ", a.within)}, {b.noWait, "without waiting"},
		{b.track, "with receipts"}, {b.answer > 0, fmt.Sprint("for answers of ", b.answer)}, {b.flush, "and flushes"},
	} {
		if note.applies {
			text += ", " + note.text
		}
	}
	p.add(false, text, as(at, vertex, group, func(w *world, m *member) {
		b := b
		if a.to != 0 {
			b.options = []mchannel.SendOption{mchannel.To(w.devices[a.to].self)}
		} else if a.within != 0 {
			b.options = []mchannel.SendOption{mchannel.Within(a.within)}
		}
		w.send(m, b)
	}))
}

func (p *plan) addBurst(at time.Duration, vertex int) {
	b := burst{flush: p.chance(0.3), track: p.chance(0.25), noWait: p.chance(0.1), pause: oneOf(p, 0, spread(p, time.Millisecond, time.Second))}
	largest, budget, most := oneOf(p, 8, 200, 200, 3000, 40_000), 50_000, 40
	if p.short {
		budget, most = 20_000, 12
	}
	if p.chance(0.15) {
		b.answer, most = spread(p, idSize, 2000), 6
	}
	for count := spread(p, 1, most); count > 0 && budget > 0; count-- {
		size := p.IntN(largest)
		b.sizes, budget = append(b.sizes, size), budget-size
	}
	if p.chance(0.004) {
		b.sizes = append(b.sizes, spread(p, 100_000, 1_000_000))
	}
	p.addSend(at, vertex, oneOf(p, p.groups...), p.audience(vertex), b)
}

func (p *plan) addFlush(at time.Duration, vertex int, group string) {
	p.add(false, fmt.Sprintf("%d flushes %s", vertex, group), as(at, vertex, group, func(w *world, m *member) {
		w.After(0, func() { _ = w.flush(context.Background(), m) }) // It judges the result itself.
	}))
}

// addPrograms adds the traffic that only some stories have.
func (p *plan) addPrograms() {
	for range p.IntN(3) {
		at, vertex, group := p.moment(), p.vertex(), oneOf(p, p.groups...)
		for range 1 + p.IntN(3) {
			p.addFlush(at, vertex, group)
			at += spread(p, time.Millisecond, 30*time.Second)
		}
	}
	if p.chance(0.15) {
		p.addSteadySender(p.moment(), p.vertex(), oneOf(p, p.groups...))
	}
	if p.chance(0.04) {
		p.addCrossfire(p.moment(), p.vertex(), oneOf(p, p.groups...))
	}
	if p.medium != "ideal" && p.chance(0.15) {
		p.addLoad(p.moment(), oneOf(p, p.groups...))
	}
}

func (p *plan) addSteadySender(at time.Duration, vertex int, group string) {
	b := many(spread(p, 20, 100), 50, spread(p, 5*time.Millisecond, 300*time.Millisecond))
	p.addSend(at, vertex, group, p.audience(vertex), b)
	for range 1 + p.IntN(3) {
		// The Flush begins just before one of its messages, and may have another to wait for.
		before := max(0, at+time.Duration(p.IntN(len(b.sizes)))*b.pause-100*time.Microsecond)
		p.addSend(before, vertex, group, p.audience(vertex), burst{sizes: slices.Repeat([]int{100}, 1+p.IntN(3)), flush: true})
	}
}

// addCrossfire has two programs answer each other, while neither has room for another event.
func (p *plan) addCrossfire(at time.Duration, vertex int, group string) {
	pair := []int{vertex, p.other(vertex)}
	for i, vertex := range pair {
		p.addStop(at, at+time.Second, vertex, group, 900*time.Millisecond)
		p.addSend(at, vertex, group, audience{to: pair[1-i]}, burst{sizes: slices.Repeat([]int{10}, 200), answer: 2000})
	}
}

// addLoad has all members talk at once, to the group and to those nearby.
func (p *plan) addLoad(at time.Duration, group string) {
	size := spread(p, 50_000, 400_000) / len(p.graph.Vertices)
	for vertex := 1; vertex <= len(p.graph.Vertices); vertex++ {
		p.addSend(at, vertex, group, audience{}, many(1, size, 0))
		p.addSend(at+spread(p, time.Millisecond, time.Second), vertex, group, audience{within: 1 + p.IntN(3)}, many(5, 10, time.Second))
	}
}
