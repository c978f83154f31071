package jolsr

import (
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// flooder forwards messages through MPRs (section 3.4.1). They wait for a
// short random time, which avoids collisions and lets them share datagrams.
type flooder struct {
	*env
	links  *linkset.Set
	routes *routingTable

	waiting    ring.Queue[*stack.Packet] // Each holds a datagram's messages. The timer is set while there are any.
	timer      *stack.Timer
	duplicates duplicateSet
}

const (
	floodGap = 8 * time.Millisecond
	// These count datagrams.
	maxFlood   = 512
	floodBurst = 8 // What goes out at a time, to spare the radio's queue.
)

// forwardOnce forwards messages the first time that they come from an MPR selector.
func (f *flooder) forwardOnce(k *linkset.Link, raw []byte) {
	if k.Neighbour.Selector(f.Now()) && f.duplicates.add(raw, f.Now()) {
		f.forward(raw)
	}
}

// forward queues a copy of one message, or of a NODE message and its TC.
func (f *flooder) forward(raw []byte) {
	if olsr.Message(raw).TTL() <= 1 || len(raw) > packet.ControlRoom || f.links.Len() < 2 {
		return
	}
	for rest := f.add(raw); len(rest) > 0; {
		var m olsr.Message
		m, rest, _ = olsr.NextMessage(rest) // They were parsed on arrival.
		m.CountHop()
		f.count.forwarded.Add(1)
	}
}

// queue takes messages that have to share a datagram.
func (f *flooder) queue(messages []byte) { f.add(messages) }

// add returns the queue's copy of the messages, or nil if there is no room.
func (f *flooder) add(messages []byte) []byte {
	if n := f.waiting.Len(); n == 0 || (*f.waiting.At(n - 1)).Len()+len(messages) > packet.ControlRoom {
		if n == maxFlood || len(messages) > packet.ControlRoom {
			f.count.tableFull.Add(1)
			return nil
		}
		f.waiting.Push(stack.NewPacket(nil))
	}
	if f.timer.Deadline() == stack.Never {
		f.timer.After(f.Jitter(f.mode.floodDelay()))
	}
	last := *f.waiting.At(f.waiting.Len() - 1)
	last.Append(messages...)
	return last.Bytes()[last.Len()-len(messages):]
}

// hurry ends the wait of what is queued.
func (f *flooder) hurry() { f.timer.By(f.Now()) }

// flush sends at most so many datagrams of the queue.
func (f *flooder) flush(limit int) {
	for range min(limit, f.waiting.Len()) {
		messages := f.waiting.Pop()
		for _, p := range f.links.Ports {
			f.sendOn(p, messages.Bytes())
		}
		messages.Release()
	}
	if f.waiting.Len() > 0 {
		f.timer.After(f.links.Spaced(floodGap))
	}
}

func (f *flooder) sendOn(p *linkset.Port, messages []byte) {
	if len(p.Links) == 0 && f.contest.Note() == nil { // A node with this one's id has no link.
		return
	}
	p.Announce(cause.Advert, nil, messages)
	for _, k := range p.Links {
		if k.BroadcastPoor() && f.needsDirectFlood(k) && f.links.MayRepeatTo(k, len(messages)) {
			k.SendControl(packet.Flood, messages)
		}
	}
}

// needsDirectFlood reports whether a neighbour that misses broadcasts has no better
// way to hear from this node.
func (f *flooder) needsDirectFlood(k *linkset.Link) bool {
	if k.Cost <= goodCost {
		return true
	}
	next := f.routes.nextHop(k.ID)
	return next == nil || next == k
}
