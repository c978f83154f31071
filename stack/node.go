package stack

import (
	"math/rand/v2"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/loop"
)

// Node is what all layers of a stack share. Except for Do, it is used only inside
// the node's loop.
type Node struct {
	// ID names the node. A layer may still change it in Start. If the node later has to take
	// another, the layers from the first that offers a [Service] upwards are stopped and made anew.
	ID NodeID
	// Epoch is random, and tells this run of the node from earlier ones.
	Epoch uint32
	// Name is the node's display name.
	Name string
	// Tags are what other nodes can pick this one by.
	Tags []string
	// Booted is the wall-clock time of the start. It is a hint that may be wrong
	// by any amount.
	Booted time.Time
	// BestEffort is set when the application has turned reliability off.
	BestEffort bool
	// Rand is the only source of randomness that keeps emulations repeatable. It
	// is not for keys.
	Rand *rand.Rand
	// Log is silent unless the application gave a logger.
	Log zerolog.Logger

	access
	clock    *loop.Clock
	counters map[string]*Counter
}

// Now returns the node's monotonic time, which stands still within a turn of the
// loop. It counts the time that the machine sleeps, where the system tells.
func (n *Node) Now() time.Duration { return n.clock.Now() }

// Jitter returns a random time from zero up to limit.
func (n *Node) Jitter(limit time.Duration) time.Duration {
	return time.Duration(n.Rand.Int64N(int64(max(limit, 1))))
}

// Defer runs f at the end of the current turn of the loop, which lets a layer
// batch the work of one turn.
func (n *Node) Defer(f func()) { n.clock.Loop().Defer(f) }

// Do runs f inside the node's loop and waits for it. It is for the goroutines
// that a transport keeps outside the loop; inside, it would deadlock. It also
// runs f after Stop, so f checks that its layer is still open.
func (n *Node) Do(f func()) { n.clock.Loop().Do(f) }

// Counter counts something that the application can read with Stats.
type Counter uint64

// Add adds n.
func (c *Counter) Add(n int) { *c += Counter(n) }

// Counter returns the counter of that name, by convention "layer.what_happened".
// Layers look theirs up once, when they are made.
func (n *Node) Counter(name string) *Counter {
	c := n.counters[name]
	if c == nil {
		c = new(Counter)
		n.counters[name] = c
	}
	return c
}

// Counters returns the value of every counter.
func (n *Node) Counters() map[string]uint64 {
	values := make(map[string]uint64, len(n.counters))
	for name, c := range n.counters {
		values[name] = uint64(*c)
	}
	return values
}
