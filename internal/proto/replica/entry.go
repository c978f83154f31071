package replica

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// ID names an entry, alike on every member. Numbers start at 1.
type ID struct {
	Log LogID
	Seq uint64
}

func (id ID) key() []byte { return binary.BigEndian.AppendUint64(id.Log.key(), id.Seq) }

func idOf(key []byte) ID {
	r := wire.NewReader(key)
	id := ID{LogID(r.U64()), r.U64()}
	check(&r, "the key of an entry")
	return id
}

// Append appends the id as it is sent.
func (id ID) Append(b []byte) []byte {
	return binary.AppendUvarint(binary.BigEndian.AppendUint64(b, uint64(id.Log)), id.Seq)
}

// maxSeq keeps sums of numbers from overflowing.
const maxSeq = 1 << 56

// ReadID reads what Append wrote.
func ReadID(r *wire.Reader) ID {
	id := ID{LogID(r.U64()), r.Uvarint()}
	if id.Seq > maxSeq {
		r.Fail()
	}
	return id
}

// AppendIDs appends a count and so many ids.
func AppendIDs(b []byte, ids []ID) []byte {
	b = binary.AppendUvarint(b, uint64(len(ids)))
	for _, id := range ids {
		b = id.Append(b)
	}
	return b
}

// ReadIDs reads what AppendIDs wrote.
func ReadIDs(r *wire.Reader) []ID {
	n := r.Count(9)
	if n > 2*MaxLogs {
		r.Fail()
		return nil
	}
	ids := make([]ID, n)
	for i := range ids {
		ids[i] = ReadID(r)
	}
	return ids
}

// The kinds of entry. One of a later kind is carried, and not shown.
const (
	kindPublic = iota
	kindPrivate
	kindReceipt
)

// header is what an entry says besides its body.
type header struct {
	kind byte
	time int64 // By its author's clock, in milliseconds.
	// past names the latest entries that its author had of other logs.
	past []ID
	size int
	// extra is what the kind adds. For a private entry that is its address.
	extra []byte
}

// MaxSize is the length of the longest entry.
const MaxSize = limits.Message

func (h *header) encode() []byte {
	b := AppendIDs(binary.AppendUvarint([]byte{h.kind}, uint64(h.time)), h.past)
	return append(binary.AppendUvarint(b, uint64(h.size)), h.extra...)
}

func parseHeader(b []byte) (h header, ok bool) {
	r := wire.NewReader(b)
	h.kind, h.time, h.past = r.U8(), int64(r.Uvarint()), ReadIDs(&r)
	size := r.Uvarint()
	h.size, h.extra = int(min(size, math.MaxInt32)), r.Rest()
	return h, !r.Failed() && size <= MaxSize+identity.Overhead && len(h.extra) <= maxExtra && (h.kind != kindPrivate || len(h.extra) >= addressSize)
}

const maxExtra = 1024

// A body is cut into chunks. Each but the last ends with the hash of the next, and the entry's
// signature covers the hash of the first. So each can be checked as it comes, from any holder.
const chunkSize = 16 << 10

type hash = [sha256.Size]byte

func chunkCount(size int) int { return (size + chunkSize - 1) / chunkSize }

// cut returns a body's chunks, and the hash of the first.
func cut(body []byte) (chunks [][]byte, root hash) {
	chunks, root = make([][]byte, chunkCount(len(body))), sha256.Sum256(nil)
	var next []byte
	for i := len(chunks) - 1; i >= 0; i-- {
		chunks[i] = slices.Concat(body[i*chunkSize:min((i+1)*chunkSize, len(body))], next)
		root = sha256.Sum256(chunks[i])
		next = root[:]
	}
	return chunks, root
}

// signed is the part of an entry that no carrier can change or leave out.
type signed struct {
	ID
	header
	encoded   []byte // The header.
	root      hash
	signature []byte
}

func (s *signed) text(l *log) []byte {
	return slices.Concat([]byte("mchannel journal entry 1"), l.sum[:], number(s.Seq), s.root[:], s.encoded)
}

func (s *signed) verify(l *log) bool { return ed25519.Verify(l.Key.Signing(), s.text(l), s.signature) }

// Item is an entry as it is sent.
type Item struct {
	signed
	// declaration is that of its log, which the receiver may know already.
	declaration []byte
	age         time.Duration
	// body is there if inline. A tombstone says that its sender has dropped the entry and
	// those just before it. Its signature proves that there were so many.
	body              []byte
	inline, tombstone bool
}

