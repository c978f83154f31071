package jolsr

import (
	"cmp"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// topologySet is the topology set (section 4.4), with the newest advert of every node.
// It keeps these invariants:
//   - byID and records hold the same records, of at most limits.Nodes nodes and about
//     maxAdvertBytes.
//   - Every change of another node's advert invalidates the routing table.
//   - Two nodes that hold the same versions of all adverts within reach have the same digest.
type topologySet struct {
	*env
	routes *routingTable // It says which records are within reach.

	self    *record // Holds this node's advert as it was last sent. It is nil until Start.
	byID    map[stack.NodeID]*record
	records []*record // Sorted by id as of the last graph; newer ones follow.
	sorted  bool
	bytes   int  // Of all adverts' encodings.
	partial bool // Some advert has been seen that may not list all its links.
	timer   *stack.Timer
	// former holds the adverts of nodes that were cut off, only to tell which groups they
	// leave meanwhile. They count in bytes.
	former map[stack.NodeID]*record

	changedAt time.Duration // Of any version.
	sum       uint32        // The digest, unless sumStale.
	sumStale  bool
}

// record is what is known of one node.
type record struct {
	id       stack.NodeID
	index    int32 // In the current graph.
	version  advert.Version
	advert   *advert.Advert // Nil for a node that is only mentioned by plain routers.
	until    time.Duration
	replaced uint32 // The epoch of the run before.

	installedAt uint32 // In seconds.
	reachedAt   uint32 // When it was last seen to be reachable.
	reachable   bool
	forwarded   bool
	// So many neighbours have asked for it since askedAt.
	asks    uint8
	askedAt time.Duration
	// cutOff says that the node has gone out of reach since this advert. When links lead to it
	// again they may be those of a later run, so it is doubted while that one's advert spreads.
	cutOff       bool
	barred       bool // The same, for one that only suspect links have led to.
	doubtedUntil time.Duration
}

const (
	maxAdvertBytes = 8 << 20
	// The advert of a node that cannot be reached is believed for so long, in case it is a
	// moment's fault. After that the node may have restarted, so a neighbour has to supply it.
	keepUnreachable = 5 * time.Second
	doubtTime       = time.Second
)

// isOurs reports whether r, which may be nil, holds the advert of a JOLSR node.
func (r *record) isOurs() bool {
	return r != nil && r.advert != nil && r.advert.Flags&advert.Plain == 0
}

// replaces reports whether r, which may be nil, is known to come after the run of v.
func (r *record) replaces(v advert.Version) bool {
	return r != nil && r.replaced == v.Epoch && r.version.NewerThan(v)
}

// eachPart shows f the messages of the record's advert, as its node might have sent them.
func (r *record) eachPart(f func(part []byte)) {
	seq := uint16(r.version.Number) * 2 * advert.MaxParts
	advert.EachPart(r.advert, r.version, func(t olsr.Type) olsr.Header {
		seq++
		return olsr.Header{Type: t, Validity: advertValidity, Originator: r.id, TTL: maxTTL, Seq: seq}
	}, f)
}

func (t *topologySet) addSelf() {
	t.self = t.recordFor(t.ID, 0)
	// Starting from the wall clock usually puts a run's adverts after those of the
	// run before. Nothing depends on it.
	t.self.version, t.self.until = advert.Version{Epoch: t.Epoch, Number: uint32(t.Booted.UnixMilli() / 50)}, stack.Never
}

func (t *topologySet) advertOf(id stack.NodeID) *advert.Advert {
	if r := t.byID[id]; r != nil {
		return r.advert
	}
	return nil
}

// recordFor returns the node's record, making one if there is room for size bytes.
func (t *topologySet) recordFor(id stack.NodeID, size int) *record {
	r := t.byID[id]
	if r == nil && len(t.records) >= limits.Nodes || t.bytes+size > maxAdvertBytes {
		t.count.tableFull.Add(1)
		t.timer.By(t.Now() + time.Second)
		return nil
	}
	if r == nil {
		r = &record{id: id, reachedAt: linkset.Seconds(t.Now())}
		t.byID[id], t.records, t.sorted = r, append(t.records, r), false
	}
	return r
}

// store puts another node's advert in its record.
func (t *topologySet) store(r *record, a *advert.Advert, v advert.Version, validity time.Duration) {
	old := r.advert
	r.advert, r.version, r.until = a, v, t.Now()+validity
	t.timer.By(r.until)
	if !r.reachable {
		t.timer.By(t.Now() + keepUnreachable)
	}
	if old != a {
		t.bytes += a.Size() - old.Size()
		t.partial = t.partial || a.Flags&advert.Complete == 0
		t.routes.invalidate(false)
	}
}

// number sorts the records, and gives each its index in the next graph.
func (t *topologySet) number() (ids []stack.NodeID) {
	if !t.sorted {
		slices.SortFunc(t.records, func(a, b *record) int { return cmp.Compare(a.id, b.id) })
	}
	t.sorted, ids = true, slices.Grow(ids, len(t.records))
	for i, r := range t.records {
		r.index, ids = int32(i), append(ids, r.id)
	}
	return ids
}

// setReach takes the hops to each record in a new graph.
func (t *topologySet) setReach(hops []int32) {
	t.sumStale = true
	for i, r := range t.records {
		if r.reachable || hops[i] >= 0 {
			r.reachedAt = linkset.Seconds(t.Now())
		}
		stale := r.cutOff || linkset.Seconds(t.Now()) > r.installedAt+3
		if stale && !r.reachable && hops[i] > 1 { // A neighbour's run is known.
			r.doubtedUntil = t.Now() + doubtTime
		}
		r.cutOff = r.cutOff || r.reachable && hops[i] < 0
		r.reachable = hops[i] >= 0
		if !r.reachable {
			t.timer.By(t.Now() + keepUnreachable)
		}
	}
}

// retire takes a record out of byID, and with remember keeps it as a former one.
func (t *topologySet) retire(r *record, remember bool) {
	delete(t.byID, r.id)
	if remember && r.isOurs() && t.former[r.id] == nil {
		t.former[r.id] = r
	} else {
		t.bytes -= r.advert.Size()
	}
}

// retireAll leaves only this node's own record.
func (t *topologySet) retireAll() {
	for _, r := range t.records {
		if r != t.self {
			t.retire(r, true)
		}
	}
	t.records = []*record{t.self}
	t.routes.invalidate(true)
	t.versionsChanged()
	t.timer.By(t.Now())
}

func (t *topologySet) dropFormer(r *record) {
	t.bytes -= r.advert.Size()
	delete(t.former, r.id)
}

// sweep drops the records that have run out, or have long been out of reach.
func (t *topologySet) sweep() {
	now, next, before := t.Now(), stack.Never, len(t.records)
	t.routes.current()
	full := len(t.records)+len(t.former) >= limits.Nodes*9/10 || t.bytes >= maxAdvertBytes*9/10
	grace := linkset.Seconds(keepUnreachable)
	if full {
		grace = 1
	}
	for _, r := range t.former {
		if full || now >= r.until {
			t.dropFormer(r)
		}
		next = min(next, r.until)
	}
	t.records = slices.DeleteFunc(t.records, func(r *record) bool {
		stranded, until := !r.reachable && t.mode.dropsUnreachable, r.reachedAt+grace
		if now >= r.until || stranded && linkset.Seconds(now) >= until {
			t.retire(r, r.cutOff && !full)
			if t.former[r.id] == r {
				next = min(next, r.until)
			}
			return true
		} else if stranded {
			next = min(next, time.Duration(until)*time.Second)
		}
		next = min(next, r.until)
		return false
	})
	if len(t.records) < before {
		t.routes.invalidate(false)
		t.versionsChanged()
	}
	t.timer.By(max(next, now+100*time.Millisecond))
}

func (t *topologySet) versionsChanged() {
	t.changedAt, t.sumStale = t.Now(), true
	t.mode.versionsChanged()
}

func (r *record) hash() uint32 {
	h := (uint64(r.id)<<32 | uint64(r.version.Number)) * 0x9e3779b97f4a7c15
	h = (h ^ h>>29 ^ uint64(r.version.Epoch)) * 0xbf58476d1ce4e5b9
	return uint32(h >> 32)
}

func (r *record) bucket(buckets int) int { return int(uint32(r.id)*0x9e3779b1>>16) & (buckets - 1) }

// shared yields the records that digests cover.
func (t *topologySet) shared(yield func(*record) bool) {
	for _, r := range t.records {
		if r.reachable && r.isOurs() && !yield(r) {
			return
		}
	}
}

// bucketSums returns a digest for each bucket. Their number is a power of two.
func (t *topologySet) bucketSums(buckets int) []uint32 {
	t.routes.current()
	sums := make([]uint32, buckets)
	for r := range t.shared {
		sums[r.bucket(buckets)] += r.hash()
	}
	return sums
}

func (t *topologySet) digest() uint32 {
	t.routes.current()
	if t.sumStale {
		t.sum, t.sumStale = t.bucketSums(1)[0], false
	}
	return t.sum
}

// hasDigest reports whether sum is known to be the digest, without building a graph.
func (t *topologySet) hasDigest(sum uint32) bool {
	return !t.sumStale && !t.routes.stale && sum == t.sum
}
