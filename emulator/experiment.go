package emulator

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// Experiment is group traffic to run on a graph in virtual time, as the command
// `mchannel emulate` does. The zero Experiment works. For Messages, Size, Warmup and
// Drain, zero gives the default and a negative value none.
type Experiment struct {
	// Network has the seed, the medium and the loss, and in its Node the protocol,
	// the stack and BestEffort. It must not be Paced.
	Network Config

	// Members are the vertices in the group; the others relay. Without any, the
	// group is the Senders and others that the seed picks, GroupSize in all. Without
	// that too it has 20 members, or every vertex of a smaller graph.
	Members   []int
	GroupSize int
	// Senders are the members that send. Without any, all do.
	Senders []int

	// Each sender sends Messages messages of Size bytes, at Rate a second; the defaults
	// are 10, 100 and 1. It starts within one interval, at a time that the seed picks.
	// While Send blocks it falls behind, and drops nothing.
	Messages int
	Size     int
	Rate     float64
	// Duration, in place of Messages, has the senders send for that long from the warmup's
	// end, and drop what they are behind with then. [topology.Forever] is until the
	// graph's last change.
	Duration time.Duration

	// Warmup is the time at which sending starts. By default it starts once all
	// views match the true graph, and at 60 s at the latest.
	Warmup time.Duration
	// Drain is the longest wait after the last send, by default 60 s. The run ends
	// sooner once every expected delivery is made and every sender's Flush has returned.
	Drain time.Duration

	// Durable sends the traffic through journals, so that members carry it to those
	// that they meet later. The default Drain then lasts until 60 s after the graph's
	// last change, if that is later.
	Durable bool
	// RestartEvery, if set, has each node crash and start again so often, from a time
	// that the seed picks. A sender goes on with its next message.
	RestartEvery time.Duration

	// Progress, if set, is called about every 100 ms of virtual time.
	Progress func(Progress)
}

// Progress says how far an experiment has got.
type Progress struct {
	// Phase is for people to read, such as "warming up" or "sending".
	Phase string
	// Now is the virtual time.
	Now time.Duration
	// Sent of the Planned messages have been accepted, and Delivered of their
	// Expected deliveries made.
	Sent, Planned, Delivered, Expected int
}

const (
	defaultGroupSize = 20
	experimentGroup  = "emulate"
	maxWarmup        = time.Minute
	// maxSchedule keeps the times of sends far from overflowing.
	maxSchedule = 10 * 365 * 24 * time.Hour
)

// Run runs the experiment on g. A mistake in the experiment or the graph is an
// [ErrInput]. A broken promise is no error, but part of the report.
func (e Experiment) Run(ctx context.Context, g *topology.Graph) (*Report, error) {
	if g == nil || len(g.Vertices) == 0 {
		return nil, invalid("the graph has no vertices")
	}
	if e.Duration != 0 && e.Messages != 0 {
		return nil, invalid("give either a number of messages or a duration, not both")
	}
	t := &trial{Experiment: e, ctx: ctx, programs: map[int]*program{}}
	t.firstChange, t.lastChange = changesOf(g)
	if e.Durable && e.Drain == 0 {
		t.drainFrom = t.lastChange
	}
	if e.Duration == 0 {
		t.Messages = max(cmp.Or(e.Messages, 10), 0)
	}
	t.Size, t.Rate, t.Drain = max(cmp.Or(e.Size, 100), 0), cmp.Or(e.Rate, 1), max(cmp.Or(e.Drain, time.Minute), 0)
	if err := t.check(); err != nil {
		return nil, err
	}
	if err := t.pickGroup(len(g.Vertices)); err != nil {
		return nil, err
	}
	t.views, t.planned = newViews(t.Members), t.Messages*len(t.Senders)
	if e.Durable {
		t.openBooks()
	}
	config := e.Network
	config.Tasks = append([]Task{t}, config.Tasks...)
	n, err := New(g, config)
	if err != nil {
		return nil, err
	}
	defer n.Close()
	t.network = n
	if err := t.run(); err != nil {
		return nil, err
	}
	report := t.report(g, t.setup(g, e.Drain))
	if err := n.Close(); err != nil {
		return nil, fmt.Errorf("writing the capture: %w", err)
	}
	return report, nil
}

// changesOf returns when g first and last changes after its start, or zeros.
func changesOf(g *topology.Graph) (first, last time.Duration) {
	for _, change := range g.Changes() {
		first, last = cmp.Or(first, change.At), change.At
	}
	return first, last
}

func (t *trial) check() error {
	e, longestSending := &t.Experiment, t.Duration
	if e.Duration == topology.Forever {
		longestSending = t.lastChange
	}
	switch {
	case e.Duration == topology.Forever && t.lastChange == 0:
		return invalid("the graph never changes, so sending cannot last until its last change: give a time as the duration")
	case t.drainFrom > maxSchedule:
		return invalid("the graph's last change comes after more than ten years: count its times from 0, or give a drain")
	case longestSending < 0 || longestSending > maxSchedule:
		return invalid("the duration cannot be %v: use a time from 0 to ten years", longestSending)
	case e.Network.Paced:
		return invalid("an experiment runs in virtual time, so it cannot be paced")
	case e.Messages > math.MaxInt32:
		return invalid("the number of messages cannot be %d: the most is %d", e.Messages, math.MaxInt32)
	case e.Size > mchannel.MaxMessageSize:
		return invalid("the size cannot be %d: the most is %d bytes (16 MiB)", e.Size, mchannel.MaxMessageSize)
	case !(e.Rate > 0) || math.IsInf(e.Rate, 1):
		return invalid("the rate cannot be %v: use a number of messages a second above 0", e.Rate)
	case longestSending.Seconds()*e.Rate > math.MaxInt32:
		return invalid("%v at a rate of %v a second would take more than %d messages", longestSending, e.Rate, math.MaxInt32)
	case float64(e.Messages)/e.Rate > maxSchedule.Seconds():
		return invalid("%s at a rate of %v a second would take more than ten years", count(e.Messages, "message"), e.Rate)
	case e.Warmup > maxSchedule:
		return invalid("the warmup cannot be %v: the most is ten years", e.Warmup)
	case e.Drain > maxSchedule:
		return invalid("the drain cannot be %v: the most is ten years", e.Drain)
	case e.RestartEvery != 0 && e.RestartEvery < time.Second:
		return invalid("the time between restarts cannot be %v: the least is 1s", e.RestartEvery)
	}
	return nil
}

