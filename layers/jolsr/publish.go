package jolsr

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// publisher sends this node's advert (RFC 3626 section 9.3). A change goes out at
// once, as a DELTA where that will do. While changes keep coming the pause between
// updates doubles, so that in the end they are periodic.
type publisher struct {
	self         *record // Holds the advert as it was last sent.
	publishTimer *stack.Timer
	publishedAt  time.Duration
	publishGap   time.Duration
	refreshAt    time.Duration
	deltas       int // Since the last full advert.
	fullEvery    int
	mustBeFull   bool

	conflicts  int
	conflictAt time.Duration
}

const (
	minPublishGap    = 80 * time.Millisecond
	maxPublishGap    = time.Second
	defaultFullEvery = 8
	// Beacons find whatever a node has missed, so refreshing only guards against faults.
	refreshPeriod  = 20 * time.Minute
	advertValidity = 3 * refreshPeriod

	rfcTCInterval   = 5 * time.Second
	rfcTopologyHold = 3 * rfcTCInterval

	maxTTL = 255
)

func (l *layer) initPublisher() {
	l.publishTimer = l.NewTimer(l.publish)
	l.publishedAt, l.publishGap = l.Now(), 2*minPublishGap
}

func (l *layer) addSelf() {
	l.self = &record{id: l.ID, until: stack.Never}
	// Starting from the wall clock usually puts a run's adverts after those of the
	// run before. Nothing depends on it.
	l.self.version = version{l.Epoch, uint32(l.Booted.UnixMilli() / 50)}
	l.insertRecord(l.self)
}

// liveInfo returns what the node could advertise now: ownAdvert leaves links out.
func (l *layer) liveInfo() *routing.NodeInfo {
	info := &routing.NodeInfo{Name: l.Name, Tags: l.Tags, Groups: l.joinings()}
	for k := range l.allLinks {
		if k.symmetric {
			k.metrics.Near, k.metrics.Far = uint8(k.port.Index), k.remote
			info.Links = append(info.Links, routing.Link{To: k.ID, Cost: k.cost, Metrics: k.metrics})
		}
	}
	slices.SortStableFunc(info.Links, func(a, b routing.Link) int { return cmp.Or(cmp.Compare(a.To, b.To), cmp.Compare(a.Cost, b.Cost)) })
	return info
}

// publishSoon is called when liveInfo has changed. Bad news is urgent, because
// packets are being lost.
func (l *layer) publishSoon(urgent bool) {
	l.graphChanged(urgent)
	l.schedulePublish(urgent)
}

func (l *layer) schedulePublish(urgent bool) {
	now := l.Now()
	switch {
	case l.rfc && l.self.advert == nil:
		l.publishTimer.By(now + rfcHelloInterval + l.Jitter(rfcMaxJitter))
	case l.rfc:
	case urgent:
		l.publishTimer.By(max(now, l.publishedAt+min(l.spaced(l.publishGap/8), 2*maxPublishGap)))
	case l.publishTimer.Deadline() >= l.refreshAt:
		// The more nodes a flood reaches, the more it pays to gather changes.
		gap := max(l.publishGap, l.spaced(l.publishGap/5)) + time.Duration(len(l.records))*250*time.Microsecond
		l.publishTimer.By(max(now+minPublishGap/4, l.publishedAt+gap) + l.Jitter(minPublishGap/2))
	}
}

func (l *layer) publish() {
	now := l.Now()
	old, a := l.self.advert, l.ownAdvert()
	validity := advertValidity
	if l.rfc {
		validity = rfcTopologyHold
	}
	if a != nil && (a != old || now >= l.refreshAt || l.mustBeFull) {
		if now < l.publishedAt+2*l.publishGap {
			l.publishGap = min(2*l.publishGap, maxPublishGap)
		} else {
			l.publishGap = minPublishGap
		}
		l.publishedAt, l.self.advert = now, a
		l.self.version.number++
		l.digestChanged()
		l.count.updates.Add(1)
		if !l.publishDelta(old, a) {
			l.deltas, l.mustBeFull = 0, false
			eachPart(a, l.self.version, func(t olsr.Type) olsr.Header { return l.nextHeader(t, validity, maxTTL) }, l.queueFlood)
			l.refreshAt = now + refreshPeriod - l.Jitter(refreshPeriod/2)
			if l.rfc {
				l.refreshAt = now + rfcTCInterval - l.Jitter(rfcMaxJitter)
			}
		}
		l.floodTimer.By(now)
	}
	l.publishTimer.At(max(l.refreshAt, now+minPublishGap))
}

// publishDelta sends the changes from old to a, if a DELTA can hold them and it is
// not time for a full advert.
func (l *layer) publishDelta(old, a *advert) bool {
	if l.rfc || old == nil || l.mustBeFull || l.deltas+1 >= l.fullEvery || l.Now() >= l.refreshAt ||
		!slices.Equal(old.Groups, a.Groups) || len(old.Links) == 0 {
		return false
	}
	changes := encodeAdvert(nil, &routing.NodeInfo{Links: diffLinks(old.Links, a.Links)}, 0)
	if len(changes) > partRoom {
		return false
	}
	l.deltas++
	b := l.self.version.append(l.nextHeader(olsr.TypeDelta, advertValidity, maxTTL).Append(nil))
	l.queueFlood(olsr.FinishMessage(append(binary.AppendUvarint(b, uint64(len(changes))), changes...), 0))
	return true
}

// farewell returns the messages of a last advert, which has no links and no groups.
func (l *layer) farewell() (messages []byte) {
	l.self.version.number++
	empty := adverts.Get(encodeAdvert(nil, &routing.NodeInfo{}, advertComplete), decodeAdvert)
	eachPart(empty, l.self.version, func(t olsr.Type) olsr.Header { return l.nextHeader(t, rfcTopologyHold, maxTTL) },
		func(part []byte) { messages = append(messages, part...) })
	return messages
}

// outbid handles an advert under this node's id. If it would beat the node's own, it
// is left over from an earlier run, or another node has the same id.
func (l *layer) outbid(v version) {
	if !v.newerThan(l.self.version) {
		return
	}
	l.self.version.number = serial.Max(v.number, l.self.version.number)
	l.mustBeFull = true
	l.noteConflict()
	l.publishTimer.By(l.Now() + minPublishGap<<min(l.conflicts-1, 7))
}

// noteConflict counts signs of another node with this id. One or two are what a
// restart leaves behind.
func (l *layer) noteConflict() {
	const certain = 4
	if l.Now() > l.conflictAt+time.Minute {
		l.conflicts = 0
	}
	l.conflictAt = l.Now()
	if l.conflicts++; l.conflicts == certain {
		l.count.conflicts.Add(1)
		l.Log.Error().Msgf("another node uses this node's id, %v, so neither can be reached reliably; give one of them another NODE_ID", l.ID)
	}
}
