package repair

import (
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/rtt"
)

// flow bounds how far the sender runs ahead of the members that keep up. It is AIMD
// with ECN: the window grows while it is what holds the sender back, and shrinks when
// members report that packets have waited in a queue on the way.
type flow struct {
	window, threshold float64 // In packets of the usual weight.
	weight            float64 // The usual weight of a packet, where a full one weighs 1.
	lowestAcked       uint64  // What the slowest member that keeps up has acknowledged.
	recoveryPoint     uint64  // Reports of congestion up to this packet are already answered.
	congestedUntil    time.Duration
	blocked           bool
	blockedAt         time.Duration
	progressed        bool
	roundTrip         rtt.Estimator // From a poll to the last answer.
	stragglers
	depth int // Hops to the farthest member.
}

const (
	// The window's bounds in full packets. It holds more of small ones.
	minWindow   = 1
	firstWindow = 4
	// maxWindow counts datagrams, however little they hold, and is less than a relay's queue holds.
	maxWindow = 3072
	// frameCost is what a packet costs on the air besides its payload, in bytes.
	frameCost = 120
	// A member that holds the sender up for so long without progress is left behind. It
	// then fetches what it needs from the history, at its own speed.
	minStall = time.Second
)

func newFlow() flow { return flow{window: firstWindow, threshold: maxWindow, weight: 1, depth: 1} }

// windowLimit returns maxWindow in packets of a weight.
func windowLimit(weight float64) float64 { return maxWindow / max(weight, 1) }

// weigh keeps the window's size in bytes as the size of packets changes.
func (f *flow) weigh(size int, first bool) {
	weight := float64(size+frameCost) / (limits.Payload + frameCost)
	if !first {
		weight = f.weight + (weight-f.weight)/4
	}
	scale := f.weight / weight
	f.window, f.threshold, f.weight = min(f.window*scale, windowLimit(weight)), f.threshold*scale, weight
}

func (s *sender) windowFull() bool {
	l := s.group.layer
	if l.BestEffort || s.present() == 0 || s.last == s.lowestAcked {
		return s.historyNeeded()
	}
	return float64(s.last-s.lowestAcked) >= math.Round(s.window) || l.sentBytes > l.maxBytes || s.historyNeeded()
}

func (s *sender) full() bool {
	full := s.windowFull()
	if full && !s.blocked {
		s.blocked, s.blockedAt = true, s.group.layer.Now()
		s.findStragglers()
		s.schedule()
	}
	return full
}

// stallLimit is far longer while the network is congested: leaving the distant
// members behind would only add their requests to the load.
func (s *sender) stallLimit() time.Duration {
	if s.group.layer.Now() < s.congestedUntil {
		return max(10*minStall, 6*s.roundTrip.Smoothed())
	}
	return max(minStall, 3*s.roundTrip.Smoothed(), 32*s.group.layer.round())
}

// maxRoundTrip is the longest that is believed. A longer one spans a sleep or an outage,
// and would put off every later repair by about as much.
const maxRoundTrip = 30 * time.Second

func addRoundTrip(to *rtt.Estimator, sample time.Duration) {
	if sample <= maxRoundTrip {
		to.Add(sample)
	}
}

// calmTime is how long word of a long queue is heeded.
const calmTime = 5 * time.Second

// timeout returns how long to wait for an answer. Round trips that were measured in long
// queues, or across an outage, say nothing once no packet has been marked for a while.
func (l *layer) timeout(roundTrip *rtt.Estimator, first time.Duration) time.Duration {
	const calmTimeout = 2 * time.Second
	if l.Now() >= l.calmAt {
		return min(roundTrip.Timeout(first), max(first, calmTimeout))
	}
	return roundTrip.Timeout(first)
}

// measure finds the lowest acknowledged number, and adapts the window to its progress.
func (s *sender) measure() {
	now := s.group.layer.Now()
	s.findStragglers()
	slowest, fastest, keeping := s.last, uint64(0), false
	for _, m := range s.members {
		if !m.Present() {
			continue
		}
		if !s.behind(m) {
			m.lagging = m.lagging && m.Stalled // It will be, and may not say so again in time.
		} else if s.blocked && now >= max(m.progressAt, s.blockedAt)+s.stallLimit() {
			m.lagging = true
		}
		fastest = max(fastest, m.acked+1)
		if !m.lagging {
			slowest, keeping = min(slowest, m.acked), true
		}
	}
	if !keeping && fastest > 0 {
		slowest = fastest - 1 // With everyone behind, the network is what is slow.
	}
	if s.timed != 0 && slowest >= s.timed {
		addRoundTrip(&s.roundTrip, now-s.timedAt)
	}
	slowest = max(slowest, s.stable())
	if slowest >= s.timed {
		s.timed = 0
	}

	if slowest > s.lowestAcked && 2*float64(s.last-s.lowestAcked) >= s.window && slowest > s.recoveryPoint {
		if gained := float64(slowest - s.lowestAcked); s.window < s.threshold {
			s.window += gained
		} else {
			s.window += max(0.5/s.weight, s.window/32) * gained / s.window
		}
		halfHistory := float64(s.group.layer.maxBytes/2) / (s.weight * (limits.Payload + frameCost))
		s.window = min(s.window, windowLimit(s.weight), halfHistory)
	}
	s.lowestAcked = slowest
}

// congested handles a member's report that packets up to seq were delayed.
func (s *sender) congested(m *member, seq uint64) {
	l := s.group.layer
	m.congestedUntil, l.calmAt = l.Now()+20*minStall, l.Now()+calmTime
	if slices.Contains(s.leftOut, m) {
		return
	}
	s.congestedUntil = m.congestedUntil
	if seq > s.recoveryPoint {
		s.window = max(minWindow/s.weight, 0.6*min(s.window, 2*float64(s.last-s.lowestAcked)))
		s.threshold, s.recoveryPoint = s.window, s.last
	}
}
