package unicast

import (
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// A member that leaves goes on sending to those in its view until they have all. Its end mark
// can overtake those packets, above all on the way to a member that has just returned. So
// the rest of an unfinished stream is given up only when the leaver leaves the view, or fails
// to enter it.

// returnTime is how long a leaver may take to enter the view after its end mark has come.
const returnTime = 2 * time.Second

// ending is a leaver's word on where its stream ends.
type ending struct {
	next    uint64
	heardAt time.Duration
}

func (l *layer) Unfinished(group stack.GroupID) (ends []delivery.StreamEnd) {
	if g := l.groups[group]; g != nil {
		for _, p := range g.sortedPeers() {
			// One that has said goodbye may still be reading, while it waits for others.
			if p.State != delivery.Crashed && (p.shorted || p.out != nil && p.out.queue.Len() > 0) {
				ends = append(ends, delivery.StreamEnd{Incarnation: p.Incarnation, Next: uint32(p.next), Known: true})
			}
		}
	}
	return ends
}

func (l *layer) End(group stack.GroupID, from *delivery.Peer, end delivery.StreamEnd) {
	g := l.groups[group]
	if !end.Known {
		g.roster.Goodbye(from, false, l.Now())
		return
	}
	if from.Private.Next == 0 { // Nothing has come, so there is at least one packet to miss.
		from.Private.Next = firstReceiveBase + uint64(end.Next-1)
	}
	r := g.peer(from).receiver()
	r.ending = &ending{serial.Widen(end.Next, from.Private.Next), l.Now()}
	r.retire()
}

// endsAt returns when to stop waiting for a leaver's packets.
func (r *receiver) endsAt() time.Duration {
	switch {
	case r.Gone() || r.Private.Next >= r.ending.next:
		return r.l.Now()
	case r.Present():
		return stack.Never
	}
	return r.ending.heardAt + returnTime
}

func (r *receiver) finish() {
	end := r.ending.next
	r.ending = nil
	r.flush(end)
	r.group.roster.Goodbye(r.Peer, false, r.l.Now())
}
