package replica

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// Append writes an entry: a private one for the key to, or a public one if that is empty.
// It aborts the Update with ErrFull if this member's share has no room.
func (r *Replica) Append(to identity.Key, data []byte) ID {
	var e *record
	if to == "" {
		e = r.write(header{kind: kindPublic}, data, nil)
	} else {
		e = r.writePrivate(to, data)
	}
	r.makeOwnRoom()
	return e.ID
}

// write signs and stores the next entry of this run.
func (r *Replica) write(h header, body, secret []byte) *record {
	l := r.ownLog()
	h.time, h.size = r.Wall().UnixMilli(), len(body)
	if l.head == 0 || r.last != r.wroteAt {
		h.past = r.tips()
	}
	e := &record{signed: signed{ID: ID{l.id, l.head + 1}, header: h, encoded: h.encode()}, born: r.now, shown: h.kind != kindReceipt, secret: secret}
	var chunks [][]byte
	chunks, e.root = cut(body)
	e.signature = ed25519.Sign(r.writer.Signer(), e.text(l))
	r.enter(l, e, chunks)
	r.wroteAt = r.last
	r.news.Appended = append(r.news.Appended, e.ID)
	return e
}

// tips returns the last entries of other logs that no entry names. All else is in their past.
func (r *Replica) tips() (ids []ID) {
	for _, l := range r.ordered {
		if l != r.own && l.id != liveLog && l.head > l.covered {
			ids = append(ids, ID{l.id, l.head})
		}
	}
	return ids
}

// Hear stores what a member without a journal has said, for this member's readers alone.
func (r *Replica) Hear(from Author, private bool, data []byte) {
	l := r.adopt(&log{id: liveLog})
	h := header{time: r.Wall().UnixMilli(), size: len(data), extra: liveExtra(from, private)}
	chunks, _ := cut(data)
	r.enter(l, &record{signed: signed{ID: ID{l.id, l.head + 1}, header: h, encoded: h.encode()}, born: r.now, shown: true}, chunks)
}

// Miss shows a gap in what members without a journal have said.
func (r *Replica) Miss() { r.markGap(nil, r.nextPosition()) }

// enter gives an entry its position, and stores it with all of its chunks or with none.
func (r *Replica) enter(l *log, e *record, chunks [][]byte) {
	if l.floor == l.head {
		l.born = e.born
	}
	r.digest -= l.digest()
	l.head, e.position = e.Seq, r.nextPosition()
	r.digest += l.digest()
	r.charge(l, e.cost())
	for _, id := range e.past {
		if other := r.logs[id.Log]; other != nil && other != l && min(id.Seq, other.head) > other.covered {
			other.covered = min(id.Seq, other.head)
			r.touch(other)
			if !l.own {
				r.Share(id)
			}
		}
	}
	for i, chunk := range chunks {
		r.tx.Put(chunkTable, chunkKey(e.ID, i), chunk)
	}
	if !e.tombstone {
		l.kept++
	}
	whole := len(chunks) == chunkCount(e.size)
	switch {
	case e.tombstone:
	case whole:
		r.complete(l, e, e.position)
	default:
		r.setHole(nil, &hole{ID: e.ID, next: e.root})
		r.show(e, e.position, Pending)
	}
	r.put(e)
	r.noteDigest()
}

// Why an item is not taken.
var (
	// ErrEarly says that some of its past has not come.
	ErrEarly = errors.New("the entry's past is missing")
	// ErrForged says that its author did not write it so.
	ErrForged = errors.New("the entry's signature is wrong")
)

// Take takes an item, and does nothing if the replica has it or has had it. With force,
// what is missing of its past is given up, and shows as a gap.
func (r *Replica) Take(it *Item, force bool) error {
	head := r.Head(it.Log)
	if it.Seq <= head {
		r.recall(it)
		return nil
	}
	skips := it.tombstone || it.Seq > head+1
	lacks := !it.tombstone && slices.ContainsFunc(it.past, func(id ID) bool { return id.Log != it.Log && id.Seq > r.Head(id.Log) })
	l := r.logs[it.Log]
	if (skips || lacks) && !force || l == nil && it.declaration == nil {
		return ErrEarly
	}
	if l == nil {
		l = r.declare(it.declaration)
	}
	if l == nil || !it.verify(l) {
		return ErrForged
	}
	l = r.adopt(l)
	if l.own { // This store is a backup or a clone of the one that wrote it.
		l.shared = it.Seq
	}
	if skips {
		r.markGap(l, r.nextPosition())
	}
	if lacks {
		r.markGap(nil, r.nextPosition())
	}
	e := &record{signed: it.signed, born: r.now - it.age, tombstone: it.tombstone, shown: !it.tombstone && it.kind == kindPublic}
	if !it.tombstone && it.kind == kindPrivate {
		r.address(l, e)
	}
	var chunks [][]byte
	if it.inline && it.size > 0 {
		chunks = append(chunks, bytes.Clone(it.body))
	}
	r.enter(l, e, chunks)
	return nil
}

// pendingEntry has come live before some of its past. It is not stored, and not handed on.
type pendingEntry struct {
	Item
	since time.Duration
}

// The bounds of the entries that wait. One that is pushed out is fetched with its past.
const (
	maxPending = 1024
	maxWait    = 24 * time.Hour
)

// Offer is Take for an item that may be ahead of its past, and then waits for that.
func (r *Replica) Offer(it *Item) error {
	if it.tombstone {
		return ErrForged // An author has no cause to send one live.
	}
	err := r.Take(it, false)
	if errors.Is(err, ErrEarly) && len(it.encoded) <= chunkSize {
		in := wire.NewReader(it.append(nil)) // A copy, which keeps no larger message alive.
		r.pending = ring.AppendBounded(r.pending, maxPending, pendingEntry{r.ReadItem(&in), r.now})
	}
	return err
}

// TakePending takes the waiting entries whose past has come, and those that have waited so long
// that it will not. It tells taken of those that were news.
func (r *Replica) TakePending(taken func(author Author, waited time.Duration)) {
	for before := -1; before != len(r.pending); {
		before = len(r.pending)
		r.pending = slices.DeleteFunc(r.pending, func(p pendingEntry) bool {
			late := r.now-p.since >= min(maxWait, r.MaxAge/2)
			p.age += r.now - p.since
			head := r.Head(p.Log)
			err := r.Take(&p.Item, late)
			if r.Head(p.Log) > head {
				taken(r.logs[p.Log].Author, r.now-p.since)
			}
			return !errors.Is(err, ErrEarly) || late
		})
	}
}
