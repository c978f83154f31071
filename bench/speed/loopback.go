package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
)

// A measure is one column of the loopback table.
type measure struct {
	name    string
	size    int
	latency bool
	target  float64 // In parts of the peers' figure.
}

var measures = []measure{{"100B", 100, false, 1.5}, {"1000B", 1000, false, 1}, {"latency", 100, true, 0.35}}

// A contender is one row. Its kind is its name in --systems.
type contender struct {
	kind, name string
	run        func(context.Context, measure) (float64, error)
}

// errAbsent marks a peer that this machine cannot run.
var errAbsent = errors.New("not run")

func loopback(ctx context.Context) error {
	ours := func(ctx context.Context, m measure) (figure float64, err error) {
		err = profiled(m.name, func() (err error) {
			figure, err = inProcess(openMChannel)(ctx, m)
			return err
		})
		return figure, err
	}
	contenders := []contender{
		{"mchannel", "MChannel, default settings", ours},
		{"nats", natsName, inProcess(openNATS)},
		{"jgroups", "JGroups, stock `udp.xml`", jgroups(true)},
		{"jgroups", "JGroups, no bundling", jgroups(false)},
		{"socket", "Bare socket, a call for each message", inProcess(openSocket(false))},
		{"socket", "Bare socket, full datagrams with GSO and GRO", inProcess(openSocket(true))},
	}
	table := report.Table{
		Title: "One sender and three receivers on loopback",
		Method: fmt.Sprintf("Each system runs in one process, and each message's number and size are checked at each receiver. "+
			"The systems take turns in %d passes, and a cell has their median and range. "+
			"In a pass, a rate is the median of %d rounds of %v after one to warm up, timed until the slowest receiver has everything. "+
			"Latency is one way, for 100 B sent %v after the last arrived. "+
			"The bare socket broadcasts and repairs nothing; shared memory keeps it from overrunning the receivers.",
			*passes, *rounds, *roundTime, idlePause),
		Columns: []string{"System", "Messages/s a receiver, 100 B", "1000 B", "Median idle latency, µs"},
	}
	contenders = slices.DeleteFunc(contenders, func(c contender) bool { return !slices.Contains(*systems, c.kind) })
	cells, err := takeTurns(ctx, contenders)
	if err != nil {
		return err
	}
	figures := map[string][3]float64{} // Of each kind's best row; zero where unknown.
	var failures []error
	for n, c := range contenders {
		row, best := []string{c.name}, figures[c.kind]
		for i, m := range measures {
			switch cell := cells[n][i]; {
			case errors.Is(cell.err, errAbsent):
				row = append(row, cell.err.Error())
			case cell.err != nil:
				row, failures = append(row, "failed"), append(failures, fmt.Errorf("%s, %s: %w", c.name, m.name, cell.err))
			case len(cell.figures) == 0:
				row = append(row, "")
			default:
				figure := report.Median(cell.figures)
				row = append(row, fmt.Sprintf("%s (%s–%s)", report.Count(figure), report.Count(slices.Min(cell.figures)), report.Count(slices.Max(cell.figures))))
				if best[i] == 0 || figure < best[i] == m.latency {
					best[i] = figure
				}
			}
		}
		table.Add(row...)
		figures[c.kind] = best
	}
	table.Add(loopbackTargets(figures["mchannel"], figures["nats"], figures["jgroups"])...)
	table.Print()
	return errors.Join(failures...)
}

// A cell has a figure from each pass, until one fails.
type cell struct {
	figures []float64
	err     error
}

// takeTurns measures the contenders one after another in each pass, so that all meet
// the same ups and downs of the machine.
func takeTurns(ctx context.Context, contenders []contender) ([][3]cell, error) {
	cells := make([][3]cell, len(contenders))
	for range *passes {
		for i, m := range measures {
			for n, c := range contenders {
				if cell := &cells[n][i]; cell.err == nil && slices.Contains(*columns, m.name) {
					var figure float64
					figure, cell.err = c.run(ctx, m)
					if ctx.Err() != nil {
						return nil, ctx.Err()
					}
					cell.figures = append(cell.figures, figure)
					report.Notef("%s, %s: %s", c.name, m.name, report.Count(figure))
				}
			}
		}
	}
	return cells, nil
}

func loopbackTargets(ours, nats, jgroups [3]float64) []string {
	row := []string{"Target"}
	for i, m := range measures {
		text, bound := fmt.Sprintf("at least %v times the faster peer's", m.target), max(nats[i], jgroups[i])
		met := ours[i] >= m.target*bound
		if m.latency {
			text, bound, met = fmt.Sprintf("at most %v times NATS's", m.target), nats[i], ours[i] <= m.target*nats[i]
		}
		if ours[i] > 0 && bound > 0 {
			text = fmt.Sprintf("%s (%.2f times)", report.Target(text, met), ours[i]/bound)
		}
		row = append(row, text)
	}
	return row
}

func inProcess(open opener) func(context.Context, measure) (float64, error) {
	return func(ctx context.Context, what measure) (float64, error) {
		runtime.GC() // No system pays for the one before it.
		// The deadline frees a sender that is stuck.
		ctx, cancel := context.WithTimeout(ctx, time.Duration(*rounds+2)**roundTime+2*stallTimeout)
		defer cancel()
		m := newMeter(what.size)
		defer m.close()
		if err := open(ctx, m); err != nil {
			return 0, err
		}
		if what.latency {
			return m.latency(ctx)
		}
		return m.rate(ctx)
	}
}
