package jolsr

import (
	"math"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
)

// A link that is heard but not symmetric is tested with bursts of polls, since on a
// very lossy link the HELLOs alone would take minutes to cross. The bursts back off,
// because the link may really be one-way.
const (
	firstTest = 500 * time.Millisecond
	lastTest  = 2 * time.Minute
	testPolls = 24
)

func (l *layer) testLink(k *link) {
	if now := l.Now(); !l.rfc && !k.removed && now >= k.testAt {
		k.testWait = min(2*k.testWait, lastTest)
		k.testAt = now + k.testWait
		k.Try(testPolls)
	}
}

func (l *layer) linkAnswered(k *link) {
	if l.rfc {
		return
	}
	if !k.symmetric {
		l.setSymmetric(k, true)
	} else if k.cost == routing.CostSuspect {
		k.cost = l.measuredCost(k)
		l.publishSoon(false)
	}
}

func (l *layer) linkSuspected(k *link) {
	if !k.symmetric {
		return
	}
	l.count.suspected.Add(1)
	l.station.Restless()
	k.cost, l.mprsStale = routing.CostSuspect, true
	l.helloSoon()
	l.publishSoon(true)
	l.reroute(k, k.Drain())
}

func (l *layer) linkLost(k *link) {
	l.count.lost.Add(1)
	k.failed, k.testAt, k.testWait = true, l.Now(), firstTest
	l.setSymmetric(k, false)
}

// measuredCost returns the link's expected transmissions. Nearly perfect links all
// cost the same, so that their small ups and downs change no route.
func (l *layer) measuredCost(k *link) int32 {
	etx := k.Transmissions()
	if l.rfc || etx < 1.2 {
		return routing.CostUnit
	}
	return int32(min(math.Round(routing.CostUnit*etx), routing.CostSuspect/4))
}

// reviewCosts adopts costs that have really changed: by two fifths, and on a link
// that is no longer new, at most every five seconds.
func (l *layer) reviewCosts() {
	now := l.Now()
	for k := range l.allLinks {
		if !k.symmetric || k.Suspect() {
			continue
		}
		if k.Unsure() {
			k.Measure(8)
		}
		cost := l.measuredCost(k)
		differs := 5*max(cost, k.cost) >= 7*min(cost, k.cost)
		if differs && (now >= k.costAt+5*time.Second || now < k.since+5*time.Second) {
			k.cost, k.costAt, l.mprsStale = cost, now, true
			l.publishSoon(false)
		}
	}
}
