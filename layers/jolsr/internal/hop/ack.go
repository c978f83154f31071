package hop

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// The flags of an acknowledgement.
const (
	ackEchoBroadcast = 1 << iota
	ackHasUnicast
	ackHasBroadcast
)

const (
	ackHeader = 9
	ackSize   = 2 + ackHeader + 10 // With two windows that have no holes.
	holdUnit  = 32 * time.Microsecond
)

func (l *Link) ackSize() int { return 3 + ackHeader + l.in.unicast.size() + l.in.broadcast.size() }

// addAck adds an acknowledgement: which frame was heard last and how long ago, how
// well the link is heard, and a SACK of the unicasts and of the broadcasts.
func (l *Link) addAck(d *draft) {
	in, now := &l.in, l.station.node.Now()
	var scratch [ackHeader + 2*(5+maxWindow/8)]byte
	b := binary.BigEndian.AppendUint32(scratch[:1], in.echo)
	b = binary.BigEndian.AppendUint16(b, uint16(min((now-in.echoAt)/holdUnit, math.MaxUint16)))
	report := l.Report()
	b = append(b, report[:]...)
	if in.echoBroadcast {
		b[0] |= ackEchoBroadcast
	}
	if in.unicast.started {
		b = in.unicast.append(b)
		b[0] |= ackHasUnicast
	}
	if in.broadcast.started {
		b = in.broadcast.append(b)
		b[0] |= ackHasBroadcast
	}
	d.bytes = AppendChunk(d.bytes, chunkAck, b)
	if !in.ackIdle {
		d.class = max(d.class, stack.Ack)
	}
	d.cause = max(d.cause, cause.LinkAck)
	if l.lacks() {
		d.cause, in.askedTo = max(d.cause, cause.NACK), in.broadcast.end
	}
	l.nackAt = stack.Never
	in.news, in.ackDue, in.ackIdle, in.ackedAt, l.ackAt = false, false, false, now, stack.Never
}

// crossMargin allows for a broadcast and a unicast overtaking each other, as they
// do when they come through different sockets.
const crossMargin = 20_000 // µs

func (l *Link) receiveAck(body []byte) {
	s := l.station
	r := wire.NewReader(body)
	flags, echoed, hold := r.U8(), r.U32(), r.U16()
	quality := Report{r.U8(), r.U8()}
	unicasts, broadcasts := readSACK(&r, flags&ackHasUnicast != 0), readSACK(&r, flags&ackHasBroadcast != 0)
	if r.Failed() || serial.Less(uint32(s.stamp), echoed) {
		s.malformed.Add(1)
		return
	}
	// Stamps are compared in 64 bits: an item can be in flight for longer than 32 last.
	echo := s.stamp - int64(uint32(s.stamp)-echoed)
	l.SetReport(quality)
	sample := time.Duration(s.node.Now().Microseconds()-echo)*time.Microsecond - time.Duration(hold)*holdUnit
	if hold < math.MaxUint16 && sample < dropAfter {
		l.rtt.Add(max(sample, time.Microsecond))
	}

	// What was sent no later than the echoed frame and has not arrived is lost.
	unicastEcho, broadcastEcho := echo, echo-crossMargin
	if flags&ackEchoBroadcast != 0 {
		unicastEcho, broadcastEcho = broadcastEcho, unicastEcho
	}
	limited := 2*l.inFlight() >= l.window
	arrived, lost := l.settleUnicasts(unicasts, unicastEcho)
	overheard, missed := l.settleBroadcasts(broadcasts, broadcastEcho)
	l.adaptWindow(limited, arrived+overheard, lost+missed, sample)
	if l.flight.Len()+l.overheard.Len() == 0 {
		l.unpolled, l.polledAt = 0, s.node.Now() // As good as the answer to a poll.
	}
	l.answered(echo)
	s.kick(l)
	s.kick(l.Port)
	s.offerRoom()
}

// blackHoleTries is how often a large item fails on a good link before the link is
// taken to drop large frames.
const blackHoleTries = 10

func (l *Link) settleUnicasts(r sack, echo int64) (arrived, lost int) {
	for ; l.flight.Len() > 0 && r.passed(l.base); l.base++ {
		it := l.flight.Pop()
		if it.lost {
			l.lost--
		}
		l.station.unref(it.parcel)
		arrived++
	}
	for i := range l.flight.Len() {
		it := l.flight.At(i)
		// Not "once arrived, always": the neighbour may have forgotten the link.
		if held := r.has(l.base + uint32(i)); held && it.lost {
			it.lost = false
			l.lost--
		} else if !held && !it.lost && it.stamp <= echo {
			it.lost = true
			l.lost++
			lost++
		}
	}
	if l.flight.Len() > 0 {
		if it := l.flight.At(0); float64(it.tries)*l.Out() > blackHoleTries && Overhead+itemOverhead+it.end-it.from > SafeMTU {
			l.blackHole = true
		}
	}
	return arrived, lost
}

// settleBroadcasts repairs each missed broadcast.
func (l *Link) settleBroadcasts(r sack, echo int64) (arrived, missed int) {
	settled := 0
	for i := range l.overheard.Len() {
		if b := l.overheard.At(i); r.has(b.seq) || b.stamp <= echo {
			settled = i + 1
		}
	}
	// One that is broadcast again stays, with those behind it, since the neighbour may miss it again.
	for i, repeats, judged := 0, 0, settled; i < judged && repeats < few/2; i++ {
		if b := l.overheard.At(i); !r.has(b.seq) && (b.parcel.repeatStamp > echo || !l.Gateway && l.Port.repeat(b)) {
			settled, repeats = min(settled, i), repeats+1
		}
	}
	var resent *parcel // Once, however many of its pieces were missed.
	for range settled {
		b := l.overheard.Pop()
		if r.has(b.seq) {
			arrived++
		} else if b.parcel == resent {
			missed++
		} else {
			resent = b.parcel
			l.enqueue(b.parcel, true)
			l.station.repaired.Add(1)
			missed++
		}
		l.Port.settle(b.seq)
		l.station.unref(b.parcel)
	}
	return arrived, missed
}

// adaptWindow is AIMD. It keeps the queues below this layer short, where nothing can
// be reordered or marked: the window shrinks, once in a round trip, when that swells or
// when far more is lost at once than the link's quality explains.
func (l *Link) adaptWindow(limited bool, arrived, lost int, rtt time.Duration) {
	const swollen = 30 * time.Millisecond
	now := l.station.node.Now()
	overflow := lost >= minWindow && l.Out() > 0.7
	if rtt > l.rtt.Min()+swollen || overflow {
		if now > l.shrunkAt+rtt {
			l.window, l.shrunkAt = max(minWindow, l.window*3/4), now
		}
	} else if limited {
		l.window = min(maxWindow/2, l.window+(arrived+7)/8)
	}
}
