package repair

import (
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/bloom"
	"github.com/mchannel-go/manet/stack"
)

// poller decides when the sender asks for acknowledgements. Left alone, members send
// them every few seconds. The sender asks when half its window is used or someone is
// waiting, and sends a status to those that stay silent, which also uncovers the
// loss of a stream's last packets.
type poller struct {
	sentAt               time.Duration
	polled               uint64 // The newest packet that members were asked about,
	polledAt             time.Duration
	hold                 time.Duration // with what hold,
	tries                int           // and how often since the last progress.
	timed                uint64        // The poll whose round trip is being measured, or zero.
	timedAt              time.Duration
	awaited              uint64 // Someone waits for the acknowledgements of this packet,
	urgent               bool   // and some member in the view has not sent one.
	told                 uint64 // What members know to be stable.
	remindAt, remindedAt time.Duration
}

const (
	gatherTime = 60 * time.Millisecond // For each hop.
	maxTold    = 4                     // Of the silent members, so many are sent their position by unicast.
	// A status names the members that it polls by a hash, up to so many. Others may overhear it.
	maxPolled = 128
	minRepoll = 150 * time.Millisecond
	maxRepoll = 8 * time.Second
	// Receivers are told that everything is stable only after so long, since more
	// packets may come and tell them for free, and only if they keep so many.
	stableNotice = 30 * time.Second
	worthNotice  = 3
	// When routes change, the last packets may have been on the old ones.
	remindAfter = 400 * time.Millisecond
)

func newPoller() poller { return poller{remindAt: stack.Never} }

// sent notes a new packet, and makes its header a poll if it is time for one.
func (s *sender) sent(h *header, urgent bool) {
	now := s.group.layer.Now()
	s.sentAt, s.told, s.remindAt = now, s.stable(), stack.Never
	if urgent {
		s.await(s.last)
	}
	s.weigh(len(s.log.At(s.log.Len()-1).content), s.last == 1)
	if urgent || float64(s.last-max(s.polled, s.lowestAcked)) >= s.window/2 {
		s.poll(h)
		if s.timed == 0 {
			s.timed, s.timedAt = s.last, now
		}
	}
	if h.flags&dataPoll != 0 || s.log.Len() == 1 {
		s.timer.By(s.statusAt())
	}
}

func (s *sender) poll(h *header) {
	// Members may spend a quarter of the round trip on gathering, and more where polls are rare.
	now := s.group.layer.Now()
	hold := max(s.roundTrip.Smoothed()/time.Duration(4*s.depth), min(time.Duration(s.depth-1)*gatherTime, (now-s.polledAt)/8))
	s.polled, s.polledAt, s.hold = s.last, now, min(hold, math.MaxUint8*holdUnit)
	h.flags, h.hold = h.flags|dataPoll, uint8(s.hold/holdUnit)
}

// await has the acknowledgements of a packet asked for at once.
func (s *sender) await(seq uint64) { s.awaited, s.urgent = max(s.awaited, seq), true }

// routesChanged has the members reminded of the last packet. While routes keep changing,
// the reminders grow further apart.
func (s *sender) routesChanged() {
	if l := s.group.layer; s.log.Len() > 0 && s.lowestAcked < s.last && (s.depth > 1 || l.crowding() == 0) {
		at := max(l.Now()+remindAfter+l.Jitter(16*l.round()), s.remindedAt+2*(s.remindedAt-s.sentAt))
		s.remindAt = min(s.remindAt, at)
		s.timer.By(s.remindAt)
	}
}

