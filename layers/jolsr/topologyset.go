package jolsr

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// topologySet is the topology set (RFC 3626 section 4.4), with the newest advert of
// every node.
type topologySet struct {
	byID    map[stack.NodeID]*record
	records []*record // Sorted by id as of the last graph; newer ones follow.
	sorted  bool
	bytes   int  // Of all adverts' encodings.
	partial bool // Some advert has been seen that may not list all its links.

	assemblies []*assembly
	sweepTimer *stack.Timer
	scratch    []byte
	single     [1]part
	patched    routing.NodeInfo
}

// record is what is known of one node.
type record struct {
	id      stack.NodeID
	index   int32 // In the current graph.
	version version
	advert  *advert // Nil for a node that is only mentioned by plain routers.
	until   time.Duration

	installedAt uint32 // In seconds.
	reachedAt   uint32 // When it was last seen to be reachable.
	reachable   bool
	forwarded   bool
}

// assembly is an advert of which only some parts have come.
type assembly struct {
	id      stack.NodeID
	version version
	parts   []part // With a count of zero where missing.
}

const (
	maxAdvertBytes = 8 << 20
	maxAssemblies  = 32
	// A node that cannot be reached is remembered for so long, in case it is a moment's
	// fault. After that, a neighbour supplies its advert when it returns.
	keepUnreachable = time.Minute
)

func (l *layer) initTopology() {
	l.byID = map[stack.NodeID]*record{}
	l.sweepTimer = l.NewTimer(l.sweep)
}

func (l *layer) infoOf(id stack.NodeID) *routing.NodeInfo {
	if r := l.byID[id]; r != nil && r.advert != nil {
		return &r.advert.NodeInfo
	}
	return nil
}

func (l *layer) insertRecord(r *record) {
	l.byID[r.id] = r
	l.records, l.sorted = append(l.records, r), false
}

// recordFor returns the node's record, making one if there is room for size bytes.
func (l *layer) recordFor(id stack.NodeID, size int) *record {
	r := l.byID[id]
	if r == nil && len(l.records) >= limits.Nodes || l.bytes+size > maxAdvertBytes {
		l.count.tableFull.Add(1)
		l.sweepTimer.By(l.Now() + time.Second)
		return nil
	}
	if r == nil {
		r = &record{id: id, reachedAt: seconds(l.Now())}
		l.insertRecord(r)
	}
	return r
}

func (r *record) isOurs() bool { return r != nil && r.advert != nil && r.advert.flags&advertPlain == 0 }

// isNews reports whether v should replace what r holds, which may be nothing.
func (l *layer) isNews(r *record, v version) bool {
	// With mode=rfc nobody tells a restarted node which number to go on from.
	return !r.isOurs() || v.newerThan(r.version) || l.rfc && v.epoch != r.version.epoch
}

// handleAdvert handles one part of an advert. raw holds both its messages.
func (l *layer) handleAdvert(k *link, raw []byte, node, tc olsr.Message, how arrival) {
	p, err := parsePart(node, tc)
	id := node.Originator()
	switch {
	case err != nil:
		l.count.malformed.Add(1)
		return
	case id == l.ID:
		l.outbid(p.version)
		return
	}

	r := l.byID[id]
	if l.isNews(r, p.version) {
		if parts := l.assemble(id, p); parts != nil {
			l.scratch = appendEncoding(l.scratch[:0], parts...)
			if r = l.install(id, p.version, node.Validity()); r == nil {
				return
			}
		}
	} else if r.version != p.version {
		if how == synced || id == k.ID && p.version.epoch != r.version.epoch {
			l.correct(k, r, p)
		}
		return
	} else if how == synced {
		return
	}
	if p.count == 1 {
		l.forwardAdvert(k, r, raw, how)
	} else if how == synced || l.mustRelay(k) && l.firstForward(node) {
		l.forward(raw)
	}
}

// assemble returns all parts of an advert once p completes it.
func (l *layer) assemble(id stack.NodeID, p part) []part {
	if p.count == 1 {
		l.single[0] = p
		return l.single[:]
	}
	i := slices.IndexFunc(l.assemblies, func(a *assembly) bool { return a.id == id })
	if i < 0 {
		if len(l.assemblies) == maxAssemblies {
			l.assemblies = slices.Delete(l.assemblies, 0, 1)
		}
		i, l.assemblies = len(l.assemblies), append(l.assemblies, &assembly{id: id})
	}
	a := l.assemblies[i]
	if a.version != p.version || len(a.parts) != p.count {
		if a.parts != nil && a.version.epoch == p.version.epoch && a.version.newerThan(p.version) {
			return nil
		}
		a.version, a.parts = p.version, make([]part, p.count)
	}
	p.ids, p.details = slices.Clone(p.ids), slices.Clone(p.details)
	a.parts[p.index] = p
	if slices.ContainsFunc(a.parts, func(p part) bool { return p.count == 0 }) {
		return nil
	}
	l.assemblies = slices.Delete(l.assemblies, i, i+1)
	return a.parts
}

