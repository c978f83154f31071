package jolsr

import (
	"time"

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

	waiting    []byte // Whole messages. The timer is set while there are any.
	timer      *stack.Timer
	duplicates duplicateSet
}

const (
	floodGap      = 8 * time.Millisecond
	maxFloodBytes = 512 << 10
	floodBurst    = 8 * packet.ControlRoom // What goes out at a time, to spare the radio's queue.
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
	start := len(f.waiting)
	f.queue(raw)
	for rest := f.waiting[start:]; len(rest) > 0; {
		var m olsr.Message
		m, rest, _ = olsr.NextMessage(rest) // They were parsed on arrival.
		m.CountHop()
		f.count.forwarded.Add(1)
	}
}

func (f *flooder) queue(messages []byte) {
	if len(f.waiting)+len(messages) > maxFloodBytes {
		f.count.tableFull.Add(1)
		return
	}
	f.waiting = append(f.waiting, messages...)
	if f.timer.Deadline() == stack.Never {
		f.timer.After(f.Jitter(f.mode.floodDelay()))
	}
}

// hurry ends the wait of what is queued.
func (f *flooder) hurry() { f.timer.By(f.Now()) }

// flush sends about limit bytes of the queue.
func (f *flooder) flush(limit int) {
	rest := f.waiting
	for len(rest) > 0 && len(f.waiting)-len(rest) < limit {
		n := datagramsWorth(rest)
		for _, p := range f.links.Ports {
			f.sendOn(p, rest[:n])
		}
		rest = rest[n:]
	}
	f.waiting = f.waiting[:copy(f.waiting, rest)]
	if len(f.waiting) > 0 {
		f.timer.After(f.links.Spaced(floodGap))
	} else if cap(f.waiting) > floodBurst {
		f.waiting = nil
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

// datagramsWorth returns how many bytes of messages go in the next datagram. It
// keeps a NODE message with its TC.
func datagramsWorth(messages []byte) (n int) {
	for rest := messages; len(rest) > 0; {
		var m olsr.Message
		m, rest, _ = olsr.NextMessage(rest)
		end := len(messages) - len(rest)
		if end > packet.ControlRoom {
			break
		}
		if m.Type() != olsr.TypeNode || len(rest) == 0 || olsr.Message(rest).Type() != olsr.TypeTC {
			n = end
		}
	}
	if n == 0 { // An unpaired NODE message of a later version, and a stranger's TC.
		m, _, _ := olsr.NextMessage(messages)
		return len(m)
	}
	return n
}
