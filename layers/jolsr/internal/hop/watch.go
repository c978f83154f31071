package hop

import (
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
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
	wantedProbes int           // At measureAt.
	extraProbes  int           // Polls still to be made only to measure the link.
	trial        int           // If positive, the rounds after which polling just ends.
	doubtAt      time.Duration // When Doubt is heeded again.
	beaconPeriod time.Duration

	// Deadlines.
	ackAt, nackAt, tailAt, retryAt, moreAt, beaconAt, measureAt, testAt time.Duration
}

const (
	steadyGap   = 150 * time.Millisecond // Data that comes this often is a steady flow,
	steadyTail  = 280 * time.Millisecond // which is polled this long after it pauses,
	quietLimit  = 350 * time.Millisecond // so the receiver can take this much silence for a cut.
	steadyPolls = 3500 * time.Millisecond
	sparsePolls = time.Second
	lossyPolls  = 200 * time.Millisecond

	minRetry   = 25 * time.Millisecond
	firstRetry = 60 * time.Millisecond // Until the round trip is known.
	radioTries = 7
	// In a crowd, a beacon may wait for its turn for less than so many rounds.
	beaconRounds = 16
	maxRetry     = time.Second
	lostAfter    = 3500 * time.Millisecond // Outlasts the three tries of ARP.
)

func newWatch(now time.Duration) watch {
	const never = stack.Never
	return watch{
		heardAt: now, gap: sparsePolls, polledAt: now - steadyPolls, sentAt: now - sparsePolls,
		ackAt: never, nackAt: never, tailAt: never, retryAt: never, moreAt: never, beaconAt: never, measureAt: never, testAt: never,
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
	if l.moreAt != stack.Never && l.Port.Crowded() {
		l.moreAt = max(l.moreAt, now+quietLimit+l.Port.probeDelay())
	}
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
		l.beaconPeriod += l.Port.probeDelay()
		l.beaconAt = l.station.node.Now() + l.beaconPeriod
		if l.timer.Deadline() > l.station.node.Now() {
			l.timer.At(l.nextDeadline()) // Later than it was, so an idle node sleeps on.
		}
	}
}

func (l *Link) expectMore(more bool) {
	l.moreAt = stack.Never
	if more && l.station.Watcher != nil {
		l.moreAt = l.station.node.Now() + quietLimit + l.rtt.Smoothed()/2 + l.Port.probeDelay()
		l.timer.By(l.moreAt)
	}
}

// wantsPoll reports whether the unicast being built should ask for an answer.
func (l *Link) wantsPoll() bool {
	period := sparsePolls
	if now := l.station.node.Now(); l.roaming() {
		period = keepTime
	} else if l.Out() < 0.9 || l.Port.Contended() && l.Port.breaking() && now > l.heardAt+lossyPolls {
		period = lossyPolls
	} else if l.gap <= steadyGap {
		period = steadyPolls
	}
	return 4*l.unpolled >= l.window || l.station.node.Now()-l.polledAt >= period
}

// windowFilling is wantsPoll for a broadcast, which silence acknowledges in time.
func (l *Link) windowFilling() bool {
	recent := l.recent()
	crowded := recent > 0 && l.unanswered == 0 && l.Port.awaited.Len() > maxWindow/4 && l.overheard.At(0).seq == l.Port.base && recent == l.overheard.Len()
	return crowded || 4*min(l.unpolled, recent) >= l.window
}

// sentData notes a data frame, and reports whether the flow is steady. With tail, the link
// is polled when the flow pauses. The answer to a poll may take spread longer than a round trip.
func (l *Link) sentData(stamp int64, poll, tail bool, spread time.Duration) (steady bool) {
	now := l.station.node.Now()
	l.gap += (min(now-l.sentAt, sparsePolls) - l.gap) / 2
	l.sentAt, steady = now, l.gap <= steadyGap && !l.roaming()
	if poll {
		l.polled(stamp, spread)
	}
	if l.roaming() {
		l.expectSign()
	}
	if !tail {
		return steady
	}
	l.tailAt = stack.Never
	if steady {
		// Also after a poll: the receiver has been told to expect more.
		l.tailAt = now + min(4*l.gap+l.retry(), steadyTail)
	} else if !poll && l.roaming() {
		l.tailAt = now + keepTime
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
		least = max(least, 250*l.Port.Unicast.Of(Overhead)) + answerSpread(len(l.Port.links)-limits.Few)
	} else if l.Port.Crowded() && !l.rtt.Known() {
		// A crowd that starts together may be slow to answer just because it is asked so much.
		least = firstRetry << min(max(l.unanswered-1, 0), 4)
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
	// ask is due for a frame that has to wait if the neighbourhood has asked too much.
	ask := func(deadline *time.Duration, wanted bool) bool {
		if !due(deadline) || !wanted {
			return false
		}
		at := l.Port.askAt()
		if at > now {
			*deadline = at
		}
		return at <= now
	}
	answer, nack := due(&l.ackAt), ask(&l.nackAt, l.lacks())
	l.in.ackDue = l.in.ackDue || answer || nack
	s.kick(l)
	if ask(&l.retryAt, true) {
		l.retryPoll()
	}
	if l.beaconAt <= now {
		l.beaconAt = max(l.beaconAt, l.heardAt+beaconRounds*l.Port.Round())
	}
	// When many leave at once, there is no air to ask each, and their silence has to do.
	if l.beaconAt <= now && l.beaconPeriod > 0 && l.Port.Crowded() && now > l.heardAt+l.beaconPeriod+2*lostAfter+beaconRounds*l.Port.Round() {
		l.GiveUp()
	}
	idle := l.unanswered == 0
	if l.beaconAt <= now && !idle {
		l.beaconAt = now + lostAfter/2
	}
	tail, silent, missed := ask(&l.tailAt, idle), ask(&l.moreAt, idle), ask(&l.beaconAt, true)
	if missed && l.beaconPeriod > 0 {
		l.beaconAt = now + l.beaconPeriod
	}
	if tail || silent || missed {
		l.Probe()
	}
	if due(&l.measureAt) {
		l.measure()
	}
	if l.health == closed {
		return
	}
	if l.in.ackDue {
		l.sendFrame(0, false)
	}
	if ask(&l.testAt, true) {
		l.testUnicast()
	}
	if nack {
		l.nackAgain()
	}
	l.timer.By(l.nextDeadline())
}

func (l *Link) nextDeadline() time.Duration {
	return min(l.ackAt, l.nackAt, l.tailAt, l.retryAt, l.moreAt, l.beaconAt, l.measureAt, l.testAt)
}
