package hop

import (
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/budget"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
)

// SafeMTU is a datagram size that every link is taken to carry: what IPv6's least
// MTU of 1280 leaves, with room for a key's overhead.
const SafeMTU = 1184

// Port is the station's end of one interface, and sends its broadcasts.
//
// Each link of a broadcast's audience holds it as overheard, until an acknowledgement or
// time settles it. awaited counts those links, and its first count is never zero.
type Port struct {
	stack.Interface
	Broadcasts Sent

	station   *Station
	packetSeq uint16
	envelope  stack.Envelope
	inTurn    bool

	queue   ring.Queue[*parcel]
	offset  int             // How much of the first in the queue has gone.
	base    uint32          // The number of the oldest broadcast in flight.
	awaited ring.Queue[int] // For each from base on, the links that have not answered for it.
	touched []*Link         // Scratch: the audience of the frame being built.
	timer   *stack.Timer

	air
	notices
}

// NewPort returns a port on an interface. The owner keeps its Interface current.
func (s *Station) NewPort(iface stack.Interface) *Port {
	p := &Port{Interface: iface, station: s, base: s.node.Rand.Uint32()}
	p.timer, p.noticeAt, p.optional = s.node.NewTimer(p.tick), stack.Never, budget.Bucket(-time.Hour)
	return p
}

// Contended reports whether the port is on a radio, where frames collide and the
// hardware repeats unicasts. Only there do broadcasts go at a lower rate.
func (p *Port) Contended() bool { return p.Broadcast.Rate < p.Unicast.Rate }

// Announce broadcasts notes and whole OLSR messages at once, without repair.
func (p *Port) Announce(why cause.Cause, notes, messages []byte) {
	d := p.newDraft(p.MTU, flagBroadcast)
	d.bytes, d.cause = append(d.bytes, notes...), why
	if d.room() >= MaxPosition+len(messages) {
		p.addPosition(&d)
	}
	p.transmit(&d, nil, messages)
}

// SayGoodbye broadcasts the node's last messages.
func (p *Port) SayGoodbye(messages []byte) {
	d := p.newDraft(p.MTU, flagBroadcast|flagGoodbye)
	d.cause = cause.Advert
	p.transmit(&d, nil, messages)
}

// Full reports whether local senders should wait for the port's broadcasts.
func (p *Port) Full() bool {
	full := p.queue.Len() >= fullQueue
	p.station.refused = p.station.refused || full
	return full
}

// Spread sends packet over links, which are the port's own: by one broadcast to
// those where that takes less airtime than unicasts, or with force wherever a
// broadcast can serve. It reorders links.
func (p *Port) Spread(packet *stack.Packet, links []*Link, force bool) {
	s := p.station
	c := s.wrap(packet)
	if c == nil {
		return
	}
	c.spread = true
	if relayed(packet) {
		p.relayedAt = s.node.Now()
	}
	size := Overhead + itemOverhead + packet.Len() + 2 + min(len(links), audienceBitmap)
	pieces := (size + p.MTU - 1) / p.MTU
	c.cut, size = pieces > 1, min(size, p.MTU)
	var saved time.Duration
	fit := 0
	for i, l := range links {
		if gain := l.broadcastGain(size, pieces); l.takesBroadcast(size, c.cut) && (gain > 0 || force) {
			links[fit], links[i] = l, links[fit]
			fit, saved = fit+1, saved+gain
		}
	}
	if fit == 0 || !force && saved <= p.Broadcast.Of(size) || p.queue.Len() >= maxQueue {
		fit = 0
	} else {
		c.refs++
		c.audience = append(c.audience, links[:fit]...)
		p.queue.Push(c)
		s.kick(p)
	}
	for _, l := range links[fit:] {
		l.enqueue(c, false)
		s.kick(l)
	}
	s.unref(c)
}

// takesBroadcast reports whether a datagram can serve l. Pieces are cut to fit, but the
// first release ignores them.
func (l *Link) takesBroadcast(size int, piece bool) bool {
	return l.health == healthy && (piece && l.positions || !piece && size <= l.mtu()) && !l.BroadcastPoor()
}

// broadcastGain returns the airtime that l saves if a broadcast that is sent anyway
// serves it: a unicast and, in a sparse flow that is not trusted, the answer to its poll, less the NACK and the
// unicast that follow a miss.
func (l *Link) broadcastGain(size, pieces int) time.Duration {
	missed := 1 - l.quality.broadcastOut
	if pieces > 1 { // One that is missed costs them all.
		missed = 1 - math.Pow(l.quality.broadcastOut, float64(pieces))
	}
	unicast := float64(l.Port.Unicast.Of(size)) / l.Out()
	nack := float64(l.Port.Unicast.Of(Overhead + ackSize))
	gain := unicast - missed*(unicast+nack)
	if l.positions && !l.trusted() && max(l.gap, (l.station.node.Now()-l.sentAt)/2) > steadyGap {
		gain += nack
	}
	return time.Duration(gain)
}

