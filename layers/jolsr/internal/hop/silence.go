package hop

import (
	"encoding/binary"
	"sort"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// Nobody acknowledges a broadcast that has arrived. Instead, while a port keeps any, its
// beacons and floods carry a position: how far its broadcasts have got, and for whom. A
// neighbour that lacks one sends a NACK after a random wait, unless a repair comes first.
//
//	sender    data 7 ─────────── notice: up to 7 ───────────── data 7 again
//	A, B, C     ╳ (a collision)        │ A: NACK   B: NACK ──┘   C stays silent

// notices says when a port tells where a run of its broadcasts has ended, since the loss of
// the last one leaves no hole.
type notices struct {
	noticeAt  time.Duration
	noticeGap time.Duration
	noticed   int     // Since the last item.
	told      bool    // Some frame has carried the position since the last item or notice.
	flowing   bool    // The listeners have been told to expect more.
	risk      float64 // That one listener misses one frame.

	sentAt, askedAt time.Duration // The last broadcast, and the last idle poll by anyone.
}

const (
	firstNotice = 120 * time.Millisecond
	maxNotices  = 4
	// Notices are repeated until a listener is less likely than this to have missed all.
	tolerableRisk = 0.002
	repeatRisk    = 0.1 // What is assumed once a broadcast has been missed.
	// A broadcast counts towards a link's window for flightTime, and can be asked for again
	// for keepTime, which is about as long as a neighbour can be gone unnoticed.
	flightTime = 250 * time.Millisecond
	keepTime   = 8 * time.Second
)

// positionEnds, a flag of a position, says that the flow has paused.
const positionEnds = 1

// watched reports whether silence is not enough from the neighbour, so that it is polled when
// the broadcasts pause. Where many send, a gateway hears those beyond it collide with this
// node, and they depend on it.
func (l *Link) watched() bool {
	p := l.Port
	return !l.positions || p.breaking() && !p.Crowded() || l.Gateway && p.packed() && p.rivals() >= few/2
}

// trusted reports whether silence also acknowledges the unicasts that stand in for a slow flow of
// broadcasts. A radio repeats them by itself, and an answer would take half their airtime again.
func (l *Link) trusted() bool {
	return l.Port.Contended() && !l.watched() && l.Out() >= 0.97 && !l.Port.busySince(l.sentAt)
}

// expectNotice is called after a frame of items for p.touched.
func (p *Port) expectNotice(steady bool) {
	node := p.station.node
	wait, missed := firstNotice+node.Jitter(firstNotice/3+2*p.Round()), 0.0
	for _, l := range p.touched {
		missed += 1 - l.quality.broadcastOut
		if steady {
			wait = min(max(wait, 4*l.gap+minRetry), steadyTail)
		}
	}
	p.risk, p.told = max(p.Loss(), missed/float64(len(p.touched))), false
	p.noticeAt, p.noticeGap, p.noticed, p.flowing = node.Now()+wait, firstNotice, 0, steady
	p.timer.By(p.noticeAt)
}

// tolerable returns the risk at which notices end. It is lower where they cannot collide.
func (p *Port) tolerable() float64 {
	if p.Contended() {
		return tolerableRisk
	}
	return tolerableRisk / 10
}

// notice sends one, if it is worth a frame or a beacon can be brought forward to serve.
func (p *Port) notice() {
	s, needed, told := p.station, p.flowing, p.told && !p.flowing
	p.noticeAt, p.flowing = stack.Never, false
	if p.awaited.Len() == 0 {
		return
	}
	risk := p.risk
	for range p.noticed {
		risk *= p.risk
	}
	// Rare loss is left to the next beacon, but loss in a crowd is all its members'.
	needed = needed || risk > p.tolerable() && (p.noticed > 0 || risk*float64(len(p.links)) > 0.1)
	if !told && !s.owner.AdvanceBeacon() && needed {
		p.Announce(cause.Notice, nil, nil)
	}
	p.noticed, p.told = p.noticed+1, false
	if p.noticed < maxNotices && risk*p.risk > p.tolerable() {
		p.noticeGap *= 2
		p.noticeAt = s.node.Now() + p.noticeGap + 3*p.Round() + s.node.Jitter(2*p.Round())
	}
}

// addPosition adds the port's position, if any neighbour may lack a broadcast.
func (p *Port) addPosition(d *draft) {
	if p.awaited.Len() == 0 {
		return
	}
	var listeners audience
	for _, l := range p.links {
		if l.overheard.Len() > 0 {
			listeners.add(l.ID)
		}
	}
	p.told = true
	var scratch [7 + audienceBitmap]byte
	if !p.flowing {
		scratch[0] = positionEnds
	}
	b := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(scratch[:1], p.base), uint16(p.awaited.Len()))
	d.bytes = AppendChunk(d.bytes, chunkPosition, append(b, listeners.encoding()...))
}

