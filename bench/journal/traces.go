package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/bench/internal/scene"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

const (
	twoDays  = 48 * time.Hour
	shortest = 10 * time.Second
)

var (
	expected = scene.Figure{Name: "Expected"}
	possible = scene.Figure{Name: "Possible"}
	missed   = scene.Figure{Name: "Possible, not made"}
	share    = scene.Figure{Name: "The same, %", Decimals: 1, Target: "%s%% missed"}
	faults   = scene.Figure{Name: "Doubled, out of order or gaps", Target: "%s faults"}
	median   = scene.Figure{Name: "Median delay, h", Decimals: 1}
)

func traces(ctx context.Context) error {
	lab, errLab := rig.Graph("traces/haggle-lab.tsv")
	intel, errIntel := rig.Graph("traces/haggle-intel.tsv")
	if err := cmp.Or(errLab, errIntel); err != nil {
		return err
	}
	type experiment = emulator.Experiment
	hourly := experiment{RestartEvery: time.Hour}
	rough := experiment{Network: emulator.Config{Medium: "wifi", Loss: 0.2}, RestartEvery: time.Hour}
	return scene.Table{
		Title: "Contact traces",
		Method: fmt.Sprintf("Everyone is a member, and sends one message of 100 B at hour 6, on the ideal medium. "+
			"Unless it is whole, a trace is cut to its first two days, without the contacts under %v. A restart is a crash, of every node.", shortest),
		Counted: "in the whole run",
		Seeds:   *traceSeeds,
		Columns: []scene.Figure{expected, possible, missed, share, faults, median},
		Rows: []scene.Row{
			traceRow("Haggle lab", trimmed(lab), experiment{}),
			traceRow("Haggle lab, hourly restarts", trimmed(lab), hourly),
			traceRow("Haggle Intel", trimmed(intel), experiment{}),
			traceRow("Haggle Intel, hourly restarts", trimmed(intel), hourly),
			traceRow("Haggle lab, whole", lab, experiment{}),
			traceRow("Haggle Intel, whole", intel, experiment{}),
			traceRow("Haggle lab, wifi-adhoc", trimmed(lab), experiment{Network: emulator.Config{Medium: "wifi-adhoc"}}),
			traceRow("Haggle lab, wifi, 20% loss, hourly restarts", trimmed(lab), rough),
			traceRow("Haggle lab, 200 messages each over 33 h, hourly restarts", trimmed(lab), experiment{Messages: 200, Rate: 1.0 / 600, RestartEvery: time.Hour}),
			traceRow("Haggle Intel, 5 messages of 100 kB each, wifi", trimmed(intel), experiment{Network: emulator.Config{Medium: "wifi"}, Messages: 5, Size: 100_000}),
			traceRow("36 synthetic people", encounters(36), experiment{}),
			traceRow("36 synthetic people, wifi, 20% loss, hourly restarts", encounters(36), rough),
		},
	}.Print(ctx)
}

func traceRow(name string, g *topology.Graph, e emulator.Experiment) scene.Row {
	e.Durable, e.GroupSize, e.Messages, e.Warmup = true, len(g.Vertices), cmp.Or(e.Messages, 1), 6*time.Hour
	return scene.Row{Name: name, Targets: scene.Figures{share: 2, faults: 0}, Run: func(ctx context.Context, seed uint64) (scene.Outcome, error) {
		e := e // Seeds run side by side.
		e.Network.Seed = seed
		r, err := e.Run(ctx, g)
		if err != nil {
			return scene.Outcome{}, err
		}
		if r.PromiseBroken {
			err = fmt.Errorf("the promise was broken: %q", r.Breaches)
		}
		return scene.Outcome{Causes: scene.UsageOf(r.Causes), Figures: scene.Figures{
			expected: float64(r.Expected), possible: float64(*r.Possible),
			missed: float64(r.Missing), share: 100 * float64(r.Missing) / float64(*r.Possible),
			faults: float64(r.Duplicates + r.OutOfOrder + r.Gaps), median: r.Latency.P50 / 3600e3,
		}}, err
	}}
}

// trimmed returns the first two days of a trace, without its shortest contacts.
func trimmed(whole *topology.Graph) *topology.Graph {
	g := *whole
	g.Links = slices.Clone(g.Links)
	for i, l := range g.Links {
		kept := []topology.Interval{}
		for _, contact := range l.Up {
			if contact.Start < twoDays && contact.End-contact.Start >= shortest {
				kept = append(kept, topology.Interval{Start: contact.Start, End: min(contact.End, twoDays)})
			}
		}
		g.Links[i].Up = kept
	}
	return &g
}

// encounters returns two days in which pairs meet at random, some people far more often than
// others. Contacts last from 10 s to 20 min, and as many are under 110 s as over.
func encounters(people int) *topology.Graph {
	const meanGap = 8 * 24 * time.Hour // Between the meetings of two people of average sociability.
	random := rand.New(rand.NewPCG(1, 1))
	g := &topology.Graph{Vertices: make([]topology.Vertex, people)}
	var sociability []float64
	for b := range people {
		sociability = append(sociability, 0.05+random.ExpFloat64())
		for a := range b {
			gap := func() time.Duration {
				return time.Duration(min(random.ExpFloat64()/sociability[a]/sociability[b], 1) * float64(meanGap))
			}
			l := topology.Link{From: a + 1, To: b + 1, Up: []topology.Interval{}}
			for at := gap(); at < twoDays; at += gap() {
				l.Up = append(l.Up, topology.Interval{Start: at, End: at + time.Duration(float64(shortest)*math.Pow(120, random.Float64()))})
			}
			g.Links = append(g.Links, l)
		}
	}
	return trimmed(g)
}
