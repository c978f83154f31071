package hop

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// fallback keeps a link working where only broadcasts or only unicasts pass, as behind some
// firewalls and access points.
//
// A link that does not answer has every other poll wrapped in a broadcast. One that gets a wrapped
// frame wraps all of its own, and sends a plain poll now and then. That is answered plainly,
// and any plain unicast but a poll ends the wrapping.
//
// Answers that are only late look the same, as on a starved machine, and every neighbour has to
// read a broadcast. So the tries share a budget, and the wrapped frames that are still on
// their way when the wrapping ends do not start it again.
//
// The other way round, a neighbour whose broadcasts are never heard is told so, and it then
// serves this node by unicast, as it does over any link with poor broadcasts.
type fallback struct {
	wrapped     bool
	testGap     time.Duration // Until the next plain poll.
	tested      bool          // The next frame answers one.
	plainUntil  time.Duration // Wrapped frames that come before then are taken to be old.
	wrapTurn    bool          // The last poll was wrapped for a try.
	ignored     bool          // The neighbour has been heard while it was suspect, and has not answered since.
	deaf        bool
	deafAt      time.Duration // When a unicast will show that, unless a broadcast comes first. Zero if none is overdue.
	broadcastAt time.Duration // When one was last heard, or else when the link was made.
}

const (
	firstTestGap = 125 * time.Millisecond
	lastTestGap  = 30 * time.Second
	wrapOverhead = 8
	// wrapCost stands for the lower rate of broadcasts, and for their waking every neighbour.
	wrapCost = 3
	// All nodes in range together try at most one wrapped poll in wrapSpacing.
	wrapSpacing = 20 * time.Millisecond
)

// Fault is the half of a link that does not work.
type Fault uint8

// The faults. With Unanswered the link carries nothing, since the neighbour cannot wrap frames.
const (
	NoFault Fault = iota
	NoUnicasts
	Unanswered
	NoBroadcastsIn
	NoBroadcastsOut
	Faults // Their number.
)

// Fault returns what has been wrong with the link for long enough to be no accident.
func (l *Link) Fault() Fault {
	switch {
	case l.wrapped && l.testGap > 4*firstTestGap && l.Port.calm():
		return NoUnicasts
	case l.ignored && !l.positions && l.Port.calm():
		return Unanswered
	case l.deaf:
		return NoBroadcastsIn
	case l.quality.poorOut && l.quality.broadcastOut == 0:
		return NoBroadcastsOut
	}
	return NoFault
}

// wrapPoll reports whether the poll being built goes by broadcast, to a link that does not answer.
func (l *Link) wrapPoll() bool {
	sound := l.quality.broadcastShare() > 0.7 && l.quality.broadcastOut > 0.7
	l.wrapTurn = !l.wrapTurn && l.positions && sound && (l.health == suspect || l.trial > 0) && l.unanswered > 1
	if l.wrapTurn && !l.wrapped {
		cost := wrapSpacing * time.Duration(len(l.Port.links))
		l.wrapTurn = l.Port.wraps.Take(l.station.node.Now(), cost, max(cost, time.Second))
	}
	return l.wrapTurn
}

// wrap turns a unicast for l into a broadcast with one chunk.
func (d *draft) wrap(l *Link) {
	const id, flags = 4, 1
	front := binary.AppendUvarint([]byte{chunkWrapped}, uint64(id+flags+len(d.bytes)-chunksOffset))
	front = append(binary.BigEndian.AppendUint32(front, uint32(l.ID)), d.bytes[flagsOffset])
	d.bytes = slices.Insert(d.bytes, chunksOffset, front...)
	d.bytes[flagsOffset] = flagBroadcast | flagPositions
}

// unwrap follows the state of both halves, and turns a wrapped frame for this node back into a unicast.
func (l *Link) unwrap(f *Frame) {
	s := l.station
	now := s.node.Now()
	if f.flags&flagBroadcast == 0 {
		if l.wrapped && f.flags&flagPoll != 0 {
			l.tested = true
		} else if l.wrapped {
			l.wrapped, l.testAt, l.plainUntil = false, stack.Never, now+max(2*l.rtt.Timeout(0), time.Second)
			l.ackBy(now) // So that the neighbour stops too.
		}
		if !l.deaf && l.beaconPeriod > 0 && l.Port.calm() && now > l.broadcastAt+l.deafAfter() {
			l.missBroadcasts()
		}
		return
	}
	l.broadcastAt, l.deaf, l.deafAt, l.ignored = now, false, 0, l.ignored || l.health == suspect
	r := wire.NewReader(f.chunks)
	kind, body := nextChunk(&r)
	r = wire.NewReader(body)
	if kind != chunkWrapped || stack.NodeID(r.U32()) != s.node.ID {
		return
	}
	f.flags, f.chunks = r.U8()&^(flagBroadcast|flagGoodbye), r.Rest()
	if !l.wrapped && now >= l.plainUntil {
		l.wrapped, l.testGap, l.testAt = true, firstTestGap, now
		l.timer.By(now)
	}
}

// missBroadcasts is for a unicast that comes while broadcasts are overdue. It takes a second one,
// since after either end has stalled, the two kinds come in any order.
func (l *Link) missBroadcasts() {
	now := l.station.node.Now()
	if l.deafAt == 0 {
		l.deafAt = now + time.Second
		l.tailAt = min(l.tailAt, l.deafAt)
		l.timer.By(l.tailAt)
	} else if now >= l.deafAt {
		l.deaf = true
		l.ackBy(now)
	}
}

// calm reports whether neither congestion nor movement can explain a run of losses.
func (p *Port) calm() bool { return !p.Moving() && !p.busySince(p.station.node.Now()-keepTime) }

// deafAfter returns for how long the neighbour's broadcasts can all be missed by chance.
func (l *Link) deafAfter() time.Duration {
	if l.quality.broadcast.all == 0 {
		return 3 * time.Second // A new link is followed by many HELLOs.
	}
	return time.Duration(triesFor(l.quality.broadcastShare()*l.quality.confidence())) * max(l.beaconPeriod, 2*time.Second)
}

// testUnicast sends a plain poll over a wrapped link. No answer is awaited.
func (l *Link) testUnicast() {
	d := l.Port.newDraft(l.mtu(), flagPoll|flagIdle)
	d.cause = cause.Poll
	l.Port.transmit(&d, l, nil)
	l.testAt, l.testGap = l.station.node.Now()+l.testGap, min(2*l.testGap, lastTestGap)
}

// transmit sends a draft to the neighbour, wrapped or not.
func (l *Link) transmit(d *draft, wrap bool) {
	wrap, l.tested = wrap && !l.tested, false
	if wrap {
		d.wrap(l)
		l.Port.transmit(d, nil, nil)
	} else {
		l.Port.transmit(d, l, nil)
	}
}
