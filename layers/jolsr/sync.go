package jolsr

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// synchroniser keeps the topology set equal to the neighbours', so that a newcomer,
// a merged partition or a node that missed an update need not wait for a refresh.
//
// Beacons carry a digest of the versions of all adverts within reach. A node that
// hears another digest sends that neighbour the digests of its adverts in buckets,
// and gets back the adverts of the buckets that differ.
type synchroniser struct {
	syncTimer   *stack.Timer
	syncedAt    time.Duration
	changedAt   time.Duration // Of any version.
	digest      uint32
	digestStale bool
	digestAt    time.Duration // When one was last sent.
	checkTimer  *stack.Timer
}

// peerDigest is the synchroniser's part of a link.
type peerDigest struct {
	digest      uint32
	digestAt    time.Duration
	digestFresh bool          // Not compared yet.
	differsAt   time.Duration // Since when digests have differed, or zero.
	mustSync    bool
}

const (
	// Digests are compared once floods have had time to settle, or when they have
	// differed for too long to wait for that.
	settleTime = 120 * time.Millisecond
	overdue    = 2 * time.Second
	maxBuckets = 256
)

func (l *layer) initSync() {
	l.syncTimer, l.checkTimer = l.NewTimer(l.sync), l.NewTimer(l.offerDigest)
	l.syncedAt = -time.Hour
}

// scaled lengthens a wait for large networks and for radios, where floods take longer.
func (l *layer) scaled(d time.Duration) time.Duration {
	d = (d*3 + l.spaced(d)) / 4
	return d + d*time.Duration(len(l.records))/500
}

func (l *layer) digestChanged() {
	l.changedAt, l.digestStale = l.Now(), true
	if !l.rfc {
		l.checkTimer.By(l.Now() + l.scaled(2*settleTime))
	}
}

// offerDigest brings the next beacon forward after a change, where a neighbour may
// well have missed it: over a new link, a lossy one or a radio.
func (l *layer) offerDigest() {
	now := l.Now()
	if quiet := l.changedAt + l.scaled(2*settleTime); now < quiet {
		l.checkTimer.At(quiet)
		return
	}
	for k := range l.allLinks {
		if k.symmetric && l.digestAt < l.changedAt && (now < k.since+overdue || k.cost > routing.CostUnit || k.port.Contended()) {
			l.helloTimer.By(max(now, l.helloAt+l.scaled(2*maxHelloGap)) + l.Jitter(l.spaced(minHelloGap)))
			return
		}
	}
}

func (r *record) hash() uint32 {
	h := (uint64(r.id)<<32 | uint64(r.version.number)) * 0x9e3779b97f4a7c15
	h = (h ^ h>>29 ^ uint64(r.version.epoch)) * 0xbf58476d1ce4e5b9
	return uint32(h >> 32)
}

func (r *record) isReachable() bool { return r != nil && r.reachable }

func (r *record) bucket(buckets int) int { return int(uint32(r.id)*0x9e3779b1>>16) & (buckets - 1) }

// shared yields the records that digests cover.
func (l *layer) shared(yield func(*record) bool) {
	for _, r := range l.records {
		if r.reachable && r.isOurs() && !yield(r) {
			return
		}
	}
}

func (l *layer) currentDigest() uint32 {
	if l.Graph(); l.digestStale {
		l.digest, l.digestStale = 0, false
		for r := range l.shared {
			l.digest += r.hash()
		}
	}
	return l.digest
}

func (l *layer) settled() bool { return l.Now() >= l.changedAt+l.scaled(settleTime) }

func (l *layer) appendDigest(beacon []byte) []byte {
	if l.rfc || !l.settled() && l.Now() < l.digestAt+overdue {
		return beacon
	}
	l.digestAt = l.Now()
	return binary.BigEndian.AppendUint32(beacon, l.currentDigest())
}

func (l *layer) compareDigest(k *link, digest uint32) {
	if l.rfc || !k.symmetric {
		return
	}
	if !l.digestStale && !l.graphStale && digest == l.digest {
		k.differsAt, k.digestFresh = 0, false
		return
	}
	k.digest, k.digestAt, k.digestFresh = digest, l.Now(), true
	l.syncSoon()
}

// syncWithNew fetches the topology behind a new neighbour, unless it is known already.
func (l *layer) syncWithNew(k *link) {
	if r := l.byID[k.ID]; !r.isReachable() || r.version.epoch != k.neighbour.epoch {
		l.missedUpdate(k)
	}
}

