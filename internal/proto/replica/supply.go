package replica

import (
	"container/heap"
	"math"
)

// Want says what a member has of some logs, so that another can send what it lacks. Logs fall
// into buckets by their ids. Two members with many first compare a digest of each bucket.
type Want struct {
	// Buckets says which it is about.
	Buckets []bool
	// Heads are the member's in those buckets.
	Heads []ID
	// Limit is the supplier's last position when the buckets were compared. A later entry may
	// have its past in a bucket that was equal then.
	Limit Position
}

// Everything is the Want of all logs, but for its Heads.
func Everything() Want { return Want{Buckets: []bool{true}, Limit: math.MaxInt64} }

// MaxBuckets is the most buckets that two members compare.
const MaxBuckets = 1024

// fewLogs is how many heads are sent rather than spend a round trip on buckets.
const fewLogs = 128

// ManyLogs reports whether it pays to compare buckets.
func (r *Replica) ManyLogs() bool { return len(r.ordered) > fewLogs }

// Summary returns the digests of n buckets, or with zero of as many as suit this replica.
func (r *Replica) Summary(n int) []uint64 {
	if n == 0 {
		n = min(1+len(r.ordered)/16, MaxBuckets)
	}
	digests := make([]uint64, n)
	for _, l := range r.ordered {
		digests[uint64(l.id)%uint64(n)] += l.digest()
	}
	return digests
}

func (w *Want) covers(l *log) bool {
	return l.id != liveLog && w.Buckets[uint64(l.id)%uint64(len(w.Buckets))]
}

// Heads returns this replica's for a Want.
func (r *Replica) Heads(w *Want) (heads []ID) {
	for _, l := range r.ordered {
		if w.covers(l) {
			heads = append(heads, ID{l.id, l.head})
		}
	}
	return heads
}

// Forgot reports whether a log has been dropped so long ago that Heads leaves it out.
func (r *Replica) Forgot(id LogID) bool { return r.logs[id] == nil && r.forgottenHead(id) > 0 }

// Supply appends the first items that a member lacks, until b has size bytes, and reports whether
// there are more. They come in this replica's order, so a transfer that is cut anywhere leaves
// nothing waiting for its past.
func (r *Replica) Supply(b []byte, w *Want, size int) (items []byte, more bool) {
	has := make(map[LogID]uint64, len(w.Heads))
	for _, id := range w.Heads {
		has[id.Log] = id.Seq
	}
	var next byPosition
	advance := func(id ID) {
		if e := recordFrom(r.tx, ID{id.Log, id.Seq + 1}); e != nil && (e.tombstone || e.position <= w.Limit) {
			heap.Push(&next, e)
		}
	}
	for _, l := range r.ordered {
		if w.covers(l) && l.head > has[l.id] {
			advance(ID{l.id, has[l.id]})
		}
	}
	declared := map[LogID]bool{}
	for len(next) > 0 && len(b) < size {
		e, _ := heap.Pop(&next).(*record)
		b = r.appendItem(b, e, !declared[e.Log])
		declared[e.Log] = true
		advance(e.ID)
	}
	return b, len(next) > 0
}

// AppendLive appends an own entry as it is multicast, unless it is dropped. It returns how many
// chunks have to follow.
func (r *Replica) AppendLive(b []byte, id ID) (item []byte, chunks int) {
	e := recordAt(r.tx, id)
	if e == nil {
		return b, 0
	}
	if e.size > chunkSize {
		chunks = chunkCount(e.size)
	}
	return r.appendItem(b, e, id.Seq == 1), chunks
}

func (r *Replica) appendItem(b []byte, e *record, declare bool) []byte {
	l := r.logs[e.Log]
	it := Item{signed: e.signed, age: max(r.now-e.born, 0), tombstone: e.tombstone}
	if l.own && e.Seq > l.shared {
		it.age = 0 // However long it has waited for its first meeting, it has yet to be carried.
	}
	if declare {
		it.declaration = l.declaration
	}
	if !e.tombstone && !e.received && e.size <= chunkSize {
		it.body = r.tx.Get(chunkTable, chunkKey(e.ID, 0))
		it.inline = len(it.body) == e.size
	}
	return it.append(b)
}

// byPosition is a heap. A tombstone comes first, since entries before its own may name those
// that it stands for.
type byPosition []*record

func (h byPosition) Len() int      { return len(h) }
func (h byPosition) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h byPosition) Less(i, j int) bool {
	if h[i].tombstone != h[j].tombstone {
		return h[i].tombstone
	}
	return h[i].position < h[j].position
}

func (h *byPosition) Push(e any) {
	next, _ := e.(*record)
	*h = append(*h, next)
}

func (h *byPosition) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
