package jolsr

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/stack"
)

// prober measures this node's links while some source wants their costs. One
// broadcast a second serves all links: it carries a time stamp, and returns each
// neighbour's latest with how long that was held. Its timer runs only while this node
// or a neighbour has a watcher.
type prober struct {
	gauges      map[*link]*gauge
	probeTimer  *stack.Timer
	probedAt    time.Duration
	probeSeq    uint8
	answerUntil time.Duration // Until when a neighbour needs its stamps returned.
}

type gauge struct {
	qos.Gauge
	bytes int // Sent since the last probe.

	heard, owed bool // A probe has come; its stamp is yet to be returned.
	seq         uint8
	stamp       uint32
	heardAt     time.Duration
}

const (
	noteProbe = hop.FirstNote + 8
	// probeAsks, in a probe's flags, asks for its stamp back.
	probeAsks = 1

	probePeriod = time.Second
	maxEchoes   = 48 // In one probe, so that it fits a datagram with maxWatchers requests.
	maxRTT      = time.Minute
)

func stampOf(t time.Duration) uint32 { return uint32(t.Microseconds()) }

// send is where packets for the layers above enter a link.
func (l *layer) send(k *link, p *stack.Packet) {
	l.noteLoad(k, p)
	k.Send(p)
}

func (l *layer) noteLoad(k *link, p *stack.Packet) {
	if g := l.gauges[k]; g != nil {
		g.bytes += p.Len()
	}
}

func (l *layer) gaugeOf(k *link) *gauge {
	if l.gauges[k] == nil {
		l.gauges[k] = &gauge{}
	}
	return l.gauges[k]
}

func (l *layer) probeSoon() {
	if l.probeTimer.Deadline() == stack.Never {
		l.probedAt = l.Now()
		l.probeTimer.After(l.Jitter(probePeriod / 2))
	}
}

func (l *layer) sendProbes() {
	now := l.Now()
	l.expireWatchers()
	if len(l.watchers) == 0 && now >= l.answerUntil {
		clear(l.gauges)
		return
	}
	maps.DeleteFunc(l.gauges, func(k *link, _ *gauge) bool { return !k.symmetric })
	l.probeSeq++
	head := []byte{0, l.probeSeq}
	if len(l.watchers) > 0 {
		head[0] = probeAsks
	}
	head = l.appendRequests(binary.BigEndian.AppendUint32(head, stampOf(now)))
	for _, p := range l.ports {
		if len(p.links) > 0 {
			l.count.probes.Add(1)
			l.announce(p, hop.AppendChunk(nil, noteProbe, l.appendEchoes(slices.Clip(head), p)), nil)
		}
	}
	for k, g := range l.gauges {
		g.Load(k.Backlog(), 8*float64(g.bytes)/max(now-l.probedAt, probePeriod/2).Seconds())
		g.bytes = 0
	}
	l.probedAt = now
	l.probeTimer.After(probePeriod*7/8 + l.Jitter(probePeriod/4))
	l.sendReports()
}

// appendEchoes starts at a random link, so that all of a crowd get their turn.
func (l *layer) appendEchoes(b []byte, p *port) []byte {
	first := l.Rand.IntN(len(p.links))
	for i, echoes := 0, 0; i < len(p.links) && echoes < maxEchoes; i++ {
		k := p.links[(first+i)%len(p.links)]
		if g := l.gauges[k]; g != nil && g.owed {
			// Moving the stamp on by the time that it was held leaves the time in flight.
			b = append(binary.BigEndian.AppendUint32(b, uint32(k.ID)), k.remote)
			b = binary.BigEndian.AppendUint32(b, g.stamp+stampOf(l.Now()-g.heardAt))
			g.owed = false
			echoes++
		}
	}
	return b
}

func (l *layer) handleNote(k *link, kind uint8, body []byte) {
	if kind != noteProbe || !k.symmetric {
		return
	}
	r := wire.NewReader(body)
	flags, seq, stamp := r.U8(), r.U8(), r.U32()
	requests := r.Bytes(requestSize * int(r.U8()))
	if r.Failed() {
		l.count.malformed.Add(1)
		return
	}
	if flags&probeAsks != 0 {
		l.answerUntil = l.Now() + 2*probePeriod
		l.probeSoon()
	} else if l.probeTimer.Deadline() == stack.Never {
		return
	}
	g := l.gaugeOf(k)
	if g.heard && seq == g.seq {
		return // A probe can come both by broadcast and by unicast.
	}
	for missed := min(seq-g.seq-1, 8); g.heard && missed > 0; missed-- {
		g.Probed(false)
	}
	g.Probed(true)
	g.heard, g.owed, g.seq, g.stamp, g.heardAt = true, flags&probeAsks != 0, seq, stamp, l.Now()
	l.takeRequests(requests)
	for r.Len() > 0 {
		id, iface, echo := stack.NodeID(r.U32()), r.U8(), r.U32()
		rtt := time.Duration(int32(stampOf(l.Now())-echo)) * time.Microsecond
		if r.Failed() {
			return
		} else if id == l.ID && int(iface) == k.port.Index && rtt < maxRTT {
			g.RoundTrip(max(rtt, 0)) // Clocks drift while a stamp is held.
		}
	}
}

// measuredCosts returns the costs of this node's links, as far as they are known.
func (l *layer) measuredCosts() (costs []linkCost) {
	for k := range l.allLinks {
		if cost, known := l.gaugedCost(k); known && len(costs) < maxReported {
			costs = append(costs, linkCost{k.step(), cost})
		}
	}
	return costs
}

func (l *layer) gaugedCost(k *link) (qos.Cost, bool) {
	if g := l.gauges[k]; g != nil {
		return g.Cost(k.metrics, 1-k.Out())
	}
	return qos.Cost{}, false
}