// pickGroup settles Members and Senders, both sorted.
func (e *Experiment) pickGroup(vertices int) (err error) {
	e.Members, err = sortedVertices("member", e.Members, vertices)
	if err != nil {
		return err
	}
	e.Senders, err = sortedVertices("sender", e.Senders, vertices)
	if err != nil {
		return err
	}
	switch {
	case len(e.Members) > 0 && e.GroupSize != 0:
		return invalid("give either the members or a group size, not both")
	case e.GroupSize < 0 || e.GroupSize > vertices:
		return invalid("the group size cannot be %d: use 1 to %d, the graph's number of vertices", e.GroupSize, vertices)
	case e.GroupSize > 0 && e.GroupSize < len(e.Senders):
		return invalid("a group size of %d has no room for %s", e.GroupSize, count(len(e.Senders), "sender"))
	case len(e.Members) == 0:
		size := cmp.Or(e.GroupSize, min(defaultGroupSize, vertices))
		e.Members = slices.Clone(e.Senders)
		for _, i := range randomOf(e.Network.Seed, groupStream).Perm(vertices) {
			if _, sends := slices.BinarySearch(e.Senders, i+1); !sends && len(e.Members) < size {
				e.Members = append(e.Members, i+1)
			}
		}
		slices.Sort(e.Members)
	}
	for _, sender := range e.Senders {
		if _, found := slices.BinarySearch(e.Members, sender); !found {
			return invalid("sender %d is not among the members", sender)
		}
	}
	if len(e.Senders) == 0 {
		e.Senders = e.Members
	}
	return nil
}

func sortedVertices(role string, list []int, vertices int) ([]int, error) {
	list = slices.Sorted(slices.Values(list))
	for i, vertex := range list {
		if vertex < 1 || vertex > vertices {
			return nil, invalid("%s %d is not in the graph, whose vertices are 1 to %d", role, vertex, vertices)
		}
		if i > 0 && vertex == list[i-1] {
			return nil, invalid("%s %d is listed twice", role, vertex)
		}
	}
	return list, nil
}

func (t *trial) run() error {
	n := t.network
	restarts := randomOf(t.Network.Seed, restartStream)
	for vertex := 1; vertex <= n.Len(); vertex++ {
		t.launch(vertex)
		if t.RestartEvery > 0 {
			t.restartAfter(time.Duration(restarts.Int64N(int64(t.RestartEvery))), vertex)
		}
	}
	if t.err != nil {
		return t.err
	}

	if t.Warmup != 0 {
		t.wait("warming up", max(t.Warmup, 0)-n.Now(), func() bool { return false })
	} else {
		t.wait("warming up", maxWarmup-n.Now(), func() bool { return t.views.converged != nil })
	}
	t.views.warm = true

	random := randomOf(t.Network.Seed, trafficStream)
	t.lastSend, t.sending, t.flushing = n.Now(), len(t.Senders), len(t.Senders)
	t.sendFor = t.Duration
	if t.Duration == topology.Forever {
		t.sendFor = max(t.lastChange-n.Now(), 0)
	}
	end := n.Now() + t.sendFor
	for _, vertex := range t.Senders {
		offset, messages := random.Float64(), t.Messages
		if t.Duration != 0 {
			messages = int(math.Ceil(float64(t.sendFor.Seconds()*t.Rate) - offset))
			t.planned += messages
		}
		n.After(0, func() { t.send(vertex, offset, messages) })
	}
	// A sender may rightly wait for a member that is away, but no longer than the
	// history keeps anything for it.
	stall := t.Drain + max(t.Network.Node.History, delivery.DefaultHistory) + 5*time.Minute
	t.wait("sending", longest, func() bool {
		if t.sending == 0 {
			return n.Now() >= end
		}
		return t.blocked == t.sending && n.Now()-max(t.lastSend, t.lastBlock, t.ledger.LastDelivery) > stall
	})
	t.wait("draining", max(t.lastSend, t.drainFrom)+t.Drain-n.Now(), func() bool {
		return t.flushing == 0 && (t.ledger.Delivered == t.ledger.Expected || t.exhausted())
	})
	return cmp.Or(t.err, t.ctx.Err())
}

// wait runs one phase of the experiment.
func (t *trial) wait(phase string, limit time.Duration, done func() bool) {
	n := t.network
	var next time.Duration
	poll := pollInterval
	if t.Durable { // Over days, asking so often would take longer than the nodes' work.
		poll = tickInterval
	}
	n.runUntil(limit, poll, func() bool {
		if now := n.Now(); t.Progress != nil && now >= next {
			next = now + tickInterval
			t.Progress(Progress{phase, now, t.ledger.Sent, t.planned, t.ledger.Delivered, t.ledger.Expected})
		}
		return t.err != nil || t.ctx.Err() != nil || done()
	})
}
