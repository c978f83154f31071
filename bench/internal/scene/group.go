// Package scene runs groups of people in the emulator, with several seeds, and prints
// the worst figures beside their targets.
package scene

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
	"github.com/mchannel-go/manet/topology"
)

// LineSize is the bytes in a line of chat.
const LineSize = 100

const groupName = "crowd"

// Group is one emulated run. In virtual time one callback runs at a time, so it needs no locks.
type Group struct {
	*emulator.Network
	ctx     context.Context
	random  *rand.Rand
	members map[int]*member
	gone    []int
	// read has where each member has got to in its journal. It is nil without journals.
	read map[int]journal.Position
	Err  error

	// Drops counts the times that a member that is there left a view.
	Drops int
	// owed counts a delivery to every other member for each message, whatever its sender's view.
	owed      int
	Latencies []float64
}

type member struct {
	send func(data []byte, options ...mchannel.SendOption) error
	sees map[int]bool
}

// Run starts the members and calls f. The nodes of the vertices that are absent stay
// off until they arrive. A broken promise is an error.
func (p Place) Run(ctx context.Context, seed uint64, f func(*Group), absent ...int) error {
	if p.Err != nil {
		return p.Err
	}
	// The emulator starts a node on every vertex, so nobody may hear those until they are stopped.
	const unheard = 10 * time.Millisecond
	graph := *p.Graph
	graph.Vertices = slices.Clone(graph.Vertices)
	for _, vertex := range absent {
		graph.Vertices[vertex-1].Up = []topology.Interval{{Start: unheard, End: topology.Forever}}
	}
	p.Config.Seed, p.Config.Tasks = seed, []emulator.Task{&emulator.CommunicationStats{Patience: 10 * *Limit}}
	n, err := emulator.New(&graph, p.Config)
	if err != nil {
		return err
	}
	defer n.Close()
	g := &Group{Network: n, ctx: ctx, random: rand.New(rand.NewPCG(seed, 0)), members: map[int]*member{}}
	if p.Durable {
		g.read = map[int]journal.Position{}
	}
	for _, vertex := range p.Members {
		if slices.Contains(absent, vertex) {
			n.Crash(vertex)
		} else {
			g.join(vertex)
		}
	}
	if p.Past > 0 {
		g.live(p.Members, p.Past)
	}
	f(g)
	if result := n.Results()[0]; !result.Passed {
		g.Fail(errors.New(result.String()))
	}
	return cmp.Or(ctx.Err(), g.Err)
}

// live has the members say some lines, crash, and start again as a new network does.
func (g *Group) live(members []int, lines int) {
	const pace = 10 * time.Millisecond // Of all together.
	g.Await(*Limit, g.Whole)
	g.AllOffer(Traffic{Count: lines / len(members), Size: LineSize, Interval: time.Duration(len(members)) * pace})
	if g.Await(time.Duration(lines)*pace+10**Limit, g.Delivered) == Never {
		g.Fail(fmt.Errorf("%d deliveries of the past were not made", g.Undelivered()))
	}
	g.Pass(*SettleTime)
	for _, vertex := range members {
		g.Crash(vertex)
	}
	g.Pass(*SettleTime)
	g.Drops, g.owed, g.Latencies = 0, 0, nil
	for _, i := range g.random.Perm(len(members)) {
		g.Run(5 * time.Millisecond / time.Duration(len(members)))
		g.Arrive(members[i])
	}
}

// Fail keeps the first error, which ends every wait.
func (g *Group) Fail(err error) { g.Err = cmp.Or(g.Err, err) }

// Arrive starts a member that was absent.
func (g *Group) Arrive(vertex int) {
	_, err := g.Restart(vertex)
	g.Fail(err)
	g.join(vertex)
}

func (g *Group) join(vertex int) {
	m := &member{sees: map[int]bool{}}
	open := g.openChannel
	if g.read != nil {
		open = g.openJournal
	}
	ch, err := open(vertex, m)
	if err != nil {
		g.Fail(err)
		return
	}
	g.members[vertex] = m
	ch.Listen(func(event mchannel.Event) {
		switch e := event.(type) {
		case mchannel.Joined:
			m.sees[g.Vertex(e.Member)] = true
		case mchannel.Left:
			other := g.Vertex(e.Member)
			delete(m.sees, other)
			if g.members[other] != nil && g.members[vertex] != nil {
				g.Drops++
			}
		case mchannel.Message:
			g.receive(e.Data)
		}
	})
}

func (g *Group) openChannel(vertex int, m *member) (*mchannel.Channel, error) {
	ch, err := g.Node(vertex).Join(groupName)
	// A deadline of the real clock has no place in virtual time; closing the network ends the call.
	m.send = func(data []byte, options ...mchannel.SendOption) error {
		return ch.Send(context.Background(), data, options...)
	}
	return ch, err
}

