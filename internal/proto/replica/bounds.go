package replica

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// A log is dropped from its start. Its head stays, so what was dropped is never taken again.
// Long after its last entry the log is forgotten: it leaves the memory and the digest, and only
// its head stays on disk. An own entry that nobody else has is never dropped.
const (
	// MaxLogs is the most that a replica has in memory.
	MaxLogs      = 1 << 14
	maxForgotten = 1 << 18
	// sweepStep bounds the entries that one transaction drops for their age.
	sweepStep = 4096
)

// ErrFull says that this member's entries fill their share, and cannot be dropped.
var ErrFull = errors.New("this member's entries fill half the journal, and no other member is known to have the oldest")

// timeOff returns for how long the journal counts as having been closed. Only the wall clock
// can tell, so a long time counts for little, and a leap for nothing. Entries may thus outlive
// their age, but no wrong clock takes them early.
func (r *Replica) timeOff() time.Duration {
	off := r.Wall().Sub(time.UnixMilli(r.wall))
	if off < 0 || off > r.MaxAge {
		return 0
	}
	return min(off, r.MaxAge/4)
}

// droppable reports whether a log has an entry that may be dropped.
func (l *log) droppable() bool { return l.floor < l.head && (!l.own || l.floor < l.shared) }

// dropFirst turns a log's first entry into its tombstone.
func (r *Replica) dropFirst(l *log) {
	e := recordFrom(r.tx, ID{l.id, l.floor + 1})
	if e == nil {
		store.Damaged("a log lacks its entries from %d to %d", l.floor+1, l.head)
	}
	r.tx.Delete(entryTable, ID{l.id, l.floor}.key())
	r.charge(l, -e.cost())
	if !e.tombstone {
		l.kept--
		r.hide(l, e)
		r.dropBody(l, e)
	}
	r.put(&record{signed: e.signed, born: e.born, tombstone: true})
	l.floor, l.born = e.Seq, e.born
	if next := recordFrom(r.tx, ID{l.id, l.floor + 1}); next != nil {
		l.born = next.born
	}
}

// Sweep drops what is too old, and reports whether there is more of that.
func (r *Replica) Sweep() (more bool) {
	steps := 0
	for _, l := range slices.Clone(r.ordered) {
		for ; l.droppable() && r.now-l.born >= r.MaxAge; steps++ {
			if steps == sweepStep {
				return true
			}
			r.dropFirst(l)
		}
		// By then the others have dropped it too, and will soon forget it.
		if l.floor == l.head && r.now-l.born >= 2*r.MaxAge && l != r.own && l.id != liveLog {
			r.forget(l)
		}
	}
	return false
}

// makeOwnRoom keeps this member's entries to half the journal, so that there is room for those
// of the next member that it meets.
func (r *Replica) makeOwnRoom() {
	for r.bytes > r.MaxBytes/2 && r.ownBytes() > r.MaxBytes/2 {
		l := oldest(r.ordered, func(l *log) bool { return l.own && l.droppable() })
		if l == nil {
			store.Abort(fmt.Errorf("%w (the journal takes %d bytes)", ErrFull, r.MaxBytes))
		}
		r.dropFirst(l)
	}
}

func (r *Replica) ownBytes() (bytes int64) {
	for _, l := range r.ordered {
		if l.own {
			bytes += l.bytes
		}
	}
	return bytes
}

// enforceBounds takes from the author who has most, so that nobody can push out the others.
func (r *Replica) enforceBounds() {
	r.trim((*log).droppable, func(l *log) int64 { return l.bytes }, func() bool { return r.bytes > r.MaxBytes }, r.dropFirst)
	r.trim(
		func(l *log) bool { return l != r.own && l.id != liveLog && (!l.own || l.shared == l.head) },
		func(l *log) int64 { return int64(wire.FlagIf(r.logs[l.id] == l, 1)) },
		func() bool { return len(r.ordered) > r.maxLogs }, r.forget,
	)
}

// trim calls take with the oldest log that may give, of the author whose logs weigh most.
func (r *Replica) trim(may func(*log) bool, weight func(*log) int64, over func() bool, take func(*log)) {
	if !over() {
		return
	}
	shares := map[identity.Key]int64{}
	for _, l := range r.ordered {
		shares[l.Key] += weight(l)
	}
	for over() {
		var most int64
		for _, l := range r.ordered {
			if may(l) {
				most = max(most, shares[l.Key])
			}
		}
		l := oldest(r.ordered, func(l *log) bool { return may(l) && shares[l.Key] == most })
		if l == nil {
			return
		}
		before := weight(l)
		take(l)
		shares[l.Key] += weight(l) - before
	}
}

func oldest(logs []*log, among func(*log) bool) (first *log) {
	for _, l := range logs {
		if (first == nil || l.born < first.born) && among(l) {
			first = l
		}
	}
	return first
}

func (r *Replica) forget(l *log) {
	for l.floor < l.head {
		r.dropFirst(l)
	}
	r.tx.Delete(entryTable, ID{l.id, l.floor}.key())
	r.tx.Delete(logTable, l.id.key())
	deleteAll(r.tx, holderTable, l.id.key())
	i := r.place(l.id)
	r.ordered, r.digest = slices.Delete(r.ordered, i, i+1), r.digest-l.digest()
	delete(r.logs, l.id)

	if r.forgotten >= maxForgotten { // Ids are hashes, so the next is as good as any.
		key, _ := r.tx.Seek(forgottenTable, l.id.key())
		if key == nil {
			key, _ = r.tx.Seek(forgottenTable, nil)
		}
		r.tx.Delete(forgottenTable, key)
		r.forgotten--
	}
	r.tx.Put(forgottenTable, l.id.key(), number(l.head))
	r.forgotten++
}

// recall has a forgotten log known again for a while, since another member still keeps it. The two
// would else never agree, and that one would offer it at each meeting.
func (r *Replica) recall(it *Item) {
	if r.logs[it.Log] != nil || len(r.ordered) >= r.maxLogs {
		return
	}
	if l := r.declare(it.declaration); l != nil {
		l.born = r.now - r.MaxAge
		r.touch(r.adopt(l))
		r.noteDigest()
	}
}

func (r *Replica) forgottenHead(id LogID) uint64 {
	if r.forgotten == 0 {
		return 0
	}
	in := wire.NewReader(r.tx.Get(forgottenTable, id.key()))
	return in.U64()
}

// Dropped reports whether the replica has had an entry's place, and keeps it no more.
func (r *Replica) Dropped(id ID) bool {
	if l := r.logs[id.Log]; l != nil {
		return id.Seq <= l.floor
	}
	return id.Seq <= r.forgottenHead(id.Log)
}
