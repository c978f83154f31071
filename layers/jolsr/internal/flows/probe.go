package flows

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// prober measures this node's links while some source wants their costs. One
// broadcast a second serves all links: it carries a time stamp, and returns each
// neighbour's latest with how long that was held. Its timer runs only while this node
// or a neighbour has a watcher.
type prober struct {
	requests[linkCost]
	gauges      map[*linkset.Link]*gauge
	timer       *stack.Timer
	probedAt    time.Duration
	seq         uint8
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
	// probeAsks, in a probe's flags, asks for its stamp back.
	probeAsks = 1

	probePeriod = time.Second
	maxEchoes   = 48 // In one probe, so that it fits a datagram with maxWatchers requests.
	maxRTT      = time.Minute

	// A probe is a single frame, and more trust in it than sampleWeight makes routes swing.
	sampleWeight = 0.3
	paperWeight  = 0.75
)

func stampOf(t time.Duration) uint32 { return uint32(t.Microseconds()) }

// start waits for the few probes that the averages need. The nodes beside the path then take turns.
func (p *prober) start(period time.Duration, onPath bool) time.Duration {
	p.soon()
	wait := 2*probePeriod + period
	if !onPath {
		wait += p.Jitter(period)
	}
	return wait
}

func (p *prober) soon() {
	if p.timer.Deadline() == stack.Never {
		p.probedAt = p.Now()
		p.timer.After(p.Jitter(probePeriod / 2))
	}
}

func (p *prober) send() {
	now := p.Now()
	watched := p.expire()
	if !watched && now >= p.answerUntil {
		clear(p.gauges)
		return
	}
	maps.DeleteFunc(p.gauges, func(k *linkset.Link, _ *gauge) bool { return !k.Symmetric })
	p.seq++
	head := []byte{0, p.seq}
	if watched {
		head[0] = probeAsks
	}
	head = p.appendRequests(binary.BigEndian.AppendUint32(head, stampOf(now)))
	for _, port := range p.links.Ports {
		p.broadcast(port, packet.NoteProbe, p.appendEchoes(slices.Clip(head), port))
	}
	for k, g := range p.gauges {
		g.Load(k.Backlog(), 8*float64(g.bytes)/max(now-p.probedAt, probePeriod/2).Seconds())
		g.bytes = 0
	}
	p.probedAt = now
	p.timer.After(probePeriod*7/8 + p.Jitter(probePeriod/4))
	p.sendReports()
}

// appendEchoes starts at a random link, so that all of a crowd get their turn.
func (p *prober) appendEchoes(b []byte, port *linkset.Port) []byte {
	first := p.Rand.IntN(max(len(port.Links), 1))
	for i, echoes := 0, 0; i < len(port.Links) && echoes < maxEchoes; i++ {
		k := port.Links[(first+i)%len(port.Links)]
		if g := p.gauges[k]; g != nil && g.owed {
			// Moving the stamp on by the time that it was held leaves the time in flight.
			b = append(binary.BigEndian.AppendUint32(b, uint32(k.ID)), k.Remote)
			b = binary.BigEndian.AppendUint32(b, g.stamp+stampOf(p.Now()-g.heardAt))
			g.owed = false
			echoes++
		}
	}
	return b
}

func (p *prober) handle(k *linkset.Link, body []byte) {
	if !k.Symmetric {
		return
	}
	r := wire.NewReader(body)
	flags, seq, stamp := r.U8(), r.U8(), r.U32()
	requests := readRequests(&r)
	if r.Failed() {
		p.malformed.Add(1)
		return
	}
	if flags&probeAsks != 0 {
		p.answerUntil = p.Now() + 2*probePeriod
		p.soon()
	} else if p.timer.Deadline() == stack.Never {
		return
	}
	if p.gauges[k] == nil {
		p.gauges[k] = &gauge{Gauge: qos.Gauge{Weight: sampleWeight}}
		if p.paper {
			p.gauges[k].Weight = paperWeight
		}
	}
	g := p.gauges[k]
	if g.heard && seq == g.seq {
		return // A probe can come both by broadcast and by unicast.
	}
	for missed := min(seq-g.seq-1, 8); g.heard && missed > 0; missed-- {
		g.Probed(false)
	}
	g.Probed(true)
	g.heard, g.owed, g.seq, g.stamp, g.heardAt = true, flags&probeAsks != 0, seq, stamp, p.Now()
	p.takeRequests(requests)
	for r.Len() > 0 {
		id, iface, echo := stack.NodeID(r.U32()), r.U8(), r.U32()
		rtt := time.Duration(int32(stampOf(p.Now())-echo)) * time.Microsecond
		if r.Failed() {
			return
		} else if id == p.ID && int(iface) == k.Port.Index && rtt < maxRTT {
			g.RoundTrip(max(rtt, 0)) // Clocks drift while a stamp is held.
		}
	}
}

// costs returns the costs of this node's links, as far as they are known.
func (p *prober) costs() (costs []linkCost) {
	for k := range p.links.All {
		if cost, known := p.costOf(k); known && len(costs) < maxReported {
			costs = append(costs, linkCost{stepOver(k), cost})
		}
	}
	return costs
}

func (p *prober) costOf(k *linkset.Link) (qos.Cost, bool) {
	if g := p.gauges[k]; g != nil {
		return g.Cost(k.Metrics, 1-k.Out())
	}
	return qos.Cost{}, false
}
