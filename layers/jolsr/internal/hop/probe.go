package hop

import (
	"math"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// Probe finds out whether the link still works. The watcher hears the result.
func (l *Link) Probe() {
	if l.unanswered == 0 && l.health != closed {
		l.poll()
	}
}

// Check is Probe after a random wait, for when all neighbours may have the same cause.
func (l *Link) Check() {
	l.tailAt = min(l.tailAt, l.station.node.Now()+l.Port.probeDelay())
	l.timer.By(l.tailAt)
}

// Doubt is Check on hearsay, which hearing the neighbour meanwhile refutes. It is not
// worth it again and again while nodes move.
func (l *Link) Doubt() {
	now := l.station.node.Now()
	if now >= l.doubtAt && (!l.Port.breaking() && !l.Port.Moving() || !l.Port.Contended()) {
		l.doubtAt, l.beaconAt = now+lostAfter, min(l.beaconAt, now+l.Port.probeDelay())
		l.timer.By(l.beaconAt)
	}
}

// Distrust makes the link suspect until it answers a poll.
func (l *Link) Distrust() {
	if l.health == healthy {
		l.health, l.unanswered, l.retryAt = suspect, 0, stack.Never
		l.station.Watcher.Suspected(l)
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
	if l.unanswered == 0 && (!l.Port.packed() || l.affordTrips(1)) {
		l.trial = polls
		if l.Port.Contended() {
			l.trial = (polls + radioTries - 1) / radioTries
		}
		l.Probe()
	}
}

// Measure makes so many round trips, to learn the link's quality and delay. On a radio it
// first waits to see whether a crowd is arriving, in which there is no air for that.
func (l *Link) Measure(trips int) {
	wait := 8 * minRetry
	if l.Port.Contended() {
		wait = 2 * time.Second
	}
	if l.measureAt == stack.Never && l.extraProbes == 0 {
		l.wantedProbes, l.measureAt = trips, l.station.node.Now()+wait/8+l.station.node.Jitter(wait)
		l.timer.By(l.measureAt)
	}
}

func (l *Link) measure() {
	if !l.Port.packed() && (!l.Port.Contended() || l.affordTrips(l.wantedProbes)) {
		l.extraProbes = l.wantedProbes
		l.Probe()
	}
}

func (l *Link) affordTrips(trips int) bool {
	return l.Port.Afford(time.Duration(2*trips) * l.Port.Unicast.Of(Overhead+ackSize))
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
	l.unanswered, l.trial, l.retryAt, l.health, l.ignored = 0, 0, stack.Never, healthy, false
	l.extraProbes = max(0, l.extraProbes-1)
	unicasts := l.flight.Len() > 0 && (!l.roaming() || l.flight.At(0).stamp <= echo || l.flight.At(0).tries > 0)
	if unicasts || l.overheard.Len() > 0 && l.watched() || l.Port.windowed(len(l.Port.links)) && 2*l.recent() >= l.window || l.extraProbes > 0 {
		l.tailAt = min(l.tailAt, l.station.node.Now()+max(l.retry(), min(2*l.gap, steadyTail)*time.Duration(min(l.unpolled, 1))))
		l.timer.By(l.tailAt)
	}
	if w := l.station.Watcher; w != nil {
		w.Answered(l)
	}
}

// triesFor returns how many tries in a row fail about once in a thousand times.
func triesFor(success float64) int {
	return int(math.Ceil(math.Log(1e-3) / math.Log(1-min(max(success, 1e-3), 0.99))))
}

// pollLimit returns how many polls in a row a working link of this quality seldom fails to answer.
func (l *Link) pollLimit() int {
	rounds := max(triesFor(l.In()*l.Out()*l.quality.confidence()), 6)
	if l.Port.Contended() {
		rounds = min(rounds/2, 12)
		if l.drifted() {
			rounds /= 3
		}
	}
	if l.heardAt > l.askedAt {
		rounds *= 2 // It is there, and may only be busy.
	}
	return min(rounds, 150)
}

// retryPoll is the failure detector. A link is suspect after pollLimit unanswered
// polls in a row, and lost after about twice as many, but never sooner than lostAfter.
// Only an answer to one of those polls clears the count: hearing the neighbour does
// not show that it hears this node.
func (l *Link) retryPoll() {
	s, limit := l.station, l.pollLimit()
	l.unanswered++
	switch {
	case l.trial > 0:
		if l.unanswered > l.trial {
			l.unanswered, l.trial, l.extraProbes = 0, 0, 0
			return
		}
	case s.Watcher == nil:
		if l.unanswered > 2*limit {
			l.unanswered = 0
			for _, p := range l.Drain() {
				s.dropped.Add(1)
				p.Release()
			}
			return
		}
	case (l.unanswered > 2*limit || l.Port.Contended() && l.unanswered > limit+2) && s.node.Now()-l.askedAt >= lostAfter:
		l.GiveUp()
		return
	case l.unanswered > limit && l.health == healthy:
		l.health = suspect
		s.brokeAt = s.node.Now()
		s.NoteBreak(l.ID)
		s.Watcher.Suspected(l)
	}
	if l.health != closed && l.unanswered > 0 {
		l.poll()
		s.kick(l.Port) // The port does not wait for a link that has to be asked twice.
	}
}

// GiveUp ends the polls of a link, as if it had left them all unanswered.
func (l *Link) GiveUp() {
	l.unanswered, l.extraProbes, l.health, l.retryAt = 0, 0, healthy, stack.Never
	l.station.Watcher.Lost(l)
}
