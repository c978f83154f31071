package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

const (
	elessarNodes = 40
	warmup       = 15 * time.Second
	hotSize      = 1000 // Tells a hot spot's messages from the flows'.
	radioRate    = 11e6
)

// outcome sums the runs of one row.
type outcome struct {
	generated, payload           float64
	delays                       []float64 // In ms, of each message that arrived.
	free                         mean      // Of the flows' paths, in bit/s.
	reports, reportBytes, probes float64
}

func (o *outcome) meanDelay() float64 {
	var m mean
	for _, delay := range o.delays {
		m.add(delay)
	}
	return m.value()
}

// scenario is the paper's, or a variant of it.
type scenario struct {
	name              string
	moving, twoRadios bool
	flows             int
	load              float64 // Multiplies the paper's packet rates.
	// hotSpots are further flows, between neighbours and by the default route, which
	// take about half of the air around them.
	hotSpots int
	runs     int
	duration time.Duration
}

var scenarios = []scenario{
	{name: "The paper's", moving: true, flows: 25, load: 1, runs: 3, duration: 40 * time.Second},
	{name: "Still", flows: 25, load: 1, runs: 3, duration: 40 * time.Second},
	{name: "Still, light", flows: 25, load: 0.05, runs: 5, duration: 2 * time.Minute},
	{name: "Hot spots", flows: 3, load: 0.2, hotSpots: 2, runs: 10, duration: time.Minute},
	{name: "Hot spots, two radios", flows: 3, load: 0.2, hotSpots: 2, twoRadios: true, runs: 10, duration: time.Minute},
}

func elessar(ctx context.Context) error {
	t := report.Table{
		Title: "Elessar", Method: "Changes are against fewest hops in the same scenario.",
		Columns: []string{"Scenario", "Route", "Delivered", "Mean delay, ms", "Median delay, ms", "Free on the path, Mbit/s", "Reports per message", "Report bytes per byte", "Probes per message"},
	}
	if *only < 0 || *only > len(scenarios) || *runs < 0 || *duration < 0 {
		return fmt.Errorf("--scenario goes up to %d, and no flag may be negative", len(scenarios))
	}
	for i, s := range scenarios {
		if *only != 0 && *only != i+1 {
			continue
		}
		s.runs, s.duration = cmp.Or(*runs, s.runs), cmp.Or(*duration, s.duration)
		var base *outcome
		for _, by := range []mchannel.Metric{mchannel.ByHops, mchannel.ByDelay, mchannel.ByBandwidth} {
			o := &outcome{}
			for seed := range uint64(s.runs) {
				if err := cmp.Or(o.run(s, by, seed+1), ctx.Err()); err != nil {
					return err
				}
			}
			if base == nil {
				base = o
			}
			against := func(format string, of func(*outcome) float64) string {
				if o == base {
					return fmt.Sprintf(format, of(o))
				}
				return fmt.Sprintf(format+" (%+.0f%%)", of(o), 100*(of(o)/of(base)-1))
			}
			free := against("%.2f", func(o *outcome) float64 { return o.free.value() / 1e6 })
			if s.twoRadios {
				free = "not measured" // A frame does not say which radio it was on.
			}
			t.Add(fmt.Sprintf("%s (%d × %.0f s)", s.name, s.runs, s.duration.Seconds()), by.String(),
				percent(float64(len(o.delays))/o.generated), against("%.1f", (*outcome).meanDelay),
				against("%.1f", func(o *outcome) float64 { return report.Median(o.delays) }),
				free, percent(o.reports/o.generated), percent(o.reportBytes/o.payload), percent(o.probes/o.generated))
		}
	}
	t.Print()
	return nil
}

func (s scenario) graph(end time.Duration, seed uint64) (*topology.Graph, error) {
	if !s.moving {
		return topology.Radio(topology.RadioConfig{Nodes: elessarNodes, Width: 200, Range: 50, Connected: true, Seed: seed})
	}
	return topology.Waypoint(topology.WaypointConfig{
		Nodes: elessarNodes, Width: 200, Range: 50, MinSpeed: 2, MaxSpeed: 4, Pause: 7500 * time.Millisecond, Duration: end, Seed: seed,
	})
}

