package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/bench/internal/scene"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/topology"
)

func start(ctx context.Context) error {
	usual, keyed := scene.Room(scene.Scaled(100), "wifi"), scene.Room(scene.Scaled(100), "wifi")
	key, err := secure.ParseKey("one key for every run, so that a seed repeats")
	if err != nil {
		return err
	}
	keyed.Config.Node.Keys = []secure.Key{key}
	inRow := func(inDoorway bool, door string) scene.Row {
		sizes := []int{scene.Scaled(60), scene.Scaled(40), scene.Scaled(20)}
		p := scene.Rooms(topology.RoomsConfig{Sizes: sizes, Door: 3, InDoorway: inDoorway}, "wifi")
		p.Config.Loss = 0.03
		return scene.StartRow(fmt.Sprintf("Rooms of %d, %d and %d, wifi, 3%% loss, %s", sizes[0], sizes[1], sizes[2], door), p, 0, 10, 4)
	}
	plain := func(p scene.Place, whole, latency float64) scene.Row {
		return scene.StartRow(p.String(), p, 0, whole, latency)
	}
	return scene.Table{
		Title: "A room starts",
		Method: fmt.Sprintf("All start at once in one group. Once the views are whole, all send one %d B message in the same second, and drops are counted for %v more. "+
			"Where people arrive one by one, the time is from the last arrival, and the target that of a newcomer.", scene.LineSize, *scene.Tail),
		Counted: "until the messages have arrived",
		Columns: []scene.Figure{scene.WholeIn, scene.P99, scene.Missing, scene.Drops},
		Rows: []scene.Row{
			plain(scene.Room(scene.Scaled(60), "wifi"), 5, 2),
			plain(usual, 5, 2),
			plain(scene.Room(scene.Scaled(200), "wifi"), 15, 6),
			plain(scene.Room(scene.Scaled(100), "wifi-adhoc"), 15, 6),
			scene.StartRow(keyed.String()+", with a key", keyed, 0, 10, 2),
			inRow(false, "three on each side of a door"),
			inRow(true, "three in each doorway"),
			scene.StartRow(usual.String()+", one arrives every 100 ms", usual, 100*time.Millisecond, 2, 2),
			scene.StartRow(usual.String()+", one arrives every second", usual, time.Second, 2, 2),
		},
	}.Print(ctx)
}

func changes(ctx context.Context) error {
	p := scene.Room(scene.Scaled(100), "wifi")
	change := func(name string, most float64, newcomer bool, happen func(g *scene.Group, vertex int)) scene.Row {
		return scene.Row{Name: name, Targets: scene.Figures{scene.WholeIn: most, scene.Drops: 0}, Run: func(ctx context.Context, seed uint64) (o scene.Outcome, err error) {

			size := scene.Scaled(100)
			vertex := []int{size / 3, 1, size, size/2 + 1, 2}[seed%5]
			var absent []int
			if newcomer {
				absent = []int{vertex}
			}
			err = p.Run(ctx, seed, func(g *scene.Group) {
				if !g.Settle() {
					return
				}
				before := g.Used()
				happen(g, vertex)
				o.Figures = scene.Figures{scene.WholeIn: g.Await(*scene.Limit, g.Whole)}
				g.Pass(*scene.Tail)
				o.Figures[scene.Drops], o.Causes = float64(g.Drops), g.Used().Add(before, -1)
			}, absent...)
			return o, err
		}}

	}
	return scene.Table{
		Title:   "Coming and going",
		Method:  fmt.Sprintf("%v, %v after its views are whole. The time is until every view is right again. The seed picks who comes or goes.", p, *scene.SettleTime),
		Counted: fmt.Sprintf("from the change until %v after the views are right", *scene.Tail),
		Columns: []scene.Figure{scene.WholeIn, scene.Drops},
		Rows: []scene.Row{
			change("A silent crash", 20, false, func(g *scene.Group, vertex int) {
				g.Forget(vertex)
				g.Crash(vertex)
			}),
			change("A goodbye", 2, false, func(g *scene.Group, vertex int) {
				g.Forget(vertex)
				g.After(0, func() { g.Fail(g.Node(vertex).Close()) })
			}),
			change("A newcomer", 2, true, (*scene.Group).Arrive),
		},
	}.Print(ctx)
}

func overload(ctx context.Context) error {
	const (
		size = 1000
		// The messages a second that wifi's broadcast rate would carry without headers or gaps.
		capacity = 6e6 / 8 / size
	)
	if *burst <= 0 {
		return errors.New("--burst must be above zero")
	}
	p := scene.Room(scene.Scaled(100), "wifi")
	interval := time.Duration(scene.Scaled(100)) * time.Second / (10 * capacity)
	flood := scene.Traffic{Count: int(*burst/interval) + 1, Size: size, Interval: interval}
	before, backlog := scene.Figure{Name: "p99 before, s", Decimals: 3}, scene.Figure{Name: "Backlog, s", Decimals: 1}
	normalIn := scene.Figure{Name: "Latency normal in, s", Decimals: 2, Target: "normal in %s s"}
	run := func(ctx context.Context, seed uint64) (o scene.Outcome, err error) {
		err = p.Run(ctx, seed, func(g *scene.Group) {
			if !g.Settle() {
				return
			}
			o.Figures = scene.Figures{before: g.Round()}
			used := g.Used()
			g.AllOffer(flood)
			o.Figures[backlog] = g.Await(10**scene.Limit, g.Delivered)
			o.Figures[scene.Missing], o.Causes = float64(g.Undelivered()), g.Used().Add(used, -1)
			if g.Delivered() {
				end := g.Now()
				o.Figures[scene.WholeIn] = g.Await(*scene.Limit, g.Whole)
				normal := min(max(2*o.Figures[before], 0.1), 2)
				o.Figures[normalIn] = scene.Never
				for began := g.Now(); began < end+*scene.Limit && g.Err == nil && ctx.Err() == nil; began = g.Now() {
					o.Figures[scene.P99] = g.Round()
					if o.Figures[scene.P99] <= normal && g.Whole() {
						o.Figures[normalIn] = (began - end).Seconds()
						break
					}
				}
			}
			o.Figures[scene.Drops] = float64(g.Drops)
		})
		return o, err
	}
	return scene.Table{
		Title: "Overload passes",
		Method: fmt.Sprintf("For %v the members together offer %.0f messages of %d B a second, ten times the broadcast rate. The backlog ends with the last delivery, and the later times count from there. "+
			"Then all send one line in the same second, round after round. Latency is normal from the first round whose p99 is within twice that of a round before the overload, or 0.1 s, and at most 2 s.",
			*burst, 10*capacity, size),
		Counted: "during the backlog",
		Columns: []scene.Figure{before, backlog, scene.Missing, scene.Drops, scene.WholeIn, normalIn, scene.P99},
		Rows:    []scene.Row{{Name: p.String(), Targets: scene.Figures{scene.Missing: 0, scene.WholeIn: 10, normalIn: 10}, Run: run}},
	}.Print(ctx)
}
