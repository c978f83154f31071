package unicast

import (
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// Every hop repairs its own loss, so silence more often means delay than loss. A
// timeout therefore sends one packet and leaves the window alone; the answer shows
// what was lost, as in RFC 8985.
const (
	firstTimeout = time.Second
	minTimeout   = 50 * time.Millisecond
	maxTimeout   = 30 * time.Second
	// maxBackoff caps the doubling, so that a path that works again is soon found.
	maxBackoff = 3 * time.Second
	// After calmTime without a packet that is marked Congested, the queues are taken to be short.
	calmTime = 2 * time.Second
)

// acknowledged takes an ack and its map of the packets that the receiver holds.
func (s *sender) acknowledged(h header, held []byte) {
	now, upTo := s.l.Now(), serial.Widen(h.seq, s.low())
	if upTo > s.next {
		s.l.count.malformed.Add(1)
		return
	}
	if h.has(flagEcho) {
		s.echoed(h)
	}
	// An ack from before the lowest number is stale, unless it answers a gap.
	if upTo >= s.low() || s.lost {
		if s.paused && !h.has(flagPaused) {
			s.backoff, s.quietSince = 0, now
		}
		s.paused = h.has(flagPaused)
	}

	busy := 2*s.counts[flying] >= s.window.size
	before, length, wasLost := s.counts[flying], s.queue.Len(), s.lost
	s.lost = s.lost && upTo < s.low()
	var losses []delivery.Range
	if h.losses > 0 {
		first := serial.Widen(h.echo, s.low())
		losses, s.shorted = append(losses, delivery.Range{First: first, Last: first + h.losses - 1}), true
	}
	s.ledger.Acknowledge(s.Peer, &s.settled, max(upTo, 1)-1, losses...)
	s.Stalled = s.paused
	for s.low() < upTo {
		s.noteArrival(0)
		s.pop()
	}
	for bit := range len(held) * 8 {
		if seq := upTo + uint64(bit); held[bit/8]&(1<<(bit%8)) != 0 && seq >= s.low() && seq < s.next {
			s.noteArrival(int(seq - s.low()))
		}
	}
	if s.queue.Len() < length {
		s.heardAt = now
	}
	if landed := before - s.counts[flying]; landed > 0 || s.queue.Len() < length || wasLost != s.lost {
		s.backoff, s.quietSince = 0, now
		if busy && s.arrivedOrder > s.window.cutAt && !h.has(flagCongested) {
			s.window.grow(landed)
		}
	}
	if h.has(flagCongested) {
		s.l.congestedAt = now
		s.window.cut(s.arrivedOrder, s.order)
	}
	s.detectLoss()
	s.pump()
}

// echoed learns from the packet that an ack names as the last to arrive.
func (s *sender) echoed(h header) {
	seq := serial.Widen(h.echo, s.low())
	if seq < s.low() || seq >= s.next {
		return
	}
	e := s.queue.At(int(seq - s.low()))
	if e.tries == 0 || e.state == arrived {
		return
	}
	sentAt := e.firstAt
	if h.has(flagResent) {
		sentAt = e.sentAt
		if s.l.Now()-sentAt >= s.rtt.Min() {
			s.arrivedOrder = max(s.arrivedOrder, e.order)
		}
		if e.tries > 2 {
			return // It could be any of the copies.
		}
	}
	if sample := s.l.Now() - sentAt - h.delay; sample >= 0 && sample <= maxTimeout {
		s.latest = sample
		s.rtt.Add(sample)
	}
}

func (s *sender) noteArrival(i int) {
	if e := s.queue.At(i); e.tries > 0 {
		if e.tries == 1 {
			s.arrivedOrder = max(s.arrivedOrder, e.order)
		}
		s.setState(i, arrived)
	}
}

// detectLoss marks the packets that a later one has overtaken by more than
// reordering explains.
func (s *sender) detectLoss() {
	s.lossAt = stack.Never
	if s.paused {
		return
	}
	reorderDelay := max(s.rtt.Smoothed(), s.latest)*5/4 + time.Millisecond
	for i, left := 0, s.counts[flying]; left > 0; i++ {
		e := s.queue.At(i)
		if e.state != flying {
			continue
		}
		left--
		switch {
		case e.order >= s.arrivedOrder:
			if e.tries == 1 && s.counts[arrived] == 0 {
				return // The usual case: nothing has overtaken anything.
			}
		case s.l.Now() >= e.sentAt+reorderDelay:
			s.setState(i, waiting)
			s.window.cut(e.order, s.order)
		default:
			s.lossAt = min(s.lossAt, e.sentAt+reorderDelay)
		}
	}
}

func (s *sender) timeoutAt() time.Duration {
	if !s.Present() || s.queue.Len() == 0 && !s.lost {
		return stack.Never
	}
	timeout := min(max(s.rtt.Timeout(firstTimeout)+ackDelay, minTimeout), maxTimeout)
	after := func(d time.Duration) time.Duration { return s.quietSince + min(d<<s.backoff, max(d, maxBackoff)) }
	// Round trips that were measured in long queues say nothing once those have drained.
	unloaded := min(timeout, max(firstTimeout, 4*s.rtt.Min()), maxBackoff)
	return min(after(timeout), max(after(unloaded), s.l.congestedAt+calmTime))
}

func (s *sender) timeOut() {
	s.quietSince, s.backoff = s.l.Now(), min(s.backoff+1, 8)
	if s.paused || s.queue.Len() == 0 {
		s.sendProbe()
		return
	}
	s.l.count.timeouts.Add(1)
	if s.queue.At(0).state == arrived {
		// It would have been delivered, so the receiver has dropped what it held.
		for i := range min(s.queue.Len(), span) {
			if s.queue.At(i).state == arrived {
				s.setState(i, waiting)
			}
		}
	}
	s.setState(0, waiting)
	s.force = true
}