// run emulates a scenario once. One seed gives the same movement and traffic whatever
// the route.
func (o *outcome) run(s scenario, by mchannel.Metric, seed uint64) error {
	end := warmup + s.duration
	g, err := s.graph(end, seed)
	if err != nil {
		return err
	}
	for i := range g.Links {
		g.Links[i].Settings.Delay = time.Microsecond // So that a flow starts on a path of fewest hops.
		if second := g.Links[i]; s.twoRadios {
			second.Settings.Net = "second"
			g.Links = append(g.Links, second)
		}
	}
	n, err := emulator.New(g, emulator.Config{Seed: seed, Medium: "wifi-b", Node: mchannel.Config{BestEffort: true}})
	if err != nil {
		return err
	}
	defer n.Close()
	channels := make([]*mchannel.Channel, elessarNodes+1)
	for v := 1; v <= elessarNodes; v++ {
		channels[v], err = n.Node(v).Join("flows")
		if err != nil {
			return err
		}
		channels[v].Listen(func(event mchannel.Event) {
			if m, ok := event.(mchannel.Message); ok && len(m.Data) != hotSize {
				o.delays = append(o.delays, (n.Now()-time.Duration(binary.BigEndian.Uint64(m.Data))).Seconds()*1000)
			}
		})
	}
	n.Run(warmup)
	for _, v := range rand.New(rand.NewPCG(seed, 100)).Perm(elessarNodes)[:s.hotSpots] {
		var send func()
		to := n.Node(n.Neighbours(v + 1)[0]).Self()
		send = func() {
			_ = channels[v+1].SendTo(context.Background(), to, make([]byte, hotSize), mchannel.NoWait()) // It only has to be heard.
			if n.Now() < end {
				n.After(3*time.Millisecond, send)
			}
		}
		send()
	}

	route, flows := mchannel.Route{By: by}, make([]*flow, s.flows)
	for i := range flows {
		f := &flow{random: rand.New(rand.NewPCG(seed, uint64(i))), load: s.load}
		var send func()
		send = func() {
			if n.Now() >= end {
				return
			}
			data := f.next(n.Now())
			o.generated, o.payload = o.generated+1, o.payload+float64(len(data))
			// A message that is refused counts as lost, as one without a route does in the paper.
			_ = channels[f.from].SendTo(context.Background(), n.Node(f.to).Self(), data, mchannel.Via(route), mchannel.NoWait())
			n.After(f.gap, send)
		}
		flows[i] = f
		n.After(time.Duration(f.random.Int64N(int64(time.Second))), send)
	}
	for air := watchAir(n); n.Now() < end; {
		n.Run(time.Second)
		idle := air.lastSecond()
		for _, f := range flows {
			if path, err := n.Node(f.from).Path(n.Node(f.to).Self(), route); err == nil {
				busiest := slices.MinFunc(path.Members, func(a, b mchannel.Member) int { return cmp.Compare(idle[n.Vertex(a)], idle[n.Vertex(b)]) })
				o.free.add(radioRate * idle[n.Vertex(busiest)])
			}
		}
	}
	for v := 1; v <= elessarNodes; v++ {
		stats := n.Node(v).Stats()
		o.reports += float64(stats["jolsr.cost_reports_sent"])
		o.reportBytes += float64(stats["jolsr.cost_report_bytes"])
		o.probes += float64(stats["jolsr.cost_probes_sent"])
	}
	n.Run(10 * time.Second) // For what is still queued.
	return nil
}

// flow is one of the paper's flows, which is replaced by a new one when it ends.
type flow struct {
	random     *rand.Rand
	load       float64
	from, to   int
	gap, until time.Duration
}

func (f *flow) next(now time.Duration) []byte {
	between := func(low, high float64) float64 { return low + (high-low)*f.random.Float64() }
	if now >= f.until {
		pair := f.random.Perm(elessarNodes)
		f.from, f.to = pair[0]+1, pair[1]+1
		f.gap, f.until = time.Duration(1e9/(f.load*between(20, 200))), now+time.Duration(1e9*between(5, 200))
	}
	data := make([]byte, int(between(40, 601)))
	binary.BigEndian.PutUint64(data, uint64(now))
	return data
}

// air sums for how long each vertex has sent or sensed a frame. It is taken from the
// medium, so the nodes' own estimates have no part in it.
type air struct {
	network     *emulator.Network
	neighbours  [][]int
	busy, until []time.Duration
}

func watchAir(n *emulator.Network) *air {
	a := &air{n, make([][]int, n.Len()+1), make([]time.Duration, n.Len()+1), make([]time.Duration, n.Len()+1)}
	a.lastSecond()
	n.WatchFrames(func(f emulator.Frame) {
		// The times of docs/media.md: DIFS, preamble and MAC header, then SIFS and ACK.
		bits := float64(8 * (f.Bytes + 36))
		length := 242*time.Microsecond + time.Duration(1e9*bits/2e6)
		if f.To != 0 {
			length = 500*time.Microsecond + time.Duration(1e9*bits/radioRate)
		}
		for _, v := range a.neighbours[f.From] {
			if end := f.At + length; end > a.until[v] {
				a.busy[v], a.until[v] = a.busy[v]+end-max(f.At, a.until[v]), end
			}
		}
	})
	return a
}

// lastSecond returns the share of it for which each vertex was idle.
func (a *air) lastSecond() []float64 {
	idle := make([]float64, len(a.busy))
	for v := 1; v < len(idle); v++ {
		idle[v], a.busy[v], a.neighbours[v] = max(1-a.busy[v].Seconds(), 0), 0, append(a.network.Neighbours(v), v)
	}
	return idle
}
