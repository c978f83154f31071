package jolsr

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/stack"
)

// helloState times the HELLOs (RFC 3626 section 6). After a change they come fast,
// and each period is twice the last. At rest, three in four are bare beacons, which
// say only that the node is there and what its topology set sums to.
type helloState struct {
	helloTimer  *stack.Timer
	helloAt     time.Duration // When the last one went out.
	helloGap    time.Duration // The least time between two; it grows while changes keep coming.
	period      time.Duration
	restPeriod  time.Duration
	beacons     int           // Since the last full HELLO.
	repeatsPaid time.Duration // See mayRepeatTo.
	mprsStale   bool
	mprTimer    *stack.Timer

	parsed    olsr.Hello
	extension helloExtension // Of the HELLO in the datagram being read.
}

const (
	firstPeriod       = 250 * time.Millisecond
	defaultRestPeriod = 2500 * time.Millisecond
	maxRestPeriod     = 30 * time.Second
	beaconsPerHello   = 4
	minHelloGap       = 20 * time.Millisecond
	maxHelloGap       = 250 * time.Millisecond
	periodUnit        = 125 * time.Millisecond

	// The constants of section 18.
	rfcHelloInterval = 2 * time.Second
	rfcNeighbourHold = 3 * rfcHelloInterval
	rfcMaxJitter     = rfcHelloInterval / 4

	// controlRoom is what notes and messages may take of one datagram.
	controlRoom = hop.SafeMTU - hop.Overhead
)

// silenceLimit is how long a neighbour with that period may go unheard before it is
// asked whether it is there.
func silenceLimit(period time.Duration) time.Duration {
	return period + period/8 + 350*time.Millisecond
}

func (l *layer) initHello() {
	l.helloTimer, l.mprTimer = l.NewTimer(l.sendHello), l.NewTimer(l.reviewMPRs)
	l.helloAt, l.helloGap = -maxRestPeriod, minHelloGap
}

// helloSoon is called when the next HELLO would differ from the last.
func (l *layer) helloSoon() {
	if l.rfc {
		if l.helloTimer.Deadline() == stack.Never {
			l.helloTimer.After(l.Jitter(rfcMaxJitter))
		}
		return
	}
	if l.period > 0 || l.helloTimer.Deadline() == stack.Never {
		l.helloTimer.By(max(l.Now(), l.helloAt+l.spaced(l.helloGap)) + l.Jitter(l.spaced(minHelloGap)))
	}
	l.period = 0
}

func (l *layer) sendHello() {
	now := l.Now()
	if now < l.helloAt+l.spaced(2*maxHelloGap) && l.period == 0 {
		l.helloGap = min(l.helloGap*3/2, maxHelloGap)
	} else {
		l.helloGap = minHelloGap
	}
	l.helloAt = now
	l.beacons++
	full := l.rfc || l.period < l.restPeriod || l.beacons >= beaconsPerHello
	if l.rfc {
		l.period = rfcHelloInterval
		l.helloTimer.After(l.period - l.Jitter(rfcMaxJitter))
	} else {
		l.period = min(max(2*l.period, firstPeriod, l.spaced(firstPeriod/4)), l.restPeriod)
		l.helloTimer.After(l.period - l.Jitter(l.period/8))
		l.reviewCosts()
	}

	beacon := l.appendDigest([]byte{byte((l.period + periodUnit - 1) / periodUnit)})
	notes := hop.AppendChunk(nil, noteBeacon, beacon)
	if full {
		l.beacons = 0
		l.selectMPRs()
		l.count.hellos.Add(1)
	}
	for _, p := range l.ports {
		if full {
			l.refreshMetrics(p)
			l.sendHelloOn(p, notes)
		} else {
			l.announce(p, notes, nil)
		}
	}
}

// announce broadcasts, and repeats by unicast for those whom broadcasts serve badly.
func (l *layer) announce(p *port, notes, messages []byte) {
	p.Announce(notes, messages, false)
	for _, k := range p.links {
		if l.mayRepeatTo(k, len(notes)+len(messages)) {
			k.Tell(notes, messages)
		}
	}
}

// sendHelloOn sends a port's HELLO, in several datagrams if it is long. A note with
// each gives the range of ids that it covers, and the links that are not perfect.
func (l *layer) sendHelloOn(p *port, beacon []byte) {
	entries := l.helloEntries(p)
	validity := 3 * beaconsPerHello * l.restPeriod
	if l.rfc {
		validity = rfcNeighbourHold
	}
	for low, more := stack.NodeID(0), true; more; {
		var reports []byte
		n := 0
		for ; n < len(entries) && 4*n+len(reports) < controlRoom-128; n++ {
			for _, k := range l.neighbours[entries[n].ID].links {
				if report := k.Report(); k.port == p && report != hop.Perfect {
					reports = append(binary.BigEndian.AppendUint32(reports, uint32(k.ID)), report[:]...)
					break
				}
			}
		}
		high := stack.NodeID(math.MaxUint32)
		if more = n < len(entries); more {
			high = entries[n].ID - 1
		}
		note := binary.BigEndian.AppendUint16(nil, uint16(p.MTU))
		note = binary.AppendUvarint(binary.AppendUvarint(note, uint64(low)), uint64(^high))
		hello := olsr.Hello{Interval: l.period, Willingness: l.willingness, Entries: entries[:n]}
		message := olsr.FinishMessage(hello.Append(l.nextHeader(olsr.TypeHello, validity, 1).Append(nil)), 0)
		l.announce(p, hop.AppendChunk(slices.Clip(beacon), noteHello, append(note, reports...)), message)
		low, entries = high+1, entries[n:]
	}
}

