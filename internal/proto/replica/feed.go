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
		r.tx.Put(feedTable, at.key(), e.Append([]byte{byte(kind)}))
	}
}

// hide puts gaps where a reader would have got an entry.
func (r *Replica) hide(l *log, e *record) {
	for _, at := range []Position{e.position, e.wholeAt, e.arrivedAt} {
		if e.shown && at != 0 {
			r.markGap(l, at)
		}
	}
}

// markGap shows a gap in a log, or with nil in some other. Gaps that follow each other become
// one, in the last one's place, so they take no more room than the entries between them.
func (r *Replica) markGap(l *log, at Position) {
	// takeOver removes a gap, which then has an author only if that is l's too.
	takeOver := func(p Position, row []byte) {
		in := wire.NewReader(row)
		in.U8()
		if other := r.logs[ReadID(&in).Log]; l != nil && (other == nil || other.Key != l.Key) {
			l = nil
		}
		r.tx.Delete(feedTable, p.key())
		r.tx.Delete(gapTable, (^p).key())
	}
	r.tx.Delete(feedTable, at.key())
	if key, _ := r.tx.Seek(gapTable, (^(at - 1)).key()); key != nil {
		before := ^positionOf(key)
		if next, _ := r.rowAfter(before); next == 0 || next > at {
			takeOver(before, r.tx.Get(feedTable, before.key()))
		}
	}
	r.tx.Delete(gapTable, (^at).key())
	if next, row := r.rowAfter(at); next != 0 && Kind(row[0]) == Gap {
		takeOver(next, row)
		at = next
	}
	var of ID
	if l != nil {
		of.Log = l.id
	}
	r.tx.Put(feedTable, at.key(), of.Append([]byte{byte(Gap)}))
	r.tx.Put(gapTable, (^at).key(), []byte{1})
}

// rowAfter returns the next position at which a reader gets something, or zero.
func (r *Replica) rowAfter(p Position) (Position, []byte) {
	key, row := r.tx.Seek(feedTable, (p + 1).key())
	return positionOf(key), row
}

func positionOf(key []byte) Position {
	in := wire.NewReader(key)
	return Position(in.U64())
}

// liveExtra is how an entry of liveLog says who it is from.
func liveExtra(from Author, private bool) []byte {
	b := binary.BigEndian.AppendUint32([]byte{wire.FlagIf(private, 1)}, uint32(from.Node))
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
	for key, row := range store.Rows(tx, feedTable, append(after.key(), 0)) {
		r := wire.NewReader(row)
		event := Event{Position: positionOf(key), Kind: Kind(r.U8()), ID: ReadID(&r)}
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
	return positionOf(r.tx.Get(readerTable, wire.AppendString(nil, reader)))
}

// SetMark stores a reader's position. Its name has at most 255 bytes.
func (r *Replica) SetMark(reader string, p Position) {
	if p != r.Mark(reader) {
		r.tx.Put(readerTable, wire.AppendString(nil, reader), p.key())
	}
}