// silent returns the members in the view that have not acknowledged everything.
func (s *sender) silent() (ids []stack.NodeID) {
	for _, p := range s.group.roster.View() {
		if m := s.byPeer[p]; m != nil && m.acked < s.last {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// statusAt returns when members that are still silent should be asked.
func (s *sender) statusAt() time.Duration {
	wait := max(s.group.layer.timeout(&s.roundTrip, time.Duration(4+s.depth)*50*time.Millisecond), minRepoll) + s.hold + time.Duration(12*s.depth)*s.group.layer.round()
	again := s.polledAt + min(wait<<min(s.tries, 6), max(wait, maxRepoll))
	switch {
	case s.urgent && s.polled < s.awaited && s.tries == 0:
		return s.sentAt
	case s.urgent || s.blocked:
		return again
	}
	l, oldest := s.group.layer, s.find(max(s.lowestAcked, s.polled, s.stable())+1)
	burst := s.polled != 0 && s.sentAt < s.polledAt+time.Second // One poll more costs it little.
	if l.beacons == nil || oldest == nil || burst {
		return max(again, s.sentAt+lazyAcks+time.Duration(s.depth)*lazyRelay+wait)
	}
	// A beacon that was brought forward leaves two periods until the next.
	return max(again, oldest.at+min(time.Duration(2*s.depth+1)*l.beacons.BeaconPeriod(), l.history/4)+wait)
}

// anyLacks reports whether a member in the view has not acknowledged a packet.
func (s *sender) anyLacks(seq uint64) bool {
	return slices.ContainsFunc(s.members, func(m *member) bool { return m.Present() && m.acked < seq })
}

func (s *sender) schedule() {
	l := s.group.layer
	if l.BestEffort {
		return
	}
	if s.progressed {
		s.progressed, s.tries = false, min(s.tries, 1)
	}
	s.urgent = s.anyLacks(s.awaited)
	if s.anyLacks(s.last) {
		s.timer.By(s.statusAt())
		if l.Now() < l.calmAt {
			s.timer.By(l.calmAt) // The timeout shrinks then.
		}
	} else {
		s.tries, s.remindAt = 0, stack.Never
		if s.told+worthNotice < s.stable() {
			s.timer.By(s.sentAt + stableNotice)
		}
	}
	if s.blocked {
		s.timer.By(max(s.blockedAt+s.stallLimit(), l.Now()+s.stallLimit()/4))
	}
	if s.log.Len() > 0 {
		s.timer.By(s.log.At(0).at + l.history + l.history/64)
	}
	if len(s.leftOut) > 0 {
		s.timer.By(s.tellAt)
	}
	s.timer.By(s.remindAt)
}

// positionClass returns the class of a position for a silent member. No hop watches over
// acknowledgements, so on a path that has stopped passing unicasts they alone would be lost
// for good. A control packet is watched, and makes each hop find a way.
func (s *sender) positionClass() stack.Class {
	if s.tries >= 2 && s.group.layer.crowding() == 0 {
		return stack.Control
	}
	return stack.Ack
}

func (s *sender) tick() {
	s.tellStragglers()
	l := s.group.layer
	now, silent := l.Now(), s.silent()
	h := s.status()
	switch {
	case len(silent) > 0 && now >= s.statusAt():
		if s.tries >= 2 || s.tries == 1 && now >= s.polledAt+time.Second {
			h.flags |= dataDirect // A member on the way may be what loses the answers,
			// or the multicast may be what fails.
			for _, id := range silent[:min(len(silent), maxTold/(1+l.crowding()))] {
				s.sendPosition(id, s.group.roster.Current(id).Incarnation, s.positionClass())
			}
		}
		if s.polled < s.last && s.timed == 0 {
			s.timed, s.timedAt = s.last, now
		} else if s.tries >= 3 {
			s.timed = 0
		}
		s.tries++
		s.poll(&h)
		l.polls.Add(1)
		fallthrough
	case len(silent) > 0 && now >= s.remindAt:
		b := h.append(append(l.scratch[:0], typeStatus))
		if h.flags&dataPoll != 0 && len(silent) < min(s.present(), maxPolled) {
			for _, id := range silent {
				b = append(b, bloom.Hash(id))
			}
		}
		s.group.transmit(0, stack.Ack, b, silent...)
		s.remindAt, s.remindedAt = stack.Never, now
	case len(silent) == 0 && s.told+worthNotice < s.stable() && now >= s.sentAt+stableNotice:
		s.told = s.stable()
		if s.present() > 0 {
			s.group.transmit(0, stack.Ack, h.append(append(l.scratch[:0], typeStatus)))
		}
	}
	s.settle()
}