const (
	itemDeclares = 1 << iota
	itemInline
	itemTombstone
)

// maxAge keeps sums of times from overflowing.
const maxAge = 50 * 365 * 24 * time.Hour

func (it *Item) append(b []byte) []byte {
	b = append(b, wire.FlagIf(it.declaration != nil, itemDeclares)|wire.FlagIf(it.inline, itemInline)|wire.FlagIf(it.tombstone, itemTombstone))
	if it.declaration != nil {
		b = binary.AppendUvarint(wire.AppendSized(b, it.declaration), it.Seq)
	} else {
		b = it.Append(b)
	}
	b = append(wire.AppendSized(binary.AppendUvarint(b, uint64(it.age.Milliseconds())), it.encoded), it.signature...)
	if it.inline {
		return append(b, it.body...)
	}
	return append(b, it.root[:]...)
}

// ReadItem reads one item, which stays part of the input.
func (r *Replica) ReadItem(in *wire.Reader) (it Item) {
	flags := in.U8()
	it.inline, it.tombstone = flags&itemInline != 0, flags&itemTombstone != 0
	if flags&itemDeclares != 0 {
		it.declaration = in.Sized()
		it.ID = ID{logIDOf(r.scope.sum(it.declaration)), in.Uvarint()}
	} else {
		it.ID = ReadID(in)
	}
	it.age = time.Duration(min(in.Uvarint(), uint64(maxAge.Milliseconds()))) * time.Millisecond
	it.encoded, it.signature = in.Sized(), in.Bytes(ed25519.SignatureSize)
	var ok bool
	it.header, ok = parseHeader(it.encoded)
	if !ok || it.Seq == 0 || it.Seq > maxSeq || it.Log == liveLog || it.inline && (it.tombstone || it.size > chunkSize) {
		in.Fail()
	}
	if it.inline {
		it.body = in.Bytes(it.size)
		it.root = sha256.Sum256(it.body)
	} else {
		copy(it.root[:], in.Bytes(len(it.root)))
	}
	return it
}

// record is an entry as it is stored.
type record struct {
	signed
	// born is when it was written, by the journal's clock.
	born time.Duration
	// position is its place in the causal order. A reader that is shown it also gets its body
	// at wholeAt, if that came later, and word of its arrival at arrivedAt.
	position, wholeAt, arrivedAt Position
	shown, tombstone             bool
	// received says that a private entry has reached its receiver, and is not handed on.
	received bool
	// secret opens a private entry, on its author and its receiver.
	secret []byte
}

const (
	recordShown = 1 << iota
	recordTombstone
	recordReceived
)

func (e *record) encode() []byte {
	b := make([]byte, 0, 160+len(e.encoded))
	b = append(b, wire.FlagIf(e.shown, recordShown)|wire.FlagIf(e.tombstone, recordTombstone)|wire.FlagIf(e.received, recordReceived))
	b = appendNumbers(b, uint64(e.born), uint64(e.position), uint64(e.wholeAt), uint64(e.arrivedAt))
	return append(wire.AppendSized(wire.AppendSized(wire.AppendSized(b, e.secret), e.signature), e.encoded), e.root[:]...)
}

func parseRecord(key, row []byte) *record {
	r, e := wire.NewReader(row), &record{}
	flags := r.U8()
	e.ID, e.shown, e.tombstone, e.received = idOf(key), flags&recordShown != 0, flags&recordTombstone != 0, flags&recordReceived != 0
	e.born, e.position, e.wholeAt, e.arrivedAt = time.Duration(r.Uvarint()), Position(r.Uvarint()), Position(r.Uvarint()), Position(r.Uvarint())
	e.secret, e.signature, e.encoded = r.Sized(), r.Sized(), r.Sized()
	copy(e.root[:], r.Bytes(len(e.root)))
	var ok bool
	e.header, ok = parseHeader(e.encoded)
	if !ok {
		r.Fail()
	}
	check(&r, "an entry")
	return e
}

// hasBody reports whether the entry's body is kept, or will be when it comes.
func (e *record) hasBody() bool { return !e.tombstone && (!e.received || len(e.secret) > 0) }

// recordCost is about what an entry takes on disk besides its header and body.
const recordCost = 256

func (e *record) cost() int64 {
	if e.hasBody() {
		return int64(recordCost + len(e.encoded) + e.size)
	}
	return int64(recordCost + len(e.encoded))
}