func (l *layer) handleDelta(k *link, m olsr.Message) {
	in := wire.NewReader(m.Body())
	v, known := readVersion(&in)
	if !known {
		l.handleForeign(k, m)
		return
	}
	r := l.byID[m.Originator()]
	if l.isNews(r, v) {
		changes := adverts.Get(in.Bytes(in.Count(1)), decodeAdvert)
		if changes == nil {
			l.count.malformed.Add(1)
			return
		}
		if !r.isOurs() || r.version != (version{v.epoch, v.number - 1}) {
			l.missedUpdate(k)
			return
		}
		links := patchLinks(l.patched.Links[:0], r.advert.Links, changes.Links)
		l.patched = r.advert.NodeInfo
		l.patched.Links = links
		l.scratch = append(encodeAdvert(l.scratch[:0], &l.patched, r.advert.flags), r.advert.tail...)
		r = l.install(r.id, v, m.Validity())
	}
	if r != nil && r.version == v {
		l.forwardAdvert(k, r, m, flooded)
	}
}

// install stores the advert whose encoding is in scratch, and returns its record, or
// nil if it is refused.
func (l *layer) install(id stack.NodeID, v version, validity time.Duration) *record {
	a := adverts.Get(l.scratch, decodeAdvert)
	if a == nil {
		l.count.malformed.Add(1)
		return nil
	}
	r := l.recordFor(id, len(a.encoding))
	if r == nil {
		return nil
	}
	r.version, r.forwarded, r.installedAt = v, false, seconds(l.Now())
	l.digestChanged()
	if old := l.setAdvert(r, a, validity); old != nil && old != a {
		l.noteDepartures(id, old, a)
		l.shareSuspicion(old, a, id)
	}
	return r
}

func (l *layer) setAdvert(r *record, a *advert, validity time.Duration) (old *advert) {
	old, r.advert, r.until = r.advert, a, l.Now()+validity
	l.sweepTimer.By(min(r.until, l.Now()+keepUnreachable))
	if old == a {
		return old
	}
	l.bytes += a.size() - old.size()
	l.partial = l.partial || a.flags&advertComplete == 0
	l.mprsStale = l.mprsStale || !l.rfc && l.neighbours[r.id] != nil
	l.graphChanged(false)
	return old
}

func (a *advert) size() int {
	if a == nil {
		return 0
	}
	return len(a.encoding)
}

// shareSuspicion probes a neighbour that another node has lost touch with. If it has
// died, all its links are then given up together and not one after another.
func (l *layer) shareSuspicion(old, a *advert, from stack.NodeID) {
	for _, link := range a.Links {
		if link.Cost != routing.CostSuspect || l.rfc {
			continue
		}
		suspect := l.neighbours[link.To]
		if link.To == l.ID {
			suspect = l.neighbours[from]
		}
		if was := old.LinksTo(link.To); suspect == nil || len(was) > 0 && was[len(was)-1].Cost == routing.CostSuspect {
			continue
		}
		for _, k := range suspect.links {
			if k.symmetric {
				k.Doubt()
			}
		}
	}
}

// sweep drops the records that have run out, or have long been out of reach.
func (l *layer) sweep() {
	now, next := l.Now(), stack.Never
	l.Graph()
	grace := seconds(keepUnreachable)
	if len(l.records) >= limits.Nodes*9/10 || l.bytes >= maxAdvertBytes*9/10 {
		grace = 1
	}
	before := len(l.records)
	l.records = slices.DeleteFunc(l.records, func(r *record) bool {
		stranded := !r.reachable && !l.rfc
		if now < r.until && (!stranded || seconds(now) < r.reachedAt+grace) {
			if next = min(next, r.until); stranded {
				next = min(next, now+keepUnreachable/2)
			}
			return false
		}
		l.bytes -= r.advert.size()
		delete(l.byID, r.id)
		return true
	})
	if len(l.records) < before {
		l.graphChanged(false)
		l.digestChanged()
	}
	l.sweepTimer.By(max(next, now+100*time.Millisecond))
}