// receivePosition has what it shows to be missing asked for.
func (l *Link) receivePosition(body []byte) {
	r := wire.NewReader(body)
	flags, base, count := r.U8(), r.U32(), uint32(r.U16())
	if r.Failed() || count > maxWindow {
		l.station.malformed.Add(1)
		return
	}
	if flags&positionEnds != 0 && l.in.moreBroadcasts {
		l.expectMore(false)
	}
	w, end := &l.in.broadcast, base+count
	w.follow(base)
	w.end = serial.Max(w.end, end)
	if listeners := r.Rest(); inAudience(listeners, l.station.node.ID) {
		l.nackSoon(len(listeners))
	} else {
		l.in.repairedTo = end // Whatever is missing was for others.
	}
}

// crowd returns about how many listeners an audience of that length stands for.
func (p *Port) crowd(audience int) int {
	if audience < audienceBitmap {
		return audience
	}
	return max(audience, len(p.links))
}

func (l *Link) lacks() bool { return l.in.broadcast.lacksFrom(l.in.repairedTo) }

func (l *Link) nackSoon(audience int) {
	if node := l.station.node; l.nackAt == stack.Never && l.lacks() {
		l.nackAt = max(l.in.ackedAt+broadcastNACKGap, node.Now()+l.Port.nackDelay(l.Port.crowd(audience)))
		l.in.nacks = 0
		l.timer.By(l.nackAt)
	}
}

// nackAgain follows a NACK, which may be lost too unless the radio repeats it.
func (l *Link) nackAgain() {
	l.in.nacks++
	if !l.Port.Contended() && l.in.nacks < maxNotices && l.Port.Loss() > tolerableRisk {
		l.nackAt = l.station.node.Now() + firstNotice + l.retry()
	}
}

// repeat takes a NACK of a broadcast, and reports whether it has broadcast that again. It
// does once unicasts would have cost as much, for many more may be about to ask.
func (p *Port) repeat(b *broadcastItem) bool {
	const maxRepeats = 3
	c, size := b.parcel, Overhead+itemOverhead+b.parcel.packet.Len()
	c.misses++
	// A repair by unicast takes three frames, and each has to contend for the air.
	repairs := time.Duration(c.misses) * (4*p.Unicast.Of(Overhead+ackSize) + 2*p.Unicast.Of(size))
	if c.cut || repairs < p.Broadcast.Of(size) || c.repeats == maxRepeats || *p.awaited.At(int(b.seq - p.base)) <= few {
		return false
	}
	d := p.newDraft(p.MTU, flagBroadcast)
	d.addItem(c.packet, 0, c.packet.Len(), b.seq, p.base)
	d.bytes, d.cause = AppendChunk(d.bytes, chunkAudience, nil), cause.Repair
	c.misses, c.repeats, c.repeatStamp = 0, c.repeats+1, d.stamp
	p.station.repaired.Add(1)
	p.transmit(&d, nil, nil)
	p.noticed, p.told, p.noticeGap, p.risk = 1, false, firstNotice, max(p.risk, repeatRisk)
	p.noticeAt = min(p.noticeAt, p.station.node.Now()+firstNotice+3*p.Round())
	p.timer.By(p.noticeAt)
	return true
}

// speakUp answers the second idle poll in a moment with a broadcast. Many may be about to
// ask, as when a beacon has collided, and hearing this node ends their doubts.
func (p *Port) speakUp() {
	const moment = 100 * time.Millisecond
	now := p.station.node.Now()
	if p.Crowded() && now < p.askedAt+moment && now > p.sentAt+moment {
		p.Announce(cause.Beacon, nil, nil)
	}
	p.askedAt = now
}

// recent returns how many of the link's broadcasts count towards its window.
func (l *Link) recent() int {
	n, since := l.overheard.Len(), (l.station.node.Now() - flightTime).Microseconds()
	if n == 0 || l.overheard.At(0).stamp >= since {
		return n
	}
	return n - sort.Search(n, func(i int) bool { return l.overheard.At(i).stamp >= since })
}

// trust takes the broadcasts that are older than age to have arrived.
func (l *Link) trust(age time.Duration) {
	before := (l.station.node.Now() - age).Microseconds()
	for l.overheard.Len() > 0 && l.overheard.At(0).stamp < before {
		b := l.overheard.Pop()
		l.Port.settle(b.seq)
		l.station.unref(b.parcel)
	}
}

func (p *Port) trust(age time.Duration) {
	for _, l := range p.links {
		l.trust(age)
	}
}

func (p *Port) tick() {
	s := p.station
	if s.node.Now() >= p.noticeAt {
		p.notice()
	}
	p.trust(keepTime)
	s.kick(p)
	s.offerRoom()
	p.timer.By(p.noticeAt)
	if p.awaited.Len() > 0 {
		p.timer.By(s.node.Now() + keepTime/8)
	}
}