func (l *layer) missedUpdate(k *link) {
	if !l.rfc && k.symmetric {
		k.mustSync = true
		l.syncSoon()
	}
}

func (l *layer) syncSoon() {
	l.syncTimer.By(max(l.Now()+settleTime/4, l.syncedAt+max(l.scaled(settleTime), l.spaced(settleTime))))
}

// sync asks one neighbour, the cheapest of those that seem to know something else.
func (l *layer) sync() {
	now := l.Now()
	var best *link
	for k := range l.allLinks {
		if k.digestFresh {
			k.digestFresh = false
			late := k.differsAt > 0 && now >= k.differsAt+l.scaled(overdue)
			if comparable := k.digestAt >= l.changedAt; (comparable || late) && k.digest == l.currentDigest() {
				k.differsAt = 0
			} else if comparable || late {
				k.mustSync = true
			} else if k.differsAt == 0 {
				k.differsAt = now
			}
		}
		if k.mustSync && k.symmetric && !k.Suspect() && !k.Full() && (best == nil || k.cost < best.cost) {
			best = k
		}
	}
	if best == nil {
		return
	}
	// The answer will most likely settle the others too; if not, their next digests say so.
	for k := range l.allLinks {
		k.mustSync, k.differsAt = false, 0
	}
	l.syncedAt = now
	l.requestSync(best, askBack)
}

// askBack, in a request's first byte, invites a request in return, since the asker
// may be the one that knows more.
const askBack = 1

func (l *layer) requestSync(k *link, flags byte) {
	l.count.syncs.Add(1)
	request := []byte{flags}
	for _, sum := range l.bucketSums(min(maxBuckets, 1<<bits.Len(uint(len(l.records)/2)))) {
		request = binary.BigEndian.AppendUint32(request, sum)
	}
	l.sendControl(k, kindSyncRequest, request)
}

func (l *layer) bucketSums(buckets int) []uint32 {
	l.Graph()
	sums := make([]uint32, buckets)
	for r := range l.shared {
		sums[r.bucket(buckets)] += r.hash()
	}
	return sums
}

func (l *layer) handleSyncRequest(k *link, request []byte) {
	buckets := len(request) / 4
	if len(request)%4 != 1 || buckets > maxBuckets || bits.OnesCount(uint(buckets)) != 1 {
		l.count.malformed.Add(1)
		return
	}
	if k.Full() {
		return // An earlier answer may still be on its way.
	}
	// Only a neighbour that hears this node asks. An advert without the link would make
	// the asker drop this node from its views for a moment.
	if !l.rfc {
		l.setSymmetric(k, true)
	}
	if own := l.self.advert; own != nil && len(own.LinksTo(k.ID)) == 0 && l.Now() > l.publishedAt+minPublishGap {
		l.publish()
	}
	sums := l.bucketSums(buckets)
	var differing []*record
	for r := range l.shared {
		if i := r.bucket(buckets); sums[i] != binary.BigEndian.Uint32(request[1+4*i:]) {
			differing = append(differing, r)
		}
	}
	// The asker's own advert from an earlier run would beat its new ones.
	if r := l.byID[k.ID]; r.isOurs() && r.version.epoch != k.neighbour.epoch && !slices.Contains(differing, r) {
		differing = append(differing, r)
	}
	l.sendRecords(k, differing...)
	for i, sum := range sums {
		if theirs := binary.BigEndian.Uint32(request[1+4*i:]); request[0]&askBack != 0 && theirs != sum && theirs != 0 && l.settled() {
			l.requestSync(k, 0)
			break
		}
	}
}

// correct answers an outdated advert with the newest.
func (l *layer) correct(k *link, r *record, outdated part) {
	if outdated.index == 0 && !l.rfc && !k.Full() {
		l.sendRecords(k, r)
	}
}

func (l *layer) sendRecords(k *link, records ...*record) {
	var messages []byte
	for _, r := range records {
		seq := uint16(r.version.number) * 2 * maxParts
		header := func(t olsr.Type) olsr.Header {
			seq++
			return olsr.Header{Type: t, Validity: advertValidity, Originator: r.id, TTL: maxTTL, Seq: seq}
		}
		eachPart(r.advert, r.version, header, func(part []byte) {
			if len(messages)+len(part) > controlRoom {
				l.sendControl(k, kindSyncReply, messages)
				messages = messages[:0]
			}
			messages = append(messages, part...)
		})
	}
	if len(messages) > 0 {
		l.sendControl(k, kindSyncReply, messages)
	}
}
