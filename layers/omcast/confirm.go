package omcast

import (
	"container/heap"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/rtt"
	"github.com/mchannel-go/manet/stack"
)

// arq is ARQ on each edge of the tree: it sends a packet again to a member that has not
// confirmed it. Repair from end to end is not enough by itself: where nothing below
// repairs a hop, the chance of crossing a tree falls exponentially with its depth. With
// reliability off, nothing is confirmed, as in the paper.
//
// Invariants:
//   - A kept packet is in both unconfirmed and byTime, and counts in unconfirmedBytes.
//   - It is dropped once it is confirmed, has no route, or has timed out after
//     maxResends.
//   - Only a packet that came at the first try measures the round trip (Karn's rule).
type arq struct {
	unconfirmed      map[hopID]*retransmission
	byTime           retransmissionHeap
	unconfirmedBytes int
	resendTimer      *stack.Timer
	probation        probation // Of all paths, since those of one node tend to be alike.

	delayedAcks  []delayedAcks
	confirmTimer *stack.Timer
}

// hopID is one message on its way to one member.
type hopID struct {
	messageID
	to stack.NodeID
}

// retransmission is a packet that is kept until it is confirmed.
type retransmission struct {
	hopID
	header    dataHeader
	payload   []byte // Shared among a message's retransmissions.
	pathState *pathState
	sentAt    time.Duration
	due       time.Duration
	tries     int
	mode      mode // Of the first try.
	place     int  // In byTime.
}

// pathState is what has been learned of the path to a member.
type pathState struct {
	roundTrip rtt.Estimator
	probation probation
}

// probation is how many more packets must be confirmed at the first try before only a
// sample is. It is kept by mode, since Wi-Fi repairs unicasts and not broadcasts.
type probation [2]int

type mode int

const (
	byUnicast mode = iota
	byBroadcast
)

// delayedAcks is the confirmations for one member that wait to share a packet.
type delayedAcks struct {
	path
	confirmation
}

const (
	// A loss puts its path on probation for pathProbation packets, and all paths for nodeProbation.
	pathProbation = 128
	nodeProbation = 16
	sampleEvery   = 8

	confirmWait         = 10 * time.Millisecond
	firstTimeout        = 150 * time.Millisecond
	maxTimeout          = 2 * time.Second
	maxResends          = 6
	maxUnconfirmedBytes = 8 << 20
	maxDelayedAcks      = 256
	maxConfirmed        = 64 // In one packet.
)

func (p *retransmission) size() int { return 256 + len(p.header.shares) + len(p.payload) }

// keep reports whether a branch's child is asked to confirm a packet, and if so holds on
// to it. The payload is copied into kept, unless that has been done.
func (l *layer) keep(h dataHeader, b branch, m mode, payload []byte, kept *[]byte) bool {
	to := b.child
	_, e := l.member(to, h.group)
	d := hopID{h.messageID, to}
	if l.BestEffort || e == nil || !e.connected || l.unconfirmedBytes > maxUnconfirmedBytes || l.unconfirmed[d] != nil {
		return false
	}
	// The message picks the sample, so that the children of one broadcast share it.
	if e.pathState.probation[m]+l.probation[m] == 0 && mix(uint64(h.number))%sampleEvery != 0 {
		return false
	}
	if *kept == nil {
		*kept = slices.Clone(payload)
	}
	h.flags |= flagConfirm | flagResent
	if h.to == 0 {
		h.shares = appendShare(nil, to, b.receivers)
	}
	p := &retransmission{hopID: d, header: h, payload: *kept, pathState: &e.pathState, mode: m, sentAt: l.Now()}
	p.due = l.Now() + p.timeout()
	l.unconfirmed[d] = p
	l.unconfirmedBytes += p.size()
	heap.Push(&l.byTime, p)
	l.resendTimer.By(p.due)
	return true
}

func (p *retransmission) timeout() time.Duration {
	return min((p.pathState.roundTrip.Timeout(firstTimeout)+2*confirmWait)<<(p.tries/2), maxTimeout)
}

func (l *layer) resend() {
	for len(l.byTime) > 0 {
		p := l.byTime[0]
		if p.due > l.Now() {
			l.resendTimer.At(p.due)
			return
		}
		to, found := l.route(p.to, p.header.group)
		p.pathState.probation[p.mode], l.probation[p.mode] = pathProbation, nodeProbation
		if !found || p.tries == maxResends {
			l.dropRetransmission(p)
			continue
		}
		// While the node is backed up, another copy would only add to the cause.
		p.tries++
		if l.queues[to] == nil && l.waiting < fullAt {
			l.count.resent.Add(1)
			l.enqueue(to, p.header.class, p.header.append(l.scratch[:0]), p.payload)
		}
		p.due = l.Now() + p.timeout()
		heap.Fix(&l.byTime, 0)
	}
}

func (l *layer) dropRetransmission(p *retransmission) {
	heap.Remove(&l.byTime, p.place)
	delete(l.unconfirmed, p.hopID)
	l.unconfirmedBytes -= p.size()
}

func (l *layer) takeConfirmation(c confirmation) {
	for _, id := range c.first {
		if p := l.unconfirmed[hopID{id, c.from}]; p != nil {
			p.pathState.roundTrip.Add(l.Now() - p.sentAt)
			p.pathState.probation[p.mode], l.probation[p.mode] = max(0, p.pathState.probation[p.mode]-1), max(0, l.probation[p.mode]-1)
			l.dropRetransmission(p)
		}
	}
	for _, id := range c.resent {
		if p := l.unconfirmed[hopID{id, c.from}]; p != nil {
			l.dropRetransmission(p)
		}
	}
}

// confirm answers a packet that asks for it.
func (l *layer) confirm(h dataHeader, from path) {
	if h.flags&flagConfirm == 0 {
		return
	}
	i := slices.IndexFunc(l.delayedAcks, func(o delayedAcks) bool { return o.path == from })
	if i < 0 {
		i, l.delayedAcks = len(l.delayedAcks), append(l.delayedAcks, delayedAcks{from, confirmation{from: l.ID}})
	}
	o := &l.delayedAcks[i]
	if h.flags&flagResent != 0 {
		o.resent = append(o.resent, h.messageID)
	} else {
		o.first = append(o.first, h.messageID)
	}
	if len(l.delayedAcks) >= maxDelayedAcks || len(o.first)+len(o.resent) >= maxConfirmed {
		l.sendConfirmations()
	} else if l.confirmTimer.Deadline() == stack.Never {
		l.confirmTimer.After(confirmWait + l.Jitter(confirmWait))
	}
}

func (l *layer) sendConfirmations() {
	for _, o := range l.delayedAcks {
		l.send(o.path, stack.Ack, o.append(l.scratch[:0]), nil)
	}
	clear(l.delayedAcks)
	l.delayedAcks = l.delayedAcks[:0]
}

// retransmissionHeap is a heap by due time.
type retransmissionHeap []*retransmission

func (h retransmissionHeap) Len() int           { return len(h) }
func (h retransmissionHeap) Less(i, j int) bool { return h[i].due < h[j].due }

func (h retransmissionHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i, j
}

func (h *retransmissionHeap) Push(x any) {
	p, _ := x.(*retransmission)
	p.place, *h = len(*h), append(*h, p)
}

func (h *retransmissionHeap) Pop() any {
	last := len(*h) - 1
	p := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return p
}
