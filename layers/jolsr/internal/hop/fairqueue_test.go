package hop

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mchannel-go/manet/stack"
)

func TestFlowsGetEqualBytesAndKeepTheirOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var q fairQueue
	largest := []int{40, 1400, 9000} // By flow.
	for i := range 30_000 {
		flow := []Flow{0, 0, 0, 0, 0, 0, 0, 0, 1, 2}[random.IntN(10)]
		q.Push(&parcel{packet: stack.NewPacket(make([]byte, 1+random.IntN(largest[flow]))), flow: flow, queuedAt: time.Duration(i + 1)})
	}
	if oldest := q.oldest(time.Hour); oldest != 1 {
		t.Errorf("the oldest packet is from %d", oldest)
	}
	var sent [3]int
	var last [3]time.Duration
	for q.Len() > 0 {
		allWait := len(q.flows) == len(sent)
		c := q.Pop()
		sent[c.flow] += c.packet.Len()
		if lead := max(sent[0], sent[1], sent[2]) - min(sent[0], sent[1], sent[2]); allWait && lead > quantum+largest[2] {
			t.Fatalf("the flows have sent %v bytes", sent)
		}
		if c.queuedAt < last[c.flow] {
			t.Fatalf("flow %d is out of order", c.flow)
		}
		last[c.flow] = c.queuedAt
	}
}

func TestFlowsBeyondTheBoundShareQueues(t *testing.T) {
	var q fairQueue
	for flow := range Flow(maxQueue) {
		q.Push(&parcel{packet: stack.NewPacket(nil), flow: flow})
	}
	if len(q.flows) != maxFlows || q.Len() != maxQueue {
		t.Errorf("%d packets are in %d queues", q.Len(), len(q.flows))
	}
}
