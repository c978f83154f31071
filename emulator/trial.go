package emulator

import (
	"context"
	"slices"
	"time"

	"github.com/mchannel-go/manet/emulator/internal/traffic"
	"github.com/mchannel-go/manet/mchannel"
)

// trial is one run of an Experiment, and the task that keeps its books. It runs in
// virtual time, so it needs no locks.
type trial struct {
	Experiment
	ctx      context.Context
	network  *Network
	ledger   traffic.Ledger
	views    *views
	durable  *durable         // Nil in a live run.
	programs map[int]*program // The latest of each member.
	// drainFrom is when the drain starts to count, if the last send is earlier.
	drainFrom               time.Duration
	firstChange, lastChange time.Duration // The graph's.
	sendFor                 time.Duration // What a Duration comes to, once the warmup is over.
	planned                 int           // Messages, of all senders.

	// Senders that have more to send, that are in Send, and whose Flush is to come.
	sending, blocked, flushing int
	lastSend, lastBlock        time.Duration
	err                        error
}

func (t *trial) Observe(n *Network, at time.Duration, o Observation) {
	if t.durable == nil {
		n.book(&t.ledger, at, o)
	} else if _, changed := o.(Changed); changed {
		t.durable.history.update(at, n.watch.truth)
		t.durable.chains.Meet(n.watch.truth.parts)
	}
	switch o := o.(type) {
	case Changed:
		t.views.setParts(n.watch.truth.parts)
	case Left:
		if o.Group == experimentGroup {
			t.views.forget(o.Vertex)
		}
	case Received:
		if o.Group != experimentGroup {
			return
		}
		switch e := o.Event.(type) {
		case mchannel.Joined:
			t.views.add(o.Vertex, n.Vertex(e.Member))
		case mchannel.Left:
			t.views.remove(o.Vertex, n.Vertex(e.Member))
		}
	case Tick:
		t.views.sample()
	}
	t.views.noteConvergence(at)
}

// Result is empty, since report has the verdict.
func (*trial) Result(*Network) Result { return Result{} }

// views compares the views of one fixed group with the true graph. It keeps sums,
// so that an event or a sample costs the same in a group of any size.
type views struct {
	// seen holds each member's view: for each entry, whether it has been reachable
	// ever since it entered.
	seen  map[int]map[int]bool
	parts []int
	// Summed over all views: the entries there should be, the right ones, the others.
	wanted, right, wrong int

	converged *time.Duration
	warm      bool // The warmup is over.
	drops     int
	samples   int
	sum, min  float64
}

func newViews(members []int) *views {
	v := &views{seen: make(map[int]map[int]bool, len(members))}
	for _, vertex := range members {
		v.seen[vertex] = map[int]bool{}
	}
	return v
}

func (v *views) reaches(vertex, other int) bool {
	return other != vertex && v.seen[other] != nil && v.parts[vertex] == v.parts[other]
}

func (v *views) tally(vertex, other, change int) {
	if v.reaches(vertex, other) {
		v.right += change
	} else {
		v.wrong += change
	}
}

func (v *views) setParts(parts []int) {
	if slices.Equal(parts, v.parts) {
		return
	}
	v.parts, v.wanted, v.right, v.wrong = parts, 0, 0, 0
	sizes := map[int]int{}
	for vertex, view := range v.seen {
		v.wanted += 2 * sizes[parts[vertex]]
		sizes[parts[vertex]]++
		for other, always := range view {
			view[other] = always && v.reaches(vertex, other)
			v.tally(vertex, other, 1)
		}
	}
}

func (v *views) add(vertex, other int) {
	if _, has := v.seen[vertex][other]; !has && v.seen[vertex] != nil {
		v.seen[vertex][other] = v.reaches(vertex, other)
		v.tally(vertex, other, 1)
	}
}

func (v *views) remove(vertex, other int) {
	if always, has := v.seen[vertex][other]; has {
		delete(v.seen[vertex], other)
		v.tally(vertex, other, -1)
		if always {
			v.drops++
		}
	}
}

// forget empties the view of a member that has crashed.
func (v *views) forget(vertex int) {
	for other := range v.seen[vertex] {
		v.tally(vertex, other, -1)
	}
	clear(v.seen[vertex])
}

func (v *views) noteConvergence(at time.Duration) {
	if v.converged == nil && v.right == v.wanted && v.wrong == 0 {
		v.converged, v.samples, v.sum = new(at), 0, 0
		v.sample()
	}
}

func (v *views) sample() {
	if v.converged == nil && !v.warm {
		return
	}
	share := 1.0
	if v.wanted > 0 {
		share = float64(v.right) / float64(v.wanted)
	}
	if v.samples == 0 || share < v.min {
		v.min = share
	}
	v.samples++
	v.sum += share
}
