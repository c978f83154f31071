package main

import (
	"context"
	"fmt"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/scene"
)

func room(ctx context.Context) error {
	p := scene.Room(scene.Scaled(100), "wifi")
	t := scene.Table{
		Title: "A room with journals",
		Method: fmt.Sprintf("%v. All start at once, and when the views are whole, all say one line in the same second. The air is counted for %v, from %v later. "+
			"In a room with a past, each said a line before all crashed.", p, *scene.RestTime, *scene.SettleTime),
		Counted: "in a second at rest",
		Columns: []scene.Figure{scene.WholeIn, scene.P99, scene.AirShare, scene.Missing, scene.Drops},
	}
	for _, past := range []struct {
		name  string
		lines int
	}{{"new", 0}, {"with a past", len(p.Members)}} {
		p.Durable, p.Past = false, past.lines
		t.Rows = append(t.Rows, roomRow("Channels, "+past.name, p))
		p.Durable = true
		t.Rows = append(t.Rows, roomRow("Journals, "+past.name, p))
	}
	worst, err := t.Measure(ctx)
	if err != nil || len(worst) < len(t.Rows) {
		return err
	}
	ratios := report.Table{Method: "The same, as multiples of the figures with channels.", Columns: []string{"Case", "Start", "p99", "Air at rest", "Target"}}
	for i := 0; i < len(t.Rows); i += 2 {
		plain, name := worst[t.Rows[i].Name], t.Rows[i+1].Name
		cells, met := []string{name}, true
		for _, f := range t.Columns[:3] {
			ratio := worst[name][f] / plain[f]
			cells, met = append(cells, fmt.Sprintf("%.2f", ratio)), met && ratio > 0 && ratio <= 2
		}
		ratios.Add(append(cells, report.Target("twice", met))...)
	}
	ratios.Print()
	return nil
}

func roomRow(name string, p scene.Place) scene.Row {
	return scene.Row{Name: name, Targets: scene.Figures{scene.Missing: 0, scene.Drops: 0}, Run: func(ctx context.Context, seed uint64) (o scene.Outcome, err error) {
		err = p.Run(ctx, seed, func(g *scene.Group) {
			o.Figures = scene.Figures{scene.WholeIn: g.Await(*scene.Limit, g.Whole)}
			if !g.Whole() {
				return
			}
			o.Figures[scene.P99] = g.Round()
			g.MustSettle()
			o.Causes = scene.Usage{}.Add(g.During(*scene.RestTime), 1/scene.RestTime.Seconds())
			o.Figures[scene.AirShare] = 100 * o.Causes.Total().Seconds
			o.Figures[scene.Missing], o.Figures[scene.Drops] = float64(g.Undelivered()), float64(g.Drops)
		})
		return o, err
	}}
}
