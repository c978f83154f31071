package hop

import (
	"time"

	"github.com/mchannel-go/manet/stack"
)

// watch decides when a link is polled; probe.go has what silence then means.
type watch struct {
	heardAt time.Duration
	sentAt  time.Duration // Of the latest data.
	gap     time.Duration // The usual time between data frames.

	unpolled int // Items sent since the last poll.
	polledAt time.Duration

	unanswered   int   // Rounds of polling since the last answer.
	askedStamp   int64 // The first poll of those rounds,
	askedAt      time.Duration
	extraProbes  int           // Polls still to be made only to measure the link.
	trial        int           // If positive, the rounds after which polling just ends.
	doubtAt      time.Duration // When Doubt is heeded again.
	beaconPeriod time.Duration

	// Deadlines.
	ackAt, tailAt, retryAt, moreAt, beaconAt time.Duration
}

const (
	steadyGap   = 150 * time.Millisecond  // Data that comes this often is a steady flow,
	steadyTail  = 280 * time.Millisecond  // which is polled this long after it pauses,
	quietLimit  = 350 * time.Millisecond  // so the receiver can take this much silence for a cut.
	steadyPolls = 3500 * time.Millisecond // Just longer than REPAIR waits, whose acknowledgements carry ours.
	sparsePolls = time.Second
	lossyPolls  = 200 * time.Millisecond

	minRetry   = 25 * time.Millisecond
	firstRetry = 60 * time.Millisecond // Until the round trip is known.
	radioTries = 7
	maxRetry   = time.Second
	lostAfter  = 3500 * time.Millisecond // Outlasts the three tries of ARP.
)

func newWatch(now time.Duration) watch {
	const never = stack.Never
	return watch{
		heardAt: now, gap: sparsePolls, polledAt: now - steadyPolls, sentAt: now - sparsePolls,
		ackAt: never, tailAt: never, retryAt: never, moreAt: never, beaconAt: never,
	}
}

func flagsFor(poll, more bool) (flags uint8) {
	if poll {
		flags |= flagPoll
	}
	if more {
		flags |= flagMore
	}
	return flags
}

// HeardAt returns when the neighbour was last heard.
func (l *Link) HeardAt() time.Duration { return l.heardAt }

func (l *Link) heard(now time.Duration) {
	l.heardAt = now
	if l.health == suspect && !l.Port.Contended() && l.retryAt > now+minRetry && l.retryAt != stack.Never {
		l.retryAt = max(now, l.polledAt+2*minRetry) // It may be back.
		l.timer.By(l.retryAt)
	}
	if l.beaconPeriod > 0 {
		l.beaconAt = max(l.beaconAt, now+l.beaconPeriod)
	}
}

// ExpectBeacon has the link probed whenever the neighbour is silent for longer than
// period. Zero ends that.
func (l *Link) ExpectBeacon(period time.Duration) {
	l.beaconPeriod, l.beaconAt = period, stack.Never
	if period > 0 {
		l.beaconAt = l.station.node.Now() + period
		if l.timer.Deadline() > l.station.node.Now() {
			l.timer.At(l.nextDeadline()) // Later than it was, so an idle node sleeps on.
		}
	}
}

func (l *Link) expectMore(more bool) {
	l.moreAt = stack.Never
	if more && l.station.Watcher != nil {
		l.moreAt = l.station.node.Now() + quietLimit + l.rtt.Smoothed()/2
		l.timer.By(l.moreAt)
	}
}

// wantsPoll reports whether the data frame being built should ask for an answer.
func (l *Link) wantsPoll() bool {
	period := sparsePolls
	if now := l.station.node.Now(); l.Out() < 0.9 || l.Port.Contended() && now < l.station.fastUntil && now > l.heardAt+lossyPolls {
		period = lossyPolls
	} else if l.gap <= steadyGap {
		period = steadyPolls
	}
	crowded := l.overheard.Len() > 0 && l.unanswered == 0 && l.Port.awaited.Len() > maxWindow/4 && l.overheard.At(0).seq == l.Port.base
	return crowded || 4*l.unpolled >= l.window || l.station.node.Now()-l.polledAt >= period
}

// sentData notes a data frame, and reports whether the flow is steady. The answer
// to a poll may take spread longer than a round trip.
func (l *Link) sentData(stamp int64, poll bool, spread time.Duration) (steady bool) {
	now := l.station.node.Now()
	l.gap += (min(now-l.sentAt, sparsePolls) - l.gap) / 2
	l.sentAt, steady = now, l.gap <= steadyGap
	l.tailAt = stack.Never
	if poll {
		l.polled(stamp, spread)
	}
	if steady {
		// Also after a poll: the receiver has been told to expect more.
		l.tailAt = now + min(4*l.gap+l.retry(), steadyTail)
	} else if !poll {
		l.tailAt = now + min(2*l.gap, sparsePolls)
	}
	if !poll && l.Out() < 0.9 {
		l.tailAt = min(l.tailAt, now+lossyPolls/2)
	}
	l.timer.By(l.tailAt)
	return steady
}

// polled notes that a poll is going out.
func (l *Link) polled(stamp int64, spread time.Duration) {
	now := l.station.node.Now()
	l.unpolled, l.polledAt = 0, now
	if l.unanswered == 0 {
		l.unanswered, l.askedStamp, l.askedAt = 1, stamp, now
	}
	if l.retryAt == stack.Never {
		l.retryAt = now + l.retry() + spread
		l.timer.By(l.retryAt)
	}
}

func (l *Link) retry() time.Duration {
	least := minRetry
	if l.Port.Contended() {
		// The radio tries a poll seven times with growing pauses, and sends nothing else meanwhile.
		least = max(least, 250*l.Port.Unicast.Of(Overhead))
	}
	if l.health == suspect {
		// As many polls again as made it suspect, spread over the time that is left.
		least = max(2*least, lostAfter/time.Duration(l.pollLimit()+1))
		if l.Port.Contended() {
			return lostAfter / 3
		}
	}
	return min(max(l.rtt.Timeout(firstRetry), least), maxRetry)
}

func (l *Link) tick() {
	s, now := l.station, l.station.node.Now()
	due := func(deadline *time.Duration) bool {
		if *deadline > now {
			return false
		}
		*deadline = stack.Never
		return true
	}
	l.in.ackDue = due(&l.ackAt) || l.in.ackDue
	s.kick(l)
	if due(&l.retryAt) {
		l.retryPoll()
	}
	tail, silent, missed := due(&l.tailAt), due(&l.moreAt), due(&l.beaconAt)
	if missed {
		l.beaconAt = now + l.beaconPeriod
	}
	if tail || silent || missed {
		l.Probe()
	}
	if l.health == closed {
		return
	}
	if l.in.ackDue {
		l.sendFrame(0, false)
	}
	l.timer.By(l.nextDeadline())
}

func (l *Link) nextDeadline() time.Duration {
	return min(l.ackAt, l.tailAt, l.retryAt, l.moreAt, l.beaconAt)
}