// helloEntries lists the port's links, and the neighbours on other ports, by id
// (section 6.2).
func (l *layer) helloEntries(p *port) []olsr.HelloEntry {
	var entries []olsr.HelloEntry
	for k := range l.allLinks {
		e := olsr.HelloEntry{ID: k.ID}
		if k.neighbour.mpr {
			e.Neighbour = olsr.MPRNeighbour
		} else if k.neighbour.symmetric() {
			e.Neighbour = olsr.SymNeighbour
		}
		switch {
		case k.port != p && e.Neighbour == olsr.NotNeighbour:
			continue
		case k.port != p:
			e.Link = olsr.UnspecLink
		case k.symmetric:
			e.Link = olsr.SymLink
		case l.rfc && l.Now() >= k.heardUntil, k.failed && k.HeardAt() < k.testAt-k.testWait:
			e.Link = olsr.LostLink
		default:
			e.Link = olsr.AsymLink
		}
		entries = append(entries, e)
	}
	rank := [...]int{olsr.SymLink: 0, olsr.AsymLink: 1, olsr.LostLink: 2, olsr.UnspecLink: 3}
	slices.SortStableFunc(entries, func(a, b olsr.HelloEntry) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), rank[a.Link]-rank[b.Link])
	})
	return slices.CompactFunc(entries, func(a, b olsr.HelloEntry) bool { return a.ID == b.ID })
}

func (l *layer) handleBeacon(k *link, body []byte) {
	r := wire.NewReader(body)
	if period := time.Duration(r.U8()) * periodUnit; k.symmetric && period > 0 {
		k.ExpectBeacon(silenceLimit(max(period, firstPeriod)))
	}
	if r.Len() >= 4 {
		l.compareDigest(k, r.U32())
	}
}

// helloExtension says that a HELLO lists all of its sender's links from low to high.
type helloExtension struct {
	given     bool
	low, high stack.NodeID
}

func (e helloExtension) covers(id stack.NodeID) bool { return e.given && e.low <= id && id <= e.high }

func (l *layer) handleExtension(k *link, body []byte) {
	r := wire.NewReader(body)
	mtu := int(r.U16())
	extension := helloExtension{true, stack.NodeID(r.Uvarint()), ^stack.NodeID(r.Uvarint())}
	report := hop.Perfect
	for r.Len() > 0 {
		if id, given := stack.NodeID(r.U32()), (hop.Report{r.U8(), r.U8()}); id == l.ID {
			report = given
		}
	}
	if r.Failed() {
		l.count.malformed.Add(1)
		return
	}
	l.extension = extension
	k.SetPeerMTU(mtu)
	if extension.covers(l.ID) && (k.symmetric || report != hop.Perfect) {
		k.SetReport(report)
	}
}

// handleHello senses the link (section 7.1.1), and updates the two-hop and MPR
// selector sets (sections 8.2.1 and 8.4.1).
func (l *layer) handleHello(k *link, m olsr.Message) {
	hello := &l.parsed
	if hello.Parse(m.Body()) != nil || m.Originator() != k.ID && !k.plain {
		l.count.malformed.Add(1)
		return
	}
	extension := l.extension
	if k.plain {
		extension = helloExtension{}
	}
	n, until := k.neighbour, l.Now()+m.Validity()
	var me olsr.HelloEntry
	if i := slices.IndexFunc(hello.Entries, func(e olsr.HelloEntry) bool { return e.ID == l.ID }); i >= 0 {
		me = hello.Entries[i]
	}
	hearsMe := me.Link == olsr.SymLink || me.Link == olsr.AsymLink
	if l.rfc {
		l.senseByTimers(k, hearsMe, me.Link == olsr.LostLink, until)
	} else if me.ID != 0 || extension.covers(l.ID) {
		l.senseByEvents(k, me.Link)
	}
	if !n.symmetric() {
		return
	}
	if me.Neighbour == olsr.MPRNeighbour {
		n.selectorUntil = until
	} else if me.ID != 0 || extension.covers(l.ID) {
		n.selectorUntil = 0
	}
	if n.updateTwoHop(hello.Entries, extension, until, min(maxLinks, maxTwoHop/l.links)) || n.willingness != hello.Willingness {
		n.willingness, l.mprsStale = hello.Willingness, true
		if !l.rfc {
			l.mprTimer.By(l.Now() + minHelloGap/2)
		}
	}
}

func (l *layer) senseByTimers(k *link, hearsMe, lost bool, until time.Duration) {
	k.heardUntil, k.keepUntil = until, max(k.keepUntil, until)
	if lost {
		l.setSymmetric(k, false)
	} else if hearsMe {
		k.symUntil, k.keepUntil = until, until+rfcNeighbourHold
		l.setSymmetric(k, true)
		l.linkTimer.By(until)
	}
}

func (l *layer) senseByEvents(k *link, listed olsr.LinkType) {
	hearsMe := listed == olsr.SymLink || listed == olsr.AsymLink
	switch {
	case hearsMe && !k.symmetric && !k.failed:
		l.setSymmetric(k, true)
	case hearsMe && !k.symmetric:
		k.Try(testPolls / 4)
	case !hearsMe && k.symmetric:
		k.Probe() // Either the neighbour hears this, or the link is lost.
	}
	if k.symmetric && listed == olsr.AsymLink {
		l.helloSoon()
	}
}
