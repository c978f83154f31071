package radio

import (
	"hash/crc32"
	"math/bits"
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
)

// Stats counts what has happened on the medium.
type Stats struct {
	// Frames and Bytes are indexed by stack.Class. A broadcast is one frame, and
	// every retransmission, Wi-Fi's own too, another. Bytes include the IPv4 and
	// UDP headers and no link-layer ones. Wi-Fi's ACKs count only in Airtime.
	Frames, Bytes [stack.Data + 1]uint64
	// Airtime is the time on the air, summed over all frames, without the gaps.
	Airtime time.Duration
	// Causes divides the three by why a frame was sent. Wi-Fi's retransmissions and
	// ACKs have the cause of their frame.
	Causes [cause.Count]Usage
	// Receptions counts datagrams handed to a receiver.
	Receptions uint64
	// Collisions counts receptions that another frame, or the receiver's own
	// sending, destroyed: for a unicast or an ACK only the addressee's.
	Collisions uint64
	// Retries counts Wi-Fi's retransmissions, and GivenUp the unicasts that got no
	// ACK in the end.
	Retries, GivenUp uint64
	// QueueDrops counts frames that found a queue at its bound; on the ideal medium
	// a broadcast counts once for each link at which it does.
	QueueDrops uint64
	// Oversize counts frames and receptions that were larger than an MTU.
	Oversize uint64
	// NoRoute counts routed datagrams that came to a vertex with no way on.
	NoRoute uint64
	// Trace is a hash of every frame: its time, ends, class and bytes.
	Trace uint64
}

// Usage is what the frames of one cause took.
type Usage struct {
	Frames, Bytes uint64
	Airtime       time.Duration
}

func (s *Stats) addAirtime(why cause.Cause, d time.Duration) {
	s.Airtime += d
	s.Causes[why].Airtime += d
}

// Stats returns the counts so far.
func (m *Medium) Stats() Stats { return m.stats }

// frame is a pooled datagram that its sender and its deliveries share.
type frame struct {
	from   *port
	source netip.AddrPort // The sender's address when it sent.
	to     netip.AddrPort
	class  stack.Class
	cause  cause.Cause
	data   []byte
	sent   time.Duration
	refs   int

	journey journey
}

// delivery is the receptions of one frame at one instant.
type delivery struct {
	frame *frame
	at    time.Duration
	arcs  []*arc
	timer *loop.Timer
}

func (f *frame) broadcast() bool { return !f.to.IsValid() }

func (f *frame) routed() bool { return f.journey.destination.IsValid() }

func (f *frame) view(to int) Frame {
	return Frame{
		At: f.sent, From: f.from.vertex.number, To: to, Broadcast: f.broadcast(),
		Interface: f.from.index, Class: f.class, Data: f.data,
	}
}

func (m *Medium) newFrame(from *port, to netip.AddrPort, class stack.Class, why cause.Cause, data []byte) *frame {
	var f *frame
	if n := len(m.freeFrames) - 1; n >= 0 {
		f, m.freeFrames = m.freeFrames[n], m.freeFrames[:n]
	} else {
		f = new(frame)
	}
	f.from, f.source, f.to, f.class, f.cause, f.refs = from, from.addr(), to, class, why, 1
	f.data, f.journey = append(f.data[:0], data...), journey{}
	return f
}

func (m *Medium) release(f *frame) {
	f.refs--
	if f.refs == 0 {
		m.freeFrames = append(m.freeFrames, f)
	}
}

// finish drops the sender's reference to a frame that it has forwarded.
func (m *Medium) finish(f *frame) {
	m.batch = m.batch[:0]
	m.release(f)
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli) // Most processors compute it themselves.

// count records that f goes on the air at a time.
func (m *Medium) count(f *frame, at time.Duration) {
	f.sent = at
	to := 0
	if !f.broadcast() {
		if v := m.byAddr[f.to.Addr()]; v != nil {
			to = v.number
		}
	}
	s := &m.stats
	s.Frames[f.class]++
	s.Bytes[f.class] += uint64(len(f.data) + Headers)
	s.Causes[f.cause].Frames++
	s.Causes[f.cause].Bytes += uint64(len(f.data) + Headers)
	s.Trace = mix(s.Trace, uint64(at-m.started))
	s.Trace = mix(s.Trace, uint64(f.from.vertex.number)<<40|uint64(to)<<16|uint64(f.from.index)<<8|uint64(f.class))
	s.Trace = mix(s.Trace, uint64(len(f.data))<<32|uint64(crc32.Checksum(f.data, castagnoli)))
	if m.capture.w != nil {
		m.capture.add(f, to, at-m.started)
	}
	if m.tap != nil {
		m.tap(f.view(to))
	}
}

// mix is one-to-one in each argument, so a difference between two runs lasts.
func mix(hash, word uint64) uint64 { return bits.RotateLeft64((hash^word)*0x9e3779b97f4a7c15, 29) + 1 }

// lost draws whether f fails to cross a.
func (m *Medium) lost(f *frame, a *arc) bool {
	if a.loss|a.broadcastLoss|m.loss|m.controlLoss == 0 {
		return false
	}
	return m.happens(a.loss) || m.happens(m.loss) ||
		f.broadcast() && (m.happens(a.broadcastLoss) || f.class == stack.Control && m.happens(m.controlLoss))
}

// forward takes f, whose last bit left at end, across a.
func (m *Medium) forward(f *frame, a *arc, end time.Duration) {
	at := end + a.delay
	if a.jitter > 0 {
		at += time.Duration(m.rand.Int64N(int64(a.jitter) + 1))
	}
	at = max(at, a.lastArrival)
	a.lastArrival = at
	if f.broadcast() {
		at += a.broadcastDelay
	}
	if m.fault == nil {
		m.schedule(f, a, at)
		return
	}
	if fate := m.fault(f.view(a.to.vertex.number)); !fate.Drop {
		for i := range max(fate.Copies, 0) + 1 {
			m.schedule(f, a, at+max(fate.Delay, 0)+time.Duration(i)*max(fate.CopyDelay, 0))
		}
	}
}

// batchSearch bounds the search for a delivery of the same instant, which would be
// quadratic for a hub whose links all differ.
const batchSearch = 8

func (m *Medium) schedule(f *frame, a *arc, at time.Duration) {
	for i := len(m.batch) - 1; i >= max(0, len(m.batch)-batchSearch); i-- {
		if d := m.batch[i]; d.at == at && d.frame == f { // A hook may have made a node send.
			d.arcs = append(d.arcs, a)
			return
		}
	}
	d := m.newDelivery()
	d.frame, d.at, d.arcs = f, at, append(d.arcs[:0], a)
	f.refs++
	d.timer.At(at)
	m.batch = append(m.batch, d)
}

func (m *Medium) newDelivery() *delivery {
	if n := len(m.freeDeliveries) - 1; n >= 0 {
		d := m.freeDeliveries[n]
		m.freeDeliveries = m.freeDeliveries[:n]
		return d
	}
	d := new(delivery)
	d.timer = m.clock.NewTimer(func() { m.deliver(d) })
	return d
}

func (m *Medium) deliver(d *delivery) {
	f := d.frame
	for _, a := range d.arcs {
		switch v := a.to.vertex; {
		case !a.live || v.asleep || v.receiver == nil && !f.routed():
		case len(f.data) > v.mtu:
			m.stats.Oversize++
		case f.routed():
			m.arrive(v, f)
		default:
			m.stats.Receptions++
			v.receiver.Receive(a.to.index, f.source, f.data)
		}
	}
	m.release(f)
	m.freeDeliveries = append(m.freeDeliveries, d)
}
