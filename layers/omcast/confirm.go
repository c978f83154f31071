package omcast

import (
	"container/heap"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/rtt"
	"github.com/mchannel-go/manet/stack"
)

// confirmer sends a packet again to a member that has not confirmed it. Repair from
// end to end is not enough by itself: where nothing below repairs a hop, the chance of
// crossing a tree falls exponentially with its depth. With reliability off, nothing
// is confirmed, as in the paper.
type confirmer struct {
	unconfirmed map[handover]*parcel
	byTime      parcels
	parcelBytes int
	resendTimer *stack.Timer
	doubt       doubt // Of all ways, since those of one node tend to be alike.

	owed         []owed
	confirmTimer *stack.Timer
}

// handover is one message on its way to one member.
type handover struct {
	messageID
	to stack.NodeID
}

// parcel is a packet that is kept until it is confirmed.
type parcel struct {
	handover
	header  dataHeader
	payload []byte // Shared among a message's parcels.
	way     *way
	sentAt  time.Duration
	due     time.Duration
	tries   int
	mode    mode // Of the first try.
	place   int  // In byTime.
}

// way is what has been learned of the path to a member.
type way struct {
	roundTrip rtt.Estimator
	doubt     doubt
}

// doubt is how many more packets must be confirmed at the first try before only a
// sample is. It is kept by mode, since Wi-Fi repairs unicasts and not broadcasts.
type doubt [2]int

type mode int

const (
	byUnicast mode = iota
	byBroadcast
)

// owed is the confirmations that wait for company on their way to one member.
type owed struct {
	path
	confirmation
}

const (
	// A loss puts its way in doubt for wayDoubt packets, and all ways for nodeDoubt.
	wayDoubt    = 128
	nodeDoubt   = 16
	sampleEvery = 8

	confirmWait    = 10 * time.Millisecond
	firstTimeout   = 150 * time.Millisecond
	maxTimeout     = 2 * time.Second
	maxResends     = 6
	maxParcelBytes = 8 << 20
	maxOwed        = 256
	maxConfirmed   = 64 // In one packet.
)

func (p *parcel) size() int { return 256 + len(p.header.shares) + len(p.payload) }

// keep reports whether a branch's child is asked to confirm a packet, and if so holds on
// to it. The payload is copied into kept, unless that has been done.
func (l *layer) keep(h dataHeader, b branch, m mode, payload []byte, kept *[]byte) bool {
	to := b.child
	_, e := l.member(to, h.group)
	d := handover{h.messageID, to}
	if l.BestEffort || e == nil || !e.connected || l.parcelBytes > maxParcelBytes || l.unconfirmed[d] != nil {
		return false
	}
	// The message picks the sample, so that the children of one broadcast share it.
	if e.way.doubt[m]+l.doubt[m] == 0 && scramble(uint64(h.number))%sampleEvery != 0 {
		return false
	}
	if *kept == nil {
		*kept = slices.Clone(payload)
	}
	h.flags |= flagConfirm | flagResent
	if h.to == 0 {
		h.shares = appendShare(nil, to, b.receivers)
	}
	p := &parcel{handover: d, header: h, payload: *kept, way: &e.way, mode: m, sentAt: l.Now()}
	p.due = l.Now() + p.timeout()
	l.unconfirmed[d] = p
	l.parcelBytes += p.size()
	heap.Push(&l.byTime, p)
	l.resendTimer.By(p.due)
	return true
}

func (p *parcel) timeout() time.Duration {
	return min((p.way.roundTrip.Timeout(firstTimeout)+2*confirmWait)<<(p.tries/2), maxTimeout)
}

func (l *layer) resend() {
	for len(l.byTime) > 0 {
		p := l.byTime[0]
		if p.due > l.Now() {
			l.resendTimer.At(p.due)
			return
		}
		to, found := l.route(p.to, p.header.group)
		p.way.doubt[p.mode], l.doubt[p.mode] = wayDoubt, nodeDoubt
		if !found || p.tries == maxResends {
			l.dropParcel(p)
			continue
		}
		// While the node is backed up, another copy would only add to the cause.
		p.tries++
		if l.lanes[to] == nil && l.waiting < fullAt {
			l.count.resent.Add(1)
			l.enqueue(to, p.header.class, p.header.append(l.scratch[:0]), p.payload)
		}
		p.due = l.Now() + p.timeout()
		heap.Fix(&l.byTime, 0)
	}
}

func (l *layer) dropParcel(p *parcel) {
	heap.Remove(&l.byTime, p.place)
	delete(l.unconfirmed, p.handover)
	l.parcelBytes -= p.size()
}

func (l *layer) takeConfirmation(c confirmation) {
	for _, id := range c.first {
		if p := l.unconfirmed[handover{id, c.from}]; p != nil {
			p.way.roundTrip.Add(l.Now() - p.sentAt)
			p.way.doubt[p.mode], l.doubt[p.mode] = max(0, p.way.doubt[p.mode]-1), max(0, l.doubt[p.mode]-1)
			l.dropParcel(p)
		}
	}
	for _, id := range c.resent {
		if p := l.unconfirmed[handover{id, c.from}]; p != nil {
			l.dropParcel(p)
		}
	}
}

// confirm answers a packet that asks for it.
func (l *layer) confirm(h dataHeader, from path) {
	if h.flags&flagConfirm == 0 {
		return
	}
	i := slices.IndexFunc(l.owed, func(o owed) bool { return o.path == from })
	if i < 0 {
		i, l.owed = len(l.owed), append(l.owed, owed{from, confirmation{from: l.ID}})
	}
	o := &l.owed[i]
	if h.flags&flagResent != 0 {
		o.resent = append(o.resent, h.messageID)
	} else {
		o.first = append(o.first, h.messageID)
	}
	if len(l.owed) >= maxOwed || len(o.first)+len(o.resent) >= maxConfirmed {
		l.sendConfirmations()
	} else if l.confirmTimer.Deadline() == stack.Never {
		l.confirmTimer.After(confirmWait + l.Jitter(confirmWait))
	}
}

func (l *layer) sendConfirmations() {
	for _, o := range l.owed {
		l.send(o.path, stack.Ack, o.append(l.scratch[:0]), nil)
	}
	clear(l.owed)
	l.owed = l.owed[:0]
}

// parcels is a heap by due time.
type parcels []*parcel

func (h parcels) Len() int           { return len(h) }
func (h parcels) Less(i, j int) bool { return h[i].due < h[j].due }

func (h parcels) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i, j
}

func (h *parcels) Push(x any) {
	p, _ := x.(*parcel)
	p.place, *h = len(*h), append(*h, p)
}

func (h *parcels) Pop() any {
	last := len(*h) - 1
	p := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return p
}
