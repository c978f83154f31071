package hop

import (
	"net/netip"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
)

func (l *Link) waiting() *bool { return &l.inTurn }

func (l *Link) hasNew() bool {
	return (l.current != nil || l.Queued() > 0) && l.flight.Len() < l.window
}

func (l *Link) sendNext() (sent, blocked bool) {
	silent := l.Port.Contended() && l.unanswered > 1 && l.heardAt <= l.askedAt
	if l.health != healthy || silent || l.lost == 0 && !l.hasNew() {
		return false, false
	}
	l.envelope.Interface, l.envelope.Addr = l.Port.Index, l.Addr
	if l.wrapped {
		l.envelope.Addr = netip.AddrPort{}
	}
	if l.station.below.Full(&l.envelope) {
		return false, true
	}
	l.sendFrame(0, true)
	return true, false
}

// sendFrame sends one unicast with an acknowledgement, if there is news for one,
// and with items if asked.
func (l *Link) sendFrame(flags uint8, withItems bool) {
	d := l.Port.newDraft(l.mtu(), flags)
	if l.in.ackDue {
		l.addAck(&d)
	}
	repair := withItems && (l.lost > 0 || l.urgent.Len() > 0 && (*l.urgent.At(0)).sent)
	if withItems {
		again := l.addLost(&d)
		added := flags&flagPoll == 0 && (l.addNew(&d) || again)
		if l.station.NoRepair {
			l.forgetSent()
		}
		if added && l.flight.Len() > 0 && (again || l.needsAnswer(d.items)) {
			watched := repair || d.routed || l.gap <= steadyGap || !l.trusted()
			poll := again || watched && l.wantsPoll() || 4*l.unpolled >= l.window
			d.setFlags(flagsFor(poll, l.sentData(d.stamp, poll, watched, 0)))
		}
	}
	if l.in.news && d.room() >= l.ackSize() {
		l.addAck(&d)
	}
	if flags&flagPoll != 0 {
		l.polled(d.stamp, 0)
		d.cause = max(d.cause, cause.Poll)
		if flags&flagIdle == 0 {
			d.class = max(d.class, stack.Ack)
		}
	}
	if repair {
		d.cause = cause.Repair
		d.setFlags(flagRepair)
	}
	l.transmit(&d, l.wrapped || flags&flagPoll != 0 && !withItems && l.wrapPoll())
}

// forgetSent ends the flight of items up to the first that is a control packet. The owner
// sends some of those only once, and counts on their arrival.
func (l *Link) forgetSent() {
	for ; l.lost == 0 && l.flight.Len() > 0 && l.flight.At(0).parcel.packet.Class != stack.Control; l.base++ {
		l.station.unref(l.flight.Pop().parcel)
		l.unpolled = max(l.unpolled-1, 0)
	}
}

// needsAnswer reports whether a frame with items of this class is watched over. On a
// clean link the acknowledgements of the layers above are not: answering them would
// double their cost, and they are asked for again if they are lost.
func (l *Link) needsAnswer(class stack.Class) bool {
	return class != stack.Ack || l.Out() < 0.97 && !l.Port.Crowded() || 4*l.unpolled >= l.window
}

// addLost adds items that have to be sent again, oldest first.
func (l *Link) addLost(d *draft) (added bool) {
	for i := 0; l.lost > 0 && i < l.flight.Len(); i++ {
		it := l.flight.At(i)
		if !it.lost {
			continue
		}
		if size := itemOverhead + it.end - it.from; Overhead+size > l.mtu() {
			l.cutAgain()
			return added
		} else if size > d.room() {
			return added
		}
		d.addItem(it.parcel.packet, it.from, it.end, l.base+uint32(i), l.base)
		it.lost, it.stamp = false, d.stamp
		it.tries++
		l.lost--
		l.station.repaired.Add(1)
		added = true
	}
	return added
}

// cutAgain puts all in flight back in the queue, because the MTU has shrunk.
func (l *Link) cutAgain() {
	l.recall(func(c *parcel) { l.enqueue(c, true) })
}

// recall ends the flight of all unicasts, and shows take each of their packets once.
func (l *Link) recall(take func(*parcel)) {
	var last *parcel
	land := func(c *parcel) {
		if c != last {
			take(c)
		}
		last = c
		l.station.unref(c)
	}
	for ; l.flight.Len() > 0; l.base++ {
		land(l.flight.Pop().parcel)
	}
	if l.current != nil {
		land(l.current)
	}
	l.current, l.lost = nil, 0
}

// addNew adds waiting packets. One that no frame could hold is cut into pieces.
func (l *Link) addNew(d *draft) (added bool) {
	s := l.station
	for l.lost == 0 && l.hasNew() {
		if l.current == nil {
			flows := len(l.bulk.flows)
			c := l.dequeue()
			if !s.fresh(c, l.Port, flows) {
				s.unref(c)
				continue
			}
			l.current, l.offset = c, 0
		}
		c := l.current
		rest, room := c.packet.Len()-l.offset, d.room()-itemOverhead
		if rest > room && (Overhead+itemOverhead+rest <= l.mtu() || room < minPiece) {
			break
		}
		end := l.offset + min(rest, room)
		d.addItem(c.packet, l.offset, end, l.base+uint32(l.flight.Len()), l.base)
		l.flight.Push(item{parcel: c, from: l.offset, end: end, stamp: d.stamp})
		l.unpolled++
		d.routed = d.routed || !c.spread
		l.offset, added = end, true
		if end < c.packet.Len() {
			c.refs++
		} else {
			l.current = nil
		}
	}
	return added
}

const minPiece = 64
