package jolsr

import (
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// eventSensor senses links by polls, in place of the timers of section 7.1. Package hop
// sends the polls and counts those that go unanswered.
//
//	            a HELLO lists this node, or an answer           no answer
//	one-way ──────────────────────────────────────► symmetric ◄─────────► suspect
//	                                                    ▲       an answer    │ still none
//	                                                    └─ an answer ─ failed, one-way
//
// It keeps these invariants:
//   - A link stays symmetric until it fails to answer. Silence, or a HELLO that leaves
//     this node out, only causes a poll.
//   - A HELLO is not enough to bring a failed link back, since it may be out of date.
//   - A suspect link is still symmetric, but costs routing.CostSuspect, so that routes
//     move at once and views do not change.
type eventSensor struct {
	*env
	links     *linkset.Set
	mprs      *mprSet
	publisher *publisher
	sync      *synchroniser
	motion    *motion
	changed   func(k *linkset.Link, failing bool)
	warnAt    [hop.Faults]time.Duration // When each may next be logged.
}

// A link that is heard but not symmetric is tested with bursts of polls, since on a
// very lossy link the HELLOs alone would take minutes to cross. The bursts back off,
// because the link may really be one-way.
const (
	firstTest = 500 * time.Millisecond
	lastTest  = 2 * time.Minute
	testPolls = 24
)

func (s *eventSensor) heardOneWay(k *linkset.Link) {
	if wait := max(k.Sensing.Backoff, firstTest, 15*s.links.Round()); s.Now() >= k.Sensing.TestedAt+wait {
		k.Sensing.TestedAt, k.Sensing.Backoff = s.Now(), min(2*wait, lastTest)
		k.Try(testPolls)
	}
}

func (s *eventSensor) heardHello(k *linkset.Link, listed olsr.LinkType, told bool, _ time.Duration) {
	hearsMe := listed == olsr.SymLink || listed == olsr.AsymLink
	switch {
	case hearsMe && !k.Symmetric && !k.Sensing.Failed:
		s.confirm(k)
	case hearsMe && !k.Symmetric:
		k.Try(testPolls / 4)
	case told && !hearsMe && k.Symmetric:
		k.Check() // Either the neighbour hears this, or the link is lost.
	}
	if k.Symmetric && listed == olsr.AsymLink {
		s.mode.helloSoon()
	}
}

// expectBeacon has a neighbour asked whether it is there, if its next beacon does not come.
// Where every beacon is missed by someone, it takes more than one.
func (s *eventSensor) expectBeacon(k *linkset.Link, period time.Duration) {
	const usualLinks, collisionLoss = 8, 0.03 // A beacon that collides is missed by all at once.
	limit, loss := period+period/8+350*time.Millisecond, k.Port.Loss()
	if k.Port.Contended() {
		loss = max(loss, collisionLoss)
	}
	for missing, n := loss*float64(s.links.Crowd()-usualLinks), 0; missing > 0.5 && n < 2; missing, n = missing*loss, n+1 {
		limit += min(2*period, s.mode.restPeriod())
	}
	k.ExpectBeacon(limit)
}

func (s *eventSensor) heardBeacon(k *linkset.Link, body []byte) {
	r := wire.NewReader(body)
	if period := time.Duration(r.U8()) * periodUnit; k.Symmetric && period > 0 {
		s.expectBeacon(k, max(period, firstPeriod))
	} else if !k.Symmetric && k.Sensing.Backoff > firstTest && period <= firstPeriod {
		s.mode.beaconSoon() // Something has changed there, and it may hear this node now.
	}
	if k.Symmetric && r.Len() >= 4 {
		s.sync.heardDigest(k, r.U32())
	}
}

// woke trusts no link until it answers again, since the node may be elsewhere. After a long
// sleep the others have given it up and its adverts are stale, so it starts as a newcomer.
func (s *eventSensor) woke() {
	const longSleep, answerTime = 8 * time.Second, 50 * time.Millisecond
	links := slices.Collect(s.links.All)
	long := !slices.ContainsFunc(links, func(k *linkset.Link) bool { return s.Now() < k.HeardAt()+longSleep })
	for _, k := range links {
		k.Sensing.Backoff = 0
		if long {
			s.links.Remove(k)
		} else if k.Symmetric {
			k.Distrust()
		}
	}
	if long {
		s.sync.topology.retireAll()
		s.publisher.restart()
	} else {
		// An advert that called all links suspect would keep the node out of views until the next.
		s.publisher.hold(s.links.Spaced(answerTime))
	}
	s.mode.helloSoon()
}

func (s *eventSensor) confirm(k *linkset.Link) { s.links.SetSymmetric(k, stack.Never) }

func (s *eventSensor) linkUp(k *linkset.Link) {
	k.Sensing.Failed, k.Sensing.Since, k.Cost = false, s.Now(), measuredCost(k)
	s.expectBeacon(k, s.mode.restPeriod())
	if !s.motion.moving() {
		k.Measure(2)
	}
	s.sync.linkUp(k)
}

func (s *eventSensor) isLost(k *linkset.Link) bool {
	return k.Sensing.Failed && k.HeardAt() < k.Sensing.TestedAt
}

// Answered, Suspected and Lost implement hop.Watcher.
func (s *eventSensor) Answered(h *hop.Link) {
	if k := linkset.Of(h); !k.Symmetric {
		s.confirm(k)
	} else if k.Cost == routing.CostSuspect {
		k.Cost = measuredCost(k)
		s.changed(k, false)
	}
}

func (s *eventSensor) Suspected(h *hop.Link) {
	if k := linkset.Of(h); k.Symmetric {
		s.count.suspected.Add(1)
		if s.motion.moving() && s.motion.hasDetour(k.ID) {
			k.GiveUp()
			return
		}
		k.Cost = routing.CostSuspect
		s.changed(k, true)
	}
}

func (s *eventSensor) Lost(h *hop.Link) {
	s.count.lost.Add(1)
	k := linkset.Of(h)
	k.Sensing.Failed, k.Sensing.TestedAt, k.Sensing.Backoff = true, s.Now()-firstTest, 0 // The next frame starts a test.
	s.links.SetOneWay(k)
}

// measuredCost returns the link's expected transmissions (ETX). Nearly perfect links
// all cost the same, so that their small ups and downs change no route.
func measuredCost(k *linkset.Link) int32 {
	if etx := k.Transmissions(); etx >= 1.2 {
		return int32(min(math.Round(routing.CostUnit*etx), routing.CostSuspect/4))
	}
	return routing.CostUnit
}

// reviewCosts adopts costs that have really changed: by two fifths, and on a link
// that is no longer new, at most every five seconds.
func (s *eventSensor) reviewCosts() {
	for k := range s.links.All {
		s.warnOf(k)
		if !k.Symmetric || k.Suspect() {
			continue
		}
		if k.Unsure() {
			k.Measure(8)
		}
		now, cost := s.Now(), measuredCost(k)
		differs := 5*max(cost, k.Cost) >= 7*min(cost, k.Cost)
		if differs && (now >= k.Sensing.CostAt+5*time.Second || now < k.Sensing.Since+5*time.Second) {
			k.Cost, k.Sensing.CostAt = cost, now
			s.mprs.invalidate()
			s.publisher.changed(false)
		}
	}
}
