package emulator

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// Task watches one emulation and judges it. Its methods are called one at a time,
// so it needs no locks. They may call the network and its nodes, except for
// [Network.Results] and calls that wait.
type Task interface {
	// Observe gets everything that happens, in order, with its time.
	Observe(n *Network, at time.Duration, o Observation)
	// Result judges the run so far.
	Result(n *Network) Result
}

// Observation is a [Joined], [Left], [Sent], [Received], [Changed] or [Tick]. Later
// releases may add kinds. Tasks share its slices, and may keep but not change them.
type Observation interface{ observation() }

// Joined says that a node has joined a group.
type Joined struct {
	Vertex int
	Group  string
}

// Left says that a node has left a group, closed or crashed.
type Left struct {
	Vertex int
	Group  string
}

// Sent says that a node has accepted a message from its application.
type Sent struct {
	Vertex int
	Group  string
	// To lists the other members in the sender's view that the message is for.
	To []int
	// Private and Scoped are as in [mchannel.Message].
	Private, Scoped bool
	Data            []byte
}

// Received says that a channel has an event for its application.
type Received struct {
	Vertex int
	Group  string
	Event  mchannel.Event
}

// Changed says that the true graph has changed; see [Network.Neighbours]. It is
// also the first observation of a run.
type Changed struct{}

// Tick is a task's timer. It comes every 100 ms.
type Tick struct{}

const tickInterval = 100 * time.Millisecond

func (Joined) observation()   {}
func (Left) observation()     {}
func (Sent) observation()     {}
func (Received) observation() {}
func (Changed) observation()  {}
func (Tick) observation()     {}

// Result is a task's judgement.
type Result struct {
	// Task is the task's name.
	Task   string `json:"task"`
	Passed bool   `json:"passed"`
	// Summary says in one line what was checked.
	Summary string `json:"summary"`
	// Problems describes the first few faults, in one line each.
	Problems []string `json:"problems,omitempty"`
}

// String returns the result as a line, with one more for each problem.
func (r Result) String() string {
	verdict := "FAIL"
	if r.Passed {
		verdict = "ok"
	}
	return strings.Join(append([]string{fmt.Sprintf("%-4s  %s: %s", verdict, r.Task, r.Summary)}, r.Problems...), "\n        ")
}

// Results returns what each of Config.Tasks makes of the run so far.
func (n *Network) Results() []Result {
	n.loop.Do(n.changed)
	n.watch.mu.Lock()
	defer n.watch.mu.Unlock()
	n.showObservations()
	results := make([]Result, len(n.config.Tasks))
	for i, task := range n.config.Tasks {
		results[i] = task.Result(n)
	}
	return results
}

// watch feeds the tasks.
type watch struct {
	// These are used inside the loop.
	started bool
	waiting mailbox[observed]

	mu    sync.Mutex // Held while a task runs.
	truth *truth     // As it was at the observation that the tasks have got to.
}

type observed struct {
	at    time.Duration
	what  Observation
	truth *truth
}

func (n *Network) startWatching() {
	if len(n.config.Tasks) == 0 {
		return
	}
	n.watch.started = true
	n.medium.OnChange(func(topology.Change) { n.changed() })
	n.changed()
	var ticker *loop.Timer
	ticker = n.clock.NewTimer(func() {
		n.changed()
		n.post(Tick{})
		ticker.After(tickInterval)
	})
	ticker.After(tickInterval)
}

func (n *Network) watching() bool { return n.watch.started && !n.closed() }

func (n *Network) post(o Observation) {
	if n.watching() && n.watch.waiting.put(observed{n.loop.Now(), o, n.truth}) {
		n.loop.Go(func() {
			n.watch.mu.Lock()
			defer n.watch.mu.Unlock()
			n.showObservations()
		})
	}
}

func (n *Network) showObservations() {
	var batch []observed
	for {
		n.loop.Do(func() { batch = n.watch.waiting.take(batch) })
		if len(batch) == 0 {
			return
		}
		for _, o := range batch {
			n.watch.truth = o.truth
			for _, task := range n.config.Tasks {
				task.Observe(n, o.at, o.what)
			}
		}
	}
}

// observer turns what one node does into observations.
type observer struct {
	network *Network
	vertex  int
}

func (o observer) Joined(group string) { o.network.post(Joined{o.vertex, group}) }

func (o observer) Left(group string) { o.network.post(Left{o.vertex, group}) }

func (o observer) Sent(group string, to []stack.NodeID, private, scoped bool, data []byte) {
	vertices := make([]int, 0, len(to))
	for _, id := range to {
		if vertex := o.network.byID[id]; vertex != 0 {
			vertices = append(vertices, vertex)
		}
	}
	o.network.post(Sent{o.vertex, group, vertices, private, scoped, slices.Clone(data)})
}

func (o observer) Received(group string, event any) {
	if m, ok := event.(mchannel.Message); ok {
		m.Data = slices.Clone(m.Data) // The application may change its own.
		event = m
	}
	o.network.post(Received{o.vertex, group, event.(mchannel.Event)})
}
