package hop

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
)

// Flow names the packets that share one queue on a link. The owner says which those are.
type Flow uint32

// fairQueue gives each flow that has packets waiting an equal share of a link's bytes, by
// deficit round robin. A packet thus waits only as long as its own flow is too fast, and only
// that flow is marked. Its invariants:
//
//   - A flow's packets leave in order.
//   - No queue in flows is empty, and the first has the turn.
//   - There are at most maxFlows queues. Further flows share one, as in stochastic fair queueing.
type fairQueue struct {
	flows  []flowQueue
	spare  ring.Queue[*parcel] // The memory of the last queue that ran empty.
	size   int
	weight int // Of all its parcels.
}

type flowQueue struct {
	flow    Flow // Modulo maxFlows.
	deficit int  // The bytes that it may still send in this turn.
	parcels ring.Queue[*parcel]
}

const (
	maxFlows = 1021
	quantum  = 1500
)

func (q *fairQueue) Len() int { return q.size }

func (q *fairQueue) find(flow Flow) *flowQueue {
	for i := range q.flows {
		if q.flows[i].flow == flow%maxFlows {
			return &q.flows[i]
		}
	}
	return nil
}

// lenOf returns how many packets wait in a flow's queue.
func (q *fairQueue) lenOf(flow Flow) int {
	if f := q.find(flow); f != nil {
		return f.parcels.Len()
	}
	return 0
}

func (q *fairQueue) Push(c *parcel) {
	f := q.find(c.flow)
	if f == nil {
		q.flows, q.spare = append(q.flows, flowQueue{c.flow % maxFlows, quantum, q.spare}), ring.Queue[*parcel]{}
		f = &q.flows[len(q.flows)-1]
	}
	f.parcels.Push(c)
	q.size++
	q.weight += weight(c.packet.Len())
}

func (q *fairQueue) Pop() *parcel {
	for q.flows[0].deficit <= 0 {
		spent := q.flows[0]
		spent.deficit += quantum
		q.flows[copy(q.flows, q.flows[1:])] = spent
	}
	f := &q.flows[0]
	c := f.parcels.Pop()
	f.deficit -= c.packet.Len()
	q.size--
	q.weight -= weight(c.packet.Len())
	if f.parcels.Len() == 0 {
		q.spare = f.parcels
		q.flows = slices.Delete(q.flows, 0, 1)
	}
	return c
}

// oldest returns when the packet that has waited longest was queued, or now.
func (q *fairQueue) oldest(now time.Duration) time.Duration {
	for i := range q.flows {
		now = min(now, (*q.flows[i].parcels.At(0)).queuedAt)
	}
	return now
}