func (p *Port) waiting() *bool { return &p.inTurn }

// windowed reports whether the links' windows hold back a broadcast to so many. On a radio
// a crowd's answers would cost more than they save, and the port paces itself instead.
func (p *Port) windowed(listeners int) bool {
	return listeners > 0 && (listeners <= few || !p.Contended())
}

// ready reports whether the next broadcast can go. It waits for a link whose window
// is full, unless that link would hold the others up for long.
func (p *Port) ready() bool {
	if p.queue.Len() == 0 || p.awaited.Len() >= maxWindow {
		return false
	}
	audience := (*p.queue.At(0)).audience
	if !p.windowed(len(audience)) {
		return true
	}
	open := false
	for _, l := range audience {
		if l.health != healthy || l.inFlight() < l.window {
			open = true
		} else if l.inFlight() >= 2*l.window && l.unanswered <= 1 {
			return false
		}
	}
	return open
}

func (p *Port) sendNext() (sent, blocked bool) {
	s := p.station
	if p.awaited.Len() > maxWindow/2 {
		p.trust(flightTime)
	}
	if !p.ready() {
		if p.queue.Len() > 0 {
			p.timer.By(s.node.Now() + flightTime) // Time alone opens a window.
		}
		return false, false
	}
	if !p.paced() {
		return false, false
	}
	p.envelope.Interface = p.Index
	if s.below.Full(&p.envelope) {
		return false, true
	}
	p.nextAt = 0
	d := p.newDraft(p.MTU, flagBroadcast)
	var listeners audience
	for first := true; p.ready(); first = false {
		c := *p.queue.At(0)
		for _, l := range c.audience {
			d.limit = min(d.limit, l.mtu()-3)
		}
		end, room := c.packet.Len(), d.room()-itemOverhead-maxAudience
		if c.cut {
			end = min(end, p.offset+max(room, minPiece))
		}
		if !first && end-p.offset > room {
			break
		}
		if p.offset > 0 || s.fresh(c, p, 1) {
			p.addItem(&d, c, end, &listeners)
		} else {
			end = c.packet.Len()
		}
		p.offset = end
		if end == c.packet.Len() {
			p.offset = 0
			s.unref(p.queue.Pop())
		}
	}
	if len(p.touched) == 0 {
		return true, false
	}

	if s.NoRepair {
		for _, l := range p.touched {
			l.trust(-keepTime) // Stamps may run ahead of the clock.
			l.unpolled = 0
		}
		p.touched = slices.Delete(p.touched, 0, len(p.touched))
	}
	var poll, more bool
	for _, l := range p.touched {
		poll = poll || p.windowed(len(p.touched)) && l.windowFilling() || p.breaking() && !p.Crowded() && l.wantsPoll()
	}
	for i, l := range p.touched {
		more = l.sentData(d.stamp, poll, l.watched(), answerSpread(len(p.touched))) && (i == 0 || more)
	}
	d.setFlags(flagsFor(poll, more))
	d.bytes = AppendChunk(d.bytes, chunkAudience, listeners.encoding())
	p.transmit(&d, nil, nil)
	if len(p.touched) > 0 {
		p.expectNotice(more)
	}
	clear(p.touched)
	p.touched = p.touched[:0]
	return true, false
}

// addItem adds c from the port's offset to end. A link that cannot take that gets all of c by unicast.
func (p *Port) addItem(d *draft, c *parcel, end int, listeners *audience) {
	seq, awaited := p.base+uint32(p.awaited.Len()), 0
	size := len(d.bytes) + itemOverhead + end - p.offset
	c.sent = true
	windowed := p.windowed(len(c.audience))
	for _, l := range c.audience {
		if !l.takesBroadcast(size, c.cut) || windowed && l.inFlight() >= 2*l.window {
			l.enqueue(c, false)
			l.timer.By(p.station.node.Now()) // Not now: the one draft is in use.
			continue
		}
		if n := l.overheard.Len(); n == 0 || l.overheard.At(n-1).stamp != d.stamp {
			p.touched = append(p.touched, l)
		}
		c.refs++
		l.overheard.Push(broadcastItem{c, seq, d.stamp})
		l.unpolled++
		listeners.add(l.ID)
		c.audience[awaited] = l
		awaited++
	}
	c.audience = slices.Delete(c.audience, awaited, len(c.audience))
	if awaited > 0 {
		p.awaited.Push(awaited)
		d.addItem(c.packet, p.offset, end, seq, p.base)
	}
}

// settle notes that one link no longer awaits the broadcast seq.
func (p *Port) settle(seq uint32) {
	*p.awaited.At(int(seq - p.base))--
	for p.awaited.Len() > 0 && *p.awaited.At(0) == 0 {
		p.awaited.Pop()
		p.base++
	}
}
