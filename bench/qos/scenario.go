package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

const (
	elessarNodes = 40
	warmup       = 15 * time.Second
	hotSize      = 1000 // Tells a hot spot's messages from the flows'.
	secondRadio  = "second"
)

// scenario is Elessar's, or a variant of it.
type scenario struct {
	name              string
	moving, twoRadios bool
	flows             int
	load              float64 // Multiplies the paper's packet rates.
	// hotSpots are further flows, between neighbours and by the default route, which
	// take about half of the air around them.
	hotSpots int
	// runs is the number of seeds, and fixedRuns that in the comparison with fixed paths.
	runs, fixedRuns int
	duration        time.Duration

	stack string                            // Empty for the default.
	delay func(topology.Link) time.Duration // If set, what each link declares.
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
func (s scenario) run(by mchannel.Metric, seed uint64) (*outcome, error) {
	s.duration = cmp.Or(*duration, s.duration)
	if s.duration < 0 {
		return nil, errors.New("--duration is negative")
	}
	o, end := &outcome{}, warmup+s.duration
	g, err := s.graph(end, seed)
	if err != nil {
		return nil, err
	}
	for i := range g.Links {
		g.Links[i].Settings.Delay = time.Microsecond // So that a flow starts on a path of fewest hops.
		if second := g.Links[i]; s.twoRadios {
			second.Settings.Net = secondRadio
			g.Links = append(g.Links, second)
		}
	}
	for i := 0; s.delay != nil && i < len(g.Links); i++ {
		// A faster link on the second radio must not displace the one that a hot spot is on.
		g.Links[i].Settings.Cost = 1 + radioOf(g.Links[i].Settings.Net)
		g.Links[i].Settings.Delay = s.delay(g.Links[i])
	}
	air := &air{}
	n, err := emulator.New(g, emulator.Config{
		Seed: seed, Medium: "wifi-b", Capture: air,
		Node: mchannel.Config{BestEffort: true, Stack: s.stack, Layers: []stack.Kind{pingKind(o)}},
	})
	if err != nil {
		return nil, err
	}
	defer n.Close()
	channels := make([]*mchannel.Channel, elessarNodes+1)
	for v := 1; v <= elessarNodes; v++ {
		channels[v], err = n.Node(v).Join("flows")
		if err != nil {
			return nil, err
		}
		channels[v].Listen(func(event mchannel.Event) {
			if m, ok := event.(mchannel.Message); ok && len(m.Data) != hotSize {
				o.delay.add((n.Now() - time.Duration(binary.BigEndian.Uint64(m.Data))).Seconds() * 1000)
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
			o.generated++
			// A message that is refused counts as lost, as one without a route does in the paper.
			_ = channels[f.from].SendTo(context.Background(), n.Node(f.to).Self(), data, mchannel.Via(route), mchannel.NoWait())
			n.After(f.gap, send)
		}
		flows[i] = f
		n.After(time.Duration(f.random.Int64N(int64(time.Second))), send)
	}
	advertsBefore := n.Stats().Causes()["advert"].Bytes
	for air.endSecond(n); n.Now() < end; {
		n.Run(time.Second)
		busy := air.endSecond(n)
		o.lookups += float64(len(flows))
		for _, f := range flows {
			if path, err := n.Node(f.from).Path(n.Node(f.to).Self(), route); err == nil {
				o.free.add(freeOn(n, path, &busy))
			}
		}
		for radio := range busy {
			for v, share := range busy[radio] {
				o.busy[radio][v] += share / s.duration.Seconds()
			}
		}
	}
	o.advertBytes = mean{float64(n.Stats().Causes()["advert"].Bytes - advertsBefore), elessarNodes * s.duration.Seconds()}
	for v := 1; v <= elessarNodes; v++ {
		stats := n.Node(v).Stats()
		o.reports += float64(stats["jolsr.cost_reports_sent"])
		o.probes += float64(stats["jolsr.cost_probes_sent"])
	}
	n.Run(10 * time.Second) // For what is still queued.
	return o, nil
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
