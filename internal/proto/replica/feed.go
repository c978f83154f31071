package replica

import (
	"encoding/binary"
	"iter"
	"time"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// Position is a place in this member's order of entries. The first is 1.
type Position uint64

// Kind says what a reader gets at a position.
type Kind byte

// The kinds.
const (
	Entry   Kind = iota // An entry with its body.
	Pending             // An entry whose body comes later, as an Entry.
	Gap                 // Entries are lost. The Author is theirs, or zero.
	Arrived             // An own private entry has reached its receiver.
)

// Event is what a reader gets at a position.
type Event struct {
	Kind
	Position Position
	// ID is zero for what a member without a journal has said.
	ID ID
	Author
	Time         time.Time
	Data         []byte
	Size         int
	Own, Private bool
	// To is the fingerprint of a private entry's receiver.
	To string
}

func (r *Replica) nextPosition() Position {
	r.last++
	return r.last
}

// Last returns the latest position.
func (r *Replica) Last() Position { return r.last }

func (p Position) key() []byte { return number(uint64(p)) }

func (r *Replica) show(e *record, at Position, kind Kind) {
	if e.shown {
		r.tx.Put(feedTable, at.key(), e.ID.Append([]byte{byte(kind)}))
	}
}

// hide puts a gap where a reader would have got an entry.
func (r *Replica) hide(l *log, e *record) {
	if !e.shown {
		return
	}
	for _, at := range []Position{e.position, e.wholeAt, e.arrivedAt} {
		if at != 0 && at != l.gapAt {
			r.tx.Delete(feedTable, at.key())
		}
	}
	r.markGap(l, max(e.position, e.wholeAt), true)
}

// markGap shows a gap, with or without the log's author. A log keeps only its latest. A reader
// that has not passed an earlier one has not passed that either.
func (r *Replica) markGap(l *log, at Position, named bool) {
	var of ID
	if named {
		of.Log = l.id
	}
	r.tx.Put(feedTable, at.key(), of.Append([]byte{byte(Gap)}))
	r.keepLater(&l.gapAt, at)
	r.touch(l)
}

// keepLater deletes the earlier of two gaps, and leaves the other's position in kept.
func (r *Replica) keepLater(kept *Position, other Position) {
	if earlier := min(*kept, other); earlier != 0 && *kept != other {
		r.tx.Delete(feedTable, earlier.key())
	}
	*kept = max(*kept, other)
}

// liveExtra is how an entry of liveLog says who it is from.
func liveExtra(from Author, private bool) []byte {
	b := binary.BigEndian.AppendUint32([]byte{flagIf(private, 1)}, uint32(from.Node))
	return wire.AppendString(wire.AppendString(b, from.Name), string(from.Key))
}

// A page of events ends at either bound.
const (
	pageEvents = 256
	pageBytes  = 1 << 20
)

// Page returns the first events after a position, or none if there are no more.
func (r *Replica) Page(after Position) []Event {
	return page(r.tx, after, func(id LogID) *log { return r.logs[id] })
}

// Events yields the events of a store that no replica has open.
func Events(s store.Store, after Position) iter.Seq2[Event, error] {
	return Pages(after, func(after Position) (events []Event, err error) {
		err = s.Update(func(tx store.Tx) {
			readMeta(tx)
			events = page(tx, after, func(id LogID) *log {
				if row := tx.Get(logTable, id.key()); row != nil {
					return parseLog(id.key(), row)
				}
				return nil
			})
		})
		return events, err
	})
}

// Pages yields the events of page after page, until one is empty or fails.
func Pages(after Position, next func(after Position) ([]Event, error)) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		for at := after; ; {
			events, err := next(at)
			if err != nil {
				yield(Event{}, err)
			}
			if err != nil || len(events) == 0 {
				return
			}
			for _, e := range events {
				if !yield(e, nil) {
					return
				}
				at = e.Position
			}
		}
	}
}

func page(tx store.Tx, after Position, logOf func(LogID) *log) (events []Event) {
	size := 0
	for key, row := range rows(tx, feedTable, append(after.key(), 0)) {
		k, r := wire.NewReader(key), wire.NewReader(row)
		event := Event{Position: Position(k.U64()), Kind: Kind(r.U8()), ID: ReadID(&r)}
		check(&r, "a position")
		if l := logOf(event.ID.Log); l != nil {
			event.Author, event.Own = l.Author, l.own
		}
		if event.Kind != Gap {
			event.fill(tx)
		}
		events, size = append(events, event), size+len(event.Data)
		if len(events) == pageEvents || size >= pageBytes {
			break
		}
	}
	return events
}

func (event *Event) fill(tx store.Tx) {
	e := recordAt(tx, event.ID)
	if e == nil {
		store.Damaged("the entry at position %d is missing", event.Position)
	}
	event.Time, event.Size = time.UnixMilli(e.time), e.size
	if e.kind == kindPrivate {
		event.Private, event.To, event.Size = true, identity.FingerprintOf(e.extra), max(e.size-identity.Overhead, 0)
	}
	if e.Log == liveLog {
		r := wire.NewReader(e.extra)
		event.ID, event.Private, event.Node = ID{}, r.U8() != 0, stack.NodeID(r.U32())
		event.Name, event.Key = r.String(), identity.Key(r.String())
	}
	if event.Kind != Entry {
		return
	}
	var ok bool
	event.Data, ok = text(tx, e)
	if !ok {
		store.Damaged("the entry at position %d does not open", event.Position)
	}
}

// Mark returns the position that is stored for a reader, or zero.
func (r *Replica) Mark(reader string) Position {
	in := wire.NewReader(r.tx.Get(readerTable, wire.AppendString(nil, reader)))
	return Position(in.U64())
}

// SetMark stores a reader's position. Its name has at most 255 bytes.
func (r *Replica) SetMark(reader string, p Position) {
	if p != r.Mark(reader) {
		r.tx.Put(readerTable, wire.AppendString(nil, reader), p.key())
	}
}