func (g *Group) openJournal(vertex int, m *member) (*mchannel.Channel, error) {
	j, err := journal.Open(g.Node(vertex), groupName, journal.Config{})
	if err != nil {
		return nil, err
	}
	m.send = func(data []byte, _ ...mchannel.SendOption) error {
		_, err := j.Append(data)
		return err
	}
	g.After(0, func() {
		for event, err := range j.Follow(context.Background(), g.read[vertex]) {
			if err != nil { // The node has stopped, or else the lines will be missed.
				return
			}
			if e, ok := event.(journal.Entry); ok && !e.Own {
				g.receive(e.Data)
			}
			g.read[vertex] = event.Position()
		}
	})
	return j.Channel(), nil
}

func (g *Group) receive(data []byte) {
	offered := time.Duration(binary.LittleEndian.Uint64(data))
	g.Latencies = append(g.Latencies, (g.Now() - offered).Seconds())
}

// Forget takes a member out of what the views should hold.
func (g *Group) Forget(vertex int) {
	delete(g.members, vertex)
	g.gone = append(g.gone, vertex)
}

// Await returns the seconds until done, or Never.
func (g *Group) Await(most time.Duration, done func() bool) float64 {
	start := g.Now()
	g.RunUntil(most, func() bool { return g.Err != nil || g.ctx.Err() != nil || done() })
	if !done() {
		return Never
	}
	return (g.Now() - start).Seconds()
}

// Pass lets d go by.
func (g *Group) Pass(d time.Duration) { g.Await(d, func() bool { return false }) }

// Whole reports whether every view is right.
func (g *Group) Whole() bool {
	for _, m := range g.members {
		if len(m.sees) != len(g.members)-1 || slices.ContainsFunc(g.gone, func(vertex int) bool { return m.sees[vertex] }) {
			return false
		}
	}
	return true
}

// Settle reports whether the views became whole, and if so lets the network come to rest.
func (g *Group) Settle() bool {
	if g.Await(*Limit, g.Whole) == Never {
		return false
	}
	g.Pass(*SettleTime)
	return true
}

// MustSettle is Settle for a run that fails without whole views.
func (g *Group) MustSettle() {
	if !g.Settle() {
		g.Fail(fmt.Errorf("the views were not whole within %v", *Limit))
	}
}

// During returns what is sent in the next d.
func (g *Group) During(d time.Duration) Usage {
	before := g.Used()
	g.Pass(d)
	return g.Used().Add(before, -1)
}

// Used returns all that has been sent.
func (g *Group) Used() Usage { return UsageOf(g.Stats().Causes()) }

// Traffic is what one member sends.
type Traffic struct {
	Count, Size int
	Interval    time.Duration
	// Receipt, if set, tracks each message, and gets the seconds until all are known to have it.
	Receipt func(seconds float64)
}

// Offer starts a sender, at a random time within one interval. Latency counts from when
// a message is due, so a wait in Send is part of it.
func (g *Group) Offer(vertex int, t Traffic) {
	first := g.Now() + time.Duration(g.random.Float64()*float64(t.Interval))
	others := len(g.members) - 1
	g.owed += t.Count * others
	g.After(0, func() {
		for i := range t.Count {
			due := first + time.Duration(i)*t.Interval
			g.Run(max(0, due-g.Now()))
			var options []mchannel.SendOption
			if t.Receipt != nil {
				options = append(options, mchannel.Track(func(r mchannel.Receipt) {
					if r.Done && r.Reached == others {
						t.Receipt((g.Now() - due).Seconds())
					}
				}))
			}
			data := make([]byte, t.Size)
			binary.LittleEndian.PutUint64(data, uint64(due))
			if err := g.members[vertex].send(data, options...); err != nil {
				if !errors.Is(err, mchannel.ErrClosed) {
					g.Fail(fmt.Errorf("vertex %d: %w", vertex, err))
				}
				return
			}
		}
	})
}

// AllOffer starts every member as a sender.
func (g *Group) AllOffer(t Traffic) {
	for _, vertex := range slices.Sorted(maps.Keys(g.members)) {
		g.Offer(vertex, t)
	}
}

// Undelivered counts the deliveries that are still owed.
func (g *Group) Undelivered() int { return g.owed - len(g.Latencies) }

// Delivered reports whether all that was offered has arrived.
func (g *Group) Delivered() bool { return g.Undelivered() == 0 }

// Round has all send one line in the same second, and returns the p99 of its latency.
func (g *Group) Round() float64 {
	before := len(g.Latencies)
	g.AllOffer(Traffic{Count: 1, Size: LineSize, Interval: time.Second})
	g.Await(*Limit, g.Delivered)
	return Percentile99(g.Latencies[before:], g.Undelivered())
}

// Percentile99 counts what has not arrived as later than all that has.
func Percentile99(latencies []float64, undelivered int) float64 {
	rank := (99*(len(latencies)+undelivered) + 99) / 100
	if rank < 1 || rank > len(latencies) {
		return Never
	}
	return slices.Sorted(slices.Values(latencies))[rank-1]
}
