package jolsr

import (
	"math"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// topologySet is the topology set (section 4.4), with the newest advert of every node.
// It keeps these invariants:
//   - There are at most limits.Nodes records, with about maxAdvertBytes of adverts.
//   - Every change of another node's advert invalidates the routing table.
//   - Two nodes that hold the same versions of all adverts within reach have the same digest.
type topologySet struct {
	*env
	routes *routingTable // It says which records are within reach.

	self    *record     // Holds this node's advert as it was last sent. It is nil until Start.
	records recordTable // The first is self.
	bytes   int         // Of all adverts' encodings.
	timer   *stack.Timer
	// former holds the adverts of nodes that were cut off, only to tell which groups they
	// leave meanwhile. They count in bytes.
	former map[stack.NodeID]*record
	// doubts says until when the adverts of nodes that were cut off are doubted.
	doubts map[stack.NodeID]time.Duration

	changedAt time.Duration // Of any version.
	sum       uint32        // The digest, unless sumStale.
	sumStale  bool
}

// record is what is known of one node. It is kept small, and its times are in seconds.
type record struct {
	advert   *advert.Advert // Nil for a node that is only mentioned by plain routers.
	id       stack.NodeID
	version  advert.Version
	replaced uint32 // The epoch of the run before.

	installedAt, until uint32
	reachedAt          uint32 // When it was last seen to be reachable.
	reachable          bool
	forwarded          bool
	// cutOff says that the node has gone out of reach since this advert. When links lead to it
	// again they may be those of a later run, so it is doubted while that one's advert spreads.
	cutOff bool
	barred bool // The same, for one that only suspect links have led to.
}

const (
	maxAdvertBytes = 8 << 20
	// The advert of a node that cannot be reached is believed for so long, in case it is a
	// moment's fault. After that the node may have restarted, so a neighbour has to supply it.
	keepUnreachable = 5 * time.Second
	doubtTime       = time.Second
)

func (r *record) expiry() time.Duration { return time.Duration(r.until) * time.Second }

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
	t.self.version, t.self.until = advert.Version{Epoch: t.Epoch, Number: uint32(t.Booted.UnixMilli() / 50)}, math.MaxUint32
}

func (t *topologySet) advertOf(id stack.NodeID) *advert.Advert {
	if r := t.records.find(id); r != nil {
		return r.advert
	}
	return nil
}

// recordFor returns the node's record, making one if there is room for size bytes.
func (t *topologySet) recordFor(id stack.NodeID, size int) *record {
	r := t.records.find(id)
	if r == nil && t.records.len() >= limits.Nodes || t.bytes+size > maxAdvertBytes {
		t.count.tableFull.Add(1)
		t.timer.By(t.Now() + time.Second)
		return nil
	}
	if r == nil {
		r = t.records.add(record{id: id, reachedAt: linkset.Seconds(t.Now())})
	}
	return r
}

// store puts another node's advert in its record.
func (t *topologySet) store(r *record, a *advert.Advert, v advert.Version, validity time.Duration) {
	old := r.advert
	r.advert, r.version, r.until = a, v, linkset.Seconds(t.Now()+validity)
	t.timer.By(r.expiry())
	if !r.reachable {
		t.timer.By(t.Now() + keepUnreachable)
	}
	if old != a {
		t.bytes += a.Size() - old.Size()
		t.routes.invalidate(false)
	}
}

// setReach takes a new graph, which has a node for each record.
func (t *topologySet) setReach(g *routing.Graph) {
	t.sumStale = true
	now := linkset.Seconds(t.Now())
	for i, hops := range g.Hops() {
		r := t.records.find(g.IDs[i])
		if r.reachable || hops >= 0 {
			r.reachedAt = now
		}
		stale := r.cutOff || now > r.installedAt+3
		if stale && !r.reachable && hops > 1 { // A neighbour's run is known.
			t.doubt(r.id)
		}
		r.cutOff = r.cutOff || r.reachable && hops < 0
		r.reachable = hops >= 0
		if !r.reachable {
			t.timer.By(t.Now() + keepUnreachable)
		}
	}
}

func (t *topologySet) doubt(id stack.NodeID) { t.doubts[id] = t.Now() + doubtTime }

// retire is for a record that is being deleted. With remember, it keeps a copy as a former one.
func (t *topologySet) retire(r *record, remember bool) {
	delete(t.doubts, r.id)
	if remember && r.isOurs() && t.former[r.id] == nil {
		t.former[r.id] = new(*r)
	} else {
		t.bytes -= r.advert.Size()
	}
}

// retireAll leaves only this node's own record.
func (t *topologySet) retireAll() {
	t.records.deleteFunc(func(r *record) bool {
		if r != t.self {
			t.retire(r, true)
		}
		return r != t.self
	})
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
	now, next, before := t.Now(), stack.Never, t.records.len()
	t.routes.current()
	full := t.records.len()+len(t.former) >= limits.Nodes*9/10 || t.bytes >= maxAdvertBytes*9/10
	grace := linkset.Seconds(keepUnreachable)
	if full {
		grace = 1
	}
	for _, r := range t.former {
		if full || now >= r.expiry() {
			t.dropFormer(r)
		}
		next = min(next, r.expiry())
	}
	t.records.deleteFunc(func(r *record) bool {
		stranded, until := !r.reachable && t.mode.dropsUnreachable, r.reachedAt+grace
		if now >= r.expiry() || stranded && linkset.Seconds(now) >= until {
			t.retire(r, r.cutOff && !full)
			if former := t.former[r.id]; former != nil {
				next = min(next, former.expiry())
			}
			return true
		} else if stranded {
			next = min(next, time.Duration(until)*time.Second)
		}
		next = min(next, r.expiry())
		return false
	})
	if t.records.len() < before {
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
	for r := range t.records.all {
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
