package flows

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// step is one hop of a source route: the next node, and the interfaces at both ends.
type step struct {
	to        stack.NodeID
	near, far uint8
}

const (
	stepSize = 6
	// maxSteps keeps the largest packet within what a link puts together again.
	maxSteps = 160
	// A request for airtime has its period and its radius in one byte.
	radiusBits    = 3
	maxLoadPeriod = 1<<(8-radiusBits) - 1
)

func (s step) append(b []byte) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(s.to)), s.near, s.far)
}

func readStep(r *wire.Reader) step { return step{stack.NodeID(r.U32()), r.U8(), r.U8()} }

func stepOver(k *linkset.Link) step { return step{k.ID, uint8(k.Port.Index), k.Remote} }

// sourceRoute is what follows the routing header in a packet.Sourced.
type sourceRoute struct {
	next  uint8 // The step being taken. It comes first, and is counted up in place.
	route routing.Route
	// period, in seconds, asks the nodes within radius hops of the path for their costs.
	period, radius uint8
	air            bool // It asks for their airtime, and for no probes.
	steps          []byte
}

func (s *sourceRoute) append(b []byte, steps []step) []byte {
	period, radius := s.period, s.radius
	if s.air {
		period, radius = 0, period<<radiusBits|radius // The first release sees no request.
	}
	b = append(b, s.next, byte(s.route.By), period, radius)
	b = append(binary.AppendUvarint(b, uint64(s.route.MinBandwidth)), byte(len(steps)))
	for _, step := range steps {
		b = step.append(b)
	}
	return b
}

// parseSourceRoute returns the route's size in b, or zero if it is malformed. A metric
// of a later version counts as the default.
func parseSourceRoute(b []byte) (s sourceRoute, size int) {
	r := wire.NewReader(b)
	s.next, s.route.By, s.period, s.radius = r.U8(), routing.Metric(r.U8()), r.U8(), r.U8()
	if s.period == 0 && s.radius > 0 {
		s.air, s.period, s.radius = true, s.radius>>radiusBits, s.radius&(1<<radiusBits-1)
	}
	s.route.MinBandwidth = packet.Bounded(&r, r.Uvarint(), math.MaxInt64)
	s.steps = r.Bytes(stepSize * int(r.U8()))
	if s.route.By > routing.LastMetric {
		s.route.By = routing.ByDefault
	}
	if r.Failed() || stepSize*int(s.next) > len(s.steps) {
		return s, 0
	}
	return s, len(b) - r.Len()
}

// linkAt returns the link that a step from this node names, if it works.
func (e *env) linkAt(s step) *linkset.Link {
	if n := e.links.Neighbours[s.to]; n != nil {
		for _, k := range n.Links {
			if stepOver(k) == s && k.Symmetric && !k.Plain && !k.Suspect() {
				return k
			}
		}
	}
	return nil
}

// Wants reports whether a packet from above gets a source route. Where only some
// links are advertised all do, since no two nodes then know the same graph.
func (q *Service) Wants(e *stack.Envelope) bool {
	return e.To != 0 && (q.always || delivery.RouteOf(e) != routing.Route{})
}

// FirstStep returns the link that such a packet would leave on, or nil.
func (q *Service) FirstStep(e *stack.Envelope) *linkset.Link {
	if q.Wants(e) {
		if f := q.table.flowFor(flowKey{e.To, delivery.RouteOf(e)}); len(f.steps) > 0 {
			return q.linkAt(f.steps[0])
		}
	}
	return nil
}

// Send sends a packet from the layer above along the path of its flow.
func (q *Service) Send(p *stack.Packet) {
	route := delivery.RouteOf(&p.Envelope)
	f, now := q.table.flowFor(flowKey{p.To, route}), q.Now()
	f.usedAt, f.packets, f.bytes = now, f.packets+1, f.bytes+p.Len()
	if len(f.steps) == 0 || len(f.steps) > maxSteps {
		q.router.Originate(packet.Routed, p.To, p)
		return
	}
	if !f.measured && q.table.costHops >= 0 && qos.Measured(route.By) && now >= f.startedAt+flowStart {
		q.table.measure(f)
	}
	s := sourceRoute{route: route}
	if f.measured && (f.radio == nil || !q.table.overloaded()) {
		s.period, s.radius, s.air = f.period, uint8(q.table.costHops), f.radio != nil
	}
	q.watchFor(q.ID, &s)
	q.header = s.append(q.header[:0], f.steps)
	p.Push(q.header...)
	q.router.Originate(packet.Sourced, p.To, p)
}

// Advance reads the route of a packet that has arrived, moves it on a step, and
// returns its size, or zero if it is malformed.
func (q *Service) Advance(p *stack.Packet) (size int) {
	s, size := parseSourceRoute(p.Bytes()[packet.HeaderSize:])
	if size == 0 || stepSize*int(s.next) == len(s.steps) {
		return 0
	}
	p.Bytes()[packet.HeaderSize]++
	q.watchFor(packet.Source(p), &s)
	return size
}

// watchFor takes the request in a source route, if it has one.
func (q *Service) watchFor(source stack.NodeID, s *sourceRoute) {
	if s.air {
		q.meter.watchFor(source, s)
	} else if s.period > 0 {
		q.prober.watchFor(source, s)
	}
}

// Forward sends a packet on its next step. If that link has failed, the packet
// goes on by the best path that this node knows, and its source is told. Where there
// is none, it becomes a plain routed packet, and Forward reports false.
func (q *Service) Forward(p *stack.Packet) (sent bool) {
	s, size := parseSourceRoute(p.Bytes()[packet.HeaderSize:])
	r := wire.NewReader(s.steps[stepSize*int(s.next):])
	broken := readStep(&r)
	if k := q.linkAt(broken); k != nil {
		q.SendOn(k, p)
		return true
	}
	source, to := packet.Source(p), packet.Destination(p)
	q.repairs.Add(1)
	q.table.avoid(arcKey{q.ID, broken})
	steps := q.table.stepsOf(q.table.search(q.table.finder(), flowKey{to, s.route}))
	var k *linkset.Link
	if len(steps) > 0 && len(steps) <= maxSteps {
		k = q.linkAt(steps[0])
	}
	q.header = append(q.header[:0], p.Pull(packet.HeaderSize + size)[:packet.HeaderSize]...)
	if k != nil {
		s.next = 0
		q.header = s.append(q.header, steps)
		p.Push(q.header...)
		q.SendOn(k, p)
	} else {
		q.header[0] = packet.Routed
		p.Push(q.header...)
	}
	q.tellBroken(source, broken)
	return k != nil
}

const (
	noticeGap  = 250 * time.Millisecond
	maxNotices = 256 // In one noticeGap.
)

// tellBroken sends a failure notice, unless the source has just had it.
func (q *Service) tellBroken(source stack.NodeID, broken step) {
	if now := q.Now(); now >= q.noticedAt+noticeGap {
		clear(q.noticed)
		q.noticedAt = now
	}
	if key := (arcKey{source, broken}); source != q.ID && !q.noticed[key] && len(q.noticed) < maxNotices {
		q.noticed[key] = true
		q.router.Originate(packet.Broken, source, stack.NewPacket(broken.append(nil)))
	}
}

// HandleBroken takes the body of a failure notice.
func (q *Service) HandleBroken(from stack.NodeID, body []byte) {
	r := wire.NewReader(body)
	if broken := readStep(&r); r.Failed() {
		q.malformed.Add(1)
	} else if len(q.table.flows) > 0 {
		q.notices.Add(1)
		q.table.avoid(arcKey{from, broken})
	}
}
