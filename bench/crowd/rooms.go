package main

import (
	"context"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/topology"
)

func start(ctx context.Context) error {
	usual, keyed := room(scaled(100), "wifi"), room(scaled(100), "wifi")
	key, err := secure.ParseKey("one key for every run, so that a seed repeats")
	if err != nil {
		return err
	}
	keyed.config.Node.Keys = []secure.Key{key}
	inRow := func(inDoorway bool, door string) row {
		sizes := []int{scaled(60), scaled(40), scaled(20)}
		p := rooms(topology.RoomsConfig{Sizes: sizes, Door: 3, InDoorway: inDoorway}, "wifi")
		p.config.Loss = 0.03
		return startRow(fmt.Sprintf("Rooms of %d, %d and %d, wifi, 3%% loss, %s", sizes[0], sizes[1], sizes[2], door), p, 0, 10, 4)
	}
	plain := func(p place, whole, latency float64) row { return startRow(p.String(), p, 0, whole, latency) }
	return table{
		title: "A room starts",
		method: fmt.Sprintf("All start at once in one group. Once the views are whole, all send one %d B message in the same second, and drops are counted for %v more. "+
			"Where people arrive one by one, the time is from the last arrival, and the target that of a newcomer.", lineSize, *tail),
		counted: "until the messages have arrived",
		columns: []figure{wholeIn, p99, missing, drops},
		rows: []row{
			plain(room(scaled(60), "wifi"), 5, 2),
			plain(usual, 5, 2),
			plain(room(scaled(200), "wifi"), 15, 6),
			plain(room(scaled(100), "wifi-adhoc"), 15, 6),
			startRow(keyed.String()+", with a key", keyed, 0, 10, 2),
			inRow(false, "three on each side of a door"),
			inRow(true, "three in each doorway"),
			startRow(usual.String()+", one arrives every 100 ms", usual, 100*time.Millisecond, 2, 2),
			startRow(usual.String()+", one arrives every second", usual, time.Second, 2, 2),
		},
	}.print(ctx)
}

// startRow has the members arrive a gap apart, or with none all at once.
func startRow(name string, p place, gap time.Duration, whole, latency float64) row {
	var late []int
	if gap > 0 && p.err == nil {
		late = p.members[1:]
	}
	return row{name, figures{wholeIn: whole, p99: latency, missing: 0, drops: 0}, func(ctx context.Context, seed uint64) (o outcome, err error) {
		err = p.run(ctx, seed, func(g *group) {
			for _, i := range g.random.Perm(len(late)) {
				g.pass(gap)
				g.arrive(late[i])
			}
			o = outcome{figures{wholeIn: g.await(*limit, g.whole)}, g.used()}
			if g.whole() {
				o.figures[p99], o.causes = g.round(), g.used()
				g.pass(*tail)
				o.figures[missing] = float64(g.undelivered())
			}
			o.figures[drops] = float64(g.drops)
		}, late...)
		return o, err
	}}
}

func changes(ctx context.Context) error {
	p := room(scaled(100), "wifi")
	change := func(name string, most float64, newcomer bool, happen func(g *group, vertex int)) row {
		return row{name, figures{wholeIn: most, drops: 0}, func(ctx context.Context, seed uint64) (o outcome, err error) {
			// The lowest and the highest id win ties, so they may have roles that others lack.
			size := scaled(100)
			vertex := []int{size / 3, 1, size, size/2 + 1, 2}[seed%5]
			var absent []int
			if newcomer {
				absent = []int{vertex}
			}
			err = p.run(ctx, seed, func(g *group) {
				if !g.settle() {
					return
				}
				before := g.used()
				happen(g, vertex)
				o.figures = figures{wholeIn: g.await(*limit, g.whole)}
				g.pass(*tail)
				o.figures[drops], o.causes = float64(g.drops), g.used().add(before, -1)
			}, absent...)
			return o, err
		}}
	}
	return table{
		title:   "Coming and going",
		method:  fmt.Sprintf("%v, %v after its views are whole. The time is until every view is right again. The seed picks who comes or goes.", p, *settleTime),
		counted: fmt.Sprintf("from the change until %v after the views are right", *tail),
		columns: []figure{wholeIn, drops},
		rows: []row{
			change("A silent crash", 20, false, func(g *group, vertex int) {
				g.forget(vertex)
				g.Crash(vertex)
			}),
			change("A goodbye", 2, false, func(g *group, vertex int) {
				g.forget(vertex)
				g.After(0, func() { g.fail(g.Node(vertex).Close()) })
			}),
			change("A newcomer", 2, true, (*group).arrive),
		},
	}.print(ctx)
}

func overload(ctx context.Context) error {
	const (
		size = 1000
		// The messages a second that wifi's broadcast rate would carry without headers or gaps.
		capacity = 6e6 / 8 / size
	)
	p := room(scaled(100), "wifi")
	interval := time.Duration(scaled(100)) * time.Second / (10 * capacity)
	flood := traffic{count: int(*burst/interval) + 1, size: size, interval: interval}
	before, backlog := figure{"p99 before, s", 3, ""}, figure{"Backlog, s", 1, ""}
	normalIn := figure{"Latency normal in, s", 2, "normal in %s s"}
	run := func(ctx context.Context, seed uint64) (o outcome, err error) {
		err = p.run(ctx, seed, func(g *group) {
			if !g.settle() {
				return
			}
			o.figures = figures{before: g.round()}
			used := g.used()
			g.allOffer(flood)
			o.figures[backlog] = g.await(10**limit, g.delivered)
			o.figures[missing], o.causes = float64(g.undelivered()), g.used().add(used, -1)
			if g.delivered() {
				end := g.Now()
				o.figures[wholeIn] = g.await(*limit, g.whole)
				normal := min(max(2*o.figures[before], 0.1), 2)
				o.figures[normalIn] = never
				for began := g.Now(); began < end+*limit && g.err == nil && ctx.Err() == nil; began = g.Now() {
					o.figures[p99] = g.round()
					if o.figures[p99] <= normal && g.whole() {
						o.figures[normalIn] = (began - end).Seconds()
						break
					}
				}
			}
			o.figures[drops] = float64(g.drops)
		})
		return o, err
	}
	return table{
		title: "Overload passes",
		method: fmt.Sprintf("For %v the members together offer %.0f messages of %d B a second, ten times the broadcast rate. The backlog ends with the last delivery, and the later times count from there. "+
			"Then all send one line in the same second, round after round. Latency is normal from the first round whose p99 is within twice that of a round before the overload, or 0.1 s, and at most 2 s.",
			*burst, 10*capacity, size),
		counted: "during the backlog",
		columns: []figure{before, backlog, missing, drops, wholeIn, normalIn, p99},
		rows:    []row{{p.String(), figures{missing: 0, wholeIn: 10, normalIn: 10}, run}},
	}.print(ctx)
}
