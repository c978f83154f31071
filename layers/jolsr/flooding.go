package jolsr

import (
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/stack"
)

// flooder forwards messages through MPRs (RFC 3626 section 3.4.1). They wait for a
// short random time, which avoids collisions and lets them share datagrams.
type flooder struct {
	floods     []byte // Whole messages.
	floodTimer *stack.Timer
	duplicateSet
}

const (
	floodJitter   = 8 * time.Millisecond
	maxFloodBytes = 512 << 10
	floodBurst    = 8 * controlRoom // What goes out at a time, to spare the radio's queue.
)

func (l *layer) initFlooder() {
	l.floodTimer = l.NewTimer(func() { l.flushFloods(floodBurst) })
}

// mustRelay reports whether the neighbour counts on this node to pass its floods on.
func (l *layer) mustRelay(k *link) bool { return l.selectedBy(k.neighbour) }

// forwardAdvert forwards the newest advert of r once: the first time that it comes
// from an MPR selector, or if no other neighbour can have heard it.
func (l *layer) forwardAdvert(k *link, r *record, raw []byte, how arrival) {
	if !r.forwarded && seconds(l.Now()) <= r.installedAt+2 && (how == synced || l.mustRelay(k)) {
		r.forwarded = true
		l.forward(raw)
	}
}

// forward queues a copy of one message, or of a NODE message and its TC.
func (l *layer) forward(raw []byte) {
	if olsr.Message(raw).TTL() <= 1 || len(raw) > controlRoom || l.links < 2 {
		return
	}
	start := len(l.floods)
	l.queueFlood(raw)
	for rest := l.floods[start:]; len(rest) > 0; {
		var m olsr.Message
		m, rest, _ = olsr.NextMessage(rest) // They were parsed on arrival.
		m.CountHop()
		l.count.forwarded.Add(1)
	}
}

func (l *layer) queueFlood(messages []byte) {
	if len(l.floods)+len(messages) > maxFloodBytes {
		l.count.tableFull.Add(1)
		return
	}
	l.floods = append(l.floods, messages...)
	if l.floodTimer.Deadline() != stack.Never {
		return
	}
	if l.rfc {
		l.floodTimer.After(l.Jitter(rfcMaxJitter))
	} else {
		l.floodTimer.After(l.Jitter(l.spaced(floodJitter)))
	}
}

// flushFloods sends about limit bytes of the queue.
func (l *layer) flushFloods(limit int) {
	rest := l.floods
	for len(rest) > 0 && len(l.floods)-len(rest) < limit {
		n := datagramsWorth(rest)
		for _, p := range l.ports {
			l.floodOn(p, rest[:n])
		}
		rest = rest[n:]
	}
	if l.floods = l.floods[:copy(l.floods, rest)]; len(l.floods) > 0 {
		l.floodTimer.After(l.spaced(floodJitter))
	} else if cap(l.floods) > floodBurst {
		l.floods = nil
	}
}

func (l *layer) floodOn(p *port, messages []byte) {
	if len(p.links) == 0 {
		return
	}
	p.Announce(nil, messages, false)
	for _, k := range p.links {
		if k.BroadcastPoor() && l.needsDirectFlood(k) && l.mayRepeatTo(k, len(messages)) {
			l.sendControl(k, kindFlood, messages)
		}
	}
}

// needsDirectFlood reports whether a neighbour that misses broadcasts has no better
// way to hear from this node.
func (l *layer) needsDirectFlood(k *link) bool {
	if k.cost <= goodCost {
		return true
	}
	next := l.nextHop(k.ID)
	return next == nil || next == k
}

// datagramsWorth returns how many bytes of messages go in the next datagram. It
// keeps a NODE message with its TC.
func datagramsWorth(messages []byte) (n int) {
	for rest := messages; len(rest) > 0; {
		var m olsr.Message
		m, rest, _ = olsr.NextMessage(rest)
		end := len(messages) - len(rest)
		if end > controlRoom {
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
