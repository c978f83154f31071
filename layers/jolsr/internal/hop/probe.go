package hop

import (
	"math"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// Probe finds out whether the link still works. The owner hears the result.
func (l *Link) Probe() {
	if l.unanswered == 0 && l.health != closed {
		l.poll()
	}
}

// Doubt is Probe on hearsay, which is not worth it again and again while nodes move.
func (l *Link) Doubt() {
	now := l.station.node.Now()
	if now >= l.doubtAt && (now >= l.station.restlessUntil || !l.Port.Contended()) {
		l.doubtAt, l.tailAt = now+lostAfter, now
		l.timer.By(now)
	}
}

// Distrust makes the link suspect until it answers a poll.
func (l *Link) Distrust() {
	if l.health == healthy {
		l.health, l.unanswered, l.retryAt = suspect, 0, stack.Never
		l.station.owner.Suspected(l)
		l.Probe()
	}
}

// Retry brings the next poll of a suspect link forward.
func (l *Link) Retry() {
	l.retryAt = l.station.node.Now()
	l.timer.By(l.retryAt)
}

// Try is Probe for a link that is not known to work: after so many unanswered polls
// it ends in silence.
func (l *Link) Try(polls int) {
	if l.unanswered == 0 {
		if l.trial = polls; l.Port.Contended() {
			l.trial = (polls + radioTries - 1) / radioTries
		}
		l.Probe()
	}
}

// Measure makes so many round trips, to learn the link's quality and delay.
func (l *Link) Measure(trips int) {
	l.extraProbes = trips
	l.tailAt = min(l.tailAt, l.station.node.Now()+minRetry+l.station.node.Jitter(8*minRetry))
	l.timer.By(l.tailAt)
}

// poll sends a poll. A repeated one takes the oldest item along, which on a very
// lossy link saves many round trips.
func (l *Link) poll() {
	flags := uint8(flagPoll)
	if l.inFlight() == 0 {
		flags |= flagIdle
	}
	again := l.unanswered > 1 && l.health == healthy && l.flight.Len() > 0 && l.Out() < 0.9
	if again && !l.flight.At(0).lost {
		l.flight.At(0).lost = true
		l.lost++
	}
	l.station.polls.Add(1)
	l.sendFrame(flags, again)
}

// answered handles an acknowledgement that echoes the frame stamped echo.
func (l *Link) answered(echo int64) {
	if l.unanswered == 0 || echo < l.askedStamp {
		return
	}
	l.unanswered, l.trial, l.retryAt, l.health = 0, 0, stack.Never, healthy
	l.extraProbes = max(0, l.extraProbes-1)
	if l.inFlight() > 0 || l.extraProbes > 0 {
		l.tailAt = min(l.tailAt, l.station.node.Now()+max(l.retry(), min(2*l.gap, steadyTail)*time.Duration(min(l.unpolled, 1))))
		l.timer.By(l.tailAt)
	}
	l.station.owner.Answered(l)
}

// patience returns how many polls in a row a working link of this quality fails to
// answer about once in a thousand times.
func (l *Link) patience() int {
	success := min(l.In()*l.Out()*l.quality.confidence(), 0.99)
	rounds := int(math.Ceil(math.Log(1e-3) / math.Log(1-success)))
	if rounds = max(rounds, 6); l.Port.Contended() {
		rounds = min(rounds/2, 12)
	}
	if l.heardAt > l.askedAt {
		rounds *= 2 // It is there, and may only be busy.
	}
	return min(rounds, 150)
}

func (l *Link) retryPoll() {
	s, patience := l.station, l.patience()
	l.unanswered++
	switch {
	case l.trial > 0:
		if l.unanswered > l.trial {
			l.unanswered, l.trial, l.extraProbes = 0, 0, 0
			return
		}
	case s.Passive:
		if l.unanswered > 2*patience {
			l.unanswered = 0
			for _, p := range l.Drain() {
				s.dropped.Add(1)
				p.Release()
			}
			return
		}
	case (l.unanswered > 2*patience || l.Port.Contended() && l.unanswered > patience+2) && s.node.Now()-l.askedAt >= lostAfter:
		l.unanswered, l.extraProbes, l.health = 0, 0, healthy
		s.owner.Lost(l)
		return
	case l.unanswered > patience && l.health == healthy:
		l.health = suspect
		s.owner.Suspected(l)
	}
	if l.health != closed {
		l.poll()
		s.kick(l.Port) // The port does not wait for a link that has to be asked twice.
	}
}
