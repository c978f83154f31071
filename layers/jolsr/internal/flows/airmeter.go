package flows

import (
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// airMeter tells the sources of flows nearby how much of the air this node takes. It sends
// nothing to measure that, and reports nothing while it takes little. Its timer runs only
// while it has a watcher.
type airMeter struct {
	requests[load]
	table *flowTable
	timer *stack.Timer

	usage               map[*hop.Sent]usage
	sampledAt, passedAt time.Duration
	jammedUntil         time.Duration
}

// load is what a node sends on one link or, in a step to node zero, by broadcast.
type load struct {
	step
	share float64 // Of the time, if no frame had to be repeated.
	flags uint8
}

const (
	loadStuck = 1 << iota // Packets queue, so the link takes all the air that it can get.
	loadWired
	loadJammed // It stands for all of a jammed node's loads.
)

type usage struct {
	sent  hop.Sent
	share float64 // Negative until it is measured.
}

const (
	samplePeriod = 500 * time.Millisecond
	// passPeriod lets a lease outlast the loss of one broadcast.
	passPeriod = 2 * time.Second
	// A port that takes less than busyShare of the time is not reported.
	busyShare  = 0.15
	stuckAfter = 50 * time.Millisecond
	// A radio at which jamFlows flows are stuck is jammed, and counts as that for jamTime.
	jamFlows = 5
	jamTime  = 10 * time.Second
)

// taken returns the share of the air that the load would take without so much of it.
func (l load) taken(without float64) float64 {
	share := max(l.share-without, 0)
	if l.flags&loadStuck != 0 {
		share *= 2 // The radio repeats frames unseen.
	}
	return min(share, 1)
}

// start passes a new flow's request on soon, and lets a busy node report at once.
func (m *airMeter) start(_ time.Duration, onPath bool) time.Duration {
	if m.timer.Deadline() == stack.Never {
		m.sample()
		m.timer.After(samplePeriod/4 + m.Jitter(samplePeriod/2))
	}
	if onPath {
		m.passedAt = m.Now() - passPeriod
	}
	return 0
}

func (m *airMeter) tick() {
	if !m.expire() {
		clear(m.usage)
		return
	}
	m.timer.After(samplePeriod*7/8 + m.Jitter(samplePeriod/4))
	if m.Now() >= m.passedAt+passPeriod-samplePeriod/2 {
		m.passOn()
	}
	loads := m.sample()
	m.report(loads, func(w *watcher[load]) bool { return differ(loads, w.told) }, func(to stack.NodeID, period uint8) {
		if to == m.ID {
			m.table.takeLoads(to, seconds(period), loads)
		} else {
			m.sendReport(packet.Loads, to, appendLoads([]byte{period}, loads))
		}
	})
}

// passOn broadcasts the requests that go further.
func (m *airMeter) passOn() {
	requests := m.appendRequests(nil)
	if len(requests) == 1 {
		return
	}
	m.passedAt = m.Now()
	for _, port := range m.links.Ports {
		m.broadcast(port, packet.NoteRequests, requests)
	}
}

func (m *airMeter) handleRequests(k *linkset.Link, body []byte) {
	r := wire.NewReader(body)
	if requests := readRequests(&r); r.Failed() {
		m.malformed.Add(1)
	} else if k.Symmetric {
		m.takeRequests(requests)
	}
}

func (m *airMeter) handleQuery(from stack.NodeID, body []byte) {
	if len(body) == 0 {
		m.malformed.Add(1)
	} else {
		m.watch(from, 0, 2*samplePeriod, body[0], 0, false)
	}
}

// sample brings the averages up to date, and returns the loads of the ports that are busy.
func (m *airMeter) sample() (loads []load) {
	before, span := m.usage, m.Now()-m.sampledAt
	m.usage, m.sampledAt = map[*hop.Sent]usage{}, m.Now()
	shareOf := func(sent *hop.Sent, airtime stack.Airtime) float64 {
		old, known := before[sent]
		if !known {
			m.usage[sent] = usage{*sent, -1}
			return 0
		}
		share := min(float64(sent.Since(old.sent, airtime))/float64(span), 1)
		if old.share >= 0 {
			share = (share + old.share) / 2
		}
		m.usage[sent] = usage{*sent, share}
		return share
	}
	for _, port := range m.links.Ports {
		var onPort []load
		var flags uint8 = loadWired
		if port.Contended() {
			onPort, flags = []load{{step: step{near: uint8(port.Index)}, share: shareOf(&port.Broadcasts, port.Broadcast)}}, 0
		}
		stuckFlows := 0
		for _, k := range port.Links {
			l := load{stepOver(k), shareOf(&k.Unicasts, airtimeOn(port, k.Metrics.Bandwidth)), flags}
			if k.Backlog() > stuckAfter {
				l.flags, stuckFlows = l.flags|loadStuck, stuckFlows+k.Flows()
			}
			onPort = append(onPort, l)
		}
		if stuckFlows >= jamFlows && port.Contended() {
			m.jammedUntil = m.Now() + jamTime
		}
		onPort = slices.DeleteFunc(onPort, func(l load) bool { return l.taken(0) < busyShare/4 })
		if excess(onPort, nil) >= busyShare {
			loads = append(loads, onPort...)
		}
	}
	if m.Now() < m.jammedUntil {
		return []load{{share: 1, flags: loadJammed}}
	}
	return loads[:min(len(loads), maxReported)]
}

// airtimeOn returns what a unicast takes on a link of that bandwidth.
func airtimeOn(port *linkset.Port, bandwidth int64) stack.Airtime {
	if !port.Contended() {
		return stack.Airtime{Rate: bandwidth}
	}
	return stack.Airtime{Overhead: port.Unicast.Overhead, Rate: min(port.Unicast.Rate, bandwidth)}
}

// differ reports whether as much load has come, gone or moved as makes a port busy.
func differ(loads, told []load) bool {
	return excess(loads, told)+excess(told, loads) >= busyShare
}

// excess sums the air that loads take beyond what others take on the same links.
func excess(loads, others []load) (sum float64) {
	for _, l := range loads {
		var other float64
		if i := slices.IndexFunc(others, func(o load) bool { return o.step == l.step }); i >= 0 {
			other = others[i].taken(0)
		}
		sum += max(l.taken(0)-other, 0)
	}
	return sum
}

func appendLoads(b []byte, loads []load) []byte {
	for _, l := range loads {
		b = append(l.append(b), byte(math.Round(255*l.share)), l.flags)
	}
	return b
}

func parseLoads(b []byte) (period time.Duration, loads []load, ok bool) {
	r := wire.NewReader(b)
	period = seconds(r.U8())
	for r.Len() > 0 && !r.Failed() && len(loads) < maxReported {
		loads = append(loads, load{readStep(&r), float64(r.U8()) / 255, r.U8()})
	}
	return period, loads, !r.Failed()
}
