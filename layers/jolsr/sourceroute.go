package jolsr

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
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
)

func (s step) append(b []byte) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(s.to)), s.near, s.far)
}

func readStep(r *wire.Reader) step { return step{stack.NodeID(r.U32()), r.U8(), r.U8()} }

func (k *link) step() step { return step{k.ID, uint8(k.port.Index), k.remote} }

// sourceRoute is what follows the routing header in a packet of kindSourced.
type sourceRoute struct {
	next  uint8 // The step being taken. It comes first, and is counted up in place.
	route routing.Route
	// period, in seconds, asks the nodes within radius hops of the path for their costs.
	period, radius uint8
	steps          []byte
}

func (s *sourceRoute) append(b []byte, steps []step) []byte {
	b = append(b, s.next, byte(s.route.By), s.period, s.radius)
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
	s.route.MinBandwidth = bounded(&r, r.Uvarint(), math.MaxInt64)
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
func (l *layer) linkAt(s step) *link {
	if n := l.neighbours[s.to]; n != nil {
		for _, k := range n.links {
			if k.step() == s && k.symmetric && !k.plain && !k.Suspect() {
				return k
			}
		}
	}
	return nil
}

// isSourced reports whether a packet from above gets a source route. Where only some
// links are advertised all do, since no two nodes then know the same graph.
func (l *layer) isSourced(e *stack.Envelope) bool {
	return e.To != 0 && (l.selecting() || delivery.RouteOf(e) != routing.Route{})
}

// firstStep returns the link that such a packet would leave on, or nil.
func (l *layer) firstStep(e *stack.Envelope) *link {
	if l.isSourced(e) {
		if f := l.flowFor(flowKey{e.To, delivery.RouteOf(e)}); len(f.steps) > 0 {
			return l.linkAt(f.steps[0])
		}
	}
	return nil
}

// sendSourced sends a packet from the layer above along the path of its flow.
func (l *layer) sendSourced(p *stack.Packet, route routing.Route) {
	f, now := l.flowFor(flowKey{p.To, route}), l.Now()
	f.usedAt, f.packets, f.bytes = now, f.packets+1, f.bytes+p.Len()
	if !f.measured && l.costHops >= 0 && qos.Measured(route.By) && now >= f.startedAt+flowStart {
		f.packetRate = max(f.packetRate, float64(f.packets)/(now-f.startedAt).Seconds())
		f.measured, f.period = true, l.periodFor(f)
	}
	if len(f.steps) == 0 || len(f.steps) > maxSteps {
		l.originate(kindRouted, p.To, p)
		return
	}
	s := sourceRoute{route: route}
	if f.measured {
		s.period, s.radius = f.period, uint8(l.costHops)
		l.watchFor(l.ID, &s)
	}
	l.header = s.append(l.header[:0], f.steps)
	p.Push(l.header...)
	l.originate(kindSourced, p.To, p)
}

// takeSourced reads the route of a packet that has arrived, moves it on a step, and
// returns its size, or zero if it is malformed.
func (l *layer) takeSourced(p *stack.Packet) (size int) {
	s, size := parseSourceRoute(p.Bytes()[routingHeader:])
	if size == 0 || stepSize*int(s.next) == len(s.steps) {
		return 0
	}
	p.Bytes()[routingHeader]++
	if s.period > 0 {
		l.watchFor(sourceOf(p), &s)
	}
	return size
}

// forwardSourced sends a packet on its next step. If that link has failed, the packet
// goes on by the best path that this node knows, and its source is told. Where there
// is none, it becomes a plain routed packet, and forwardSourced reports false.
func (l *layer) forwardSourced(p *stack.Packet) (sent bool) {
	s, size := parseSourceRoute(p.Bytes()[routingHeader:])
	r := wire.NewReader(s.steps[stepSize*int(s.next):])
	broken := readStep(&r)
	if k := l.linkAt(broken); k != nil {
		l.send(k, p)
		return true
	}
	source, to := sourceOf(p), destinationOf(p)
	l.count.repairs.Add(1)
	l.avoid(arcKey{l.ID, broken})
	steps := l.stepsOf(l.search(l.finder(), flowKey{to, s.route}))
	var k *link
	if len(steps) > 0 && len(steps) <= maxSteps {
		k = l.linkAt(steps[0])
	}
	l.header = append(l.header[:0], p.Pull(routingHeader + size)[:routingHeader]...)
	if s.next = 0; k != nil {
		l.header = s.append(l.header, steps)
	} else {
		l.header[0] = kindRouted
	}
	if p.Push(l.header...); k != nil {
		l.send(k, p)
	}
	l.tellBroken(source, broken)
	return k != nil
}

const (
	noticeGap  = 250 * time.Millisecond
	maxNotices = 256 // In one noticeGap.
)

// tellBroken sends a failure notice, unless the source has just had it.
func (l *layer) tellBroken(source stack.NodeID, broken step) {
	if now := l.Now(); now >= l.noticedAt+noticeGap {
		clear(l.noticed)
		l.noticedAt = now
	}
	if key := (arcKey{source, broken}); source != l.ID && !l.noticed[key] && len(l.noticed) < maxNotices {
		l.noticed[key] = true
		l.originate(kindBroken, source, stack.NewPacket(broken.append(nil)))
	}
}

func (l *layer) handleBroken(p *stack.Packet) {
	defer p.Release()
	r := wire.NewReader(p.Bytes())
	if broken := readStep(&r); r.Failed() {
		l.count.malformed.Add(1)
	} else if len(l.flows) > 0 {
		l.count.notices.Add(1)
		l.avoid(arcKey{p.From, broken})
	}
}
