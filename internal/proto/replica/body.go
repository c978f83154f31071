package replica

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// Chunk names a chunk of an entry's body.
type Chunk struct {
	ID
	Index int
}

// Append appends the chunk's name as it is sent.
func (c Chunk) Append(b []byte) []byte { return binary.AppendUvarint(c.ID.Append(b), uint64(c.Index)) }

// ReadChunk reads what Append wrote.
func ReadChunk(r *wire.Reader) Chunk { return Chunk{ReadID(r), int(min(r.Uvarint(), MaxSize))} }

func chunkKey(id ID, index int) []byte { return binary.BigEndian.AppendUint32(id.key(), uint32(index)) }

// hole is the first chunk that a body lacks, and the hash that it must have.
type hole struct {
	ID
	index int
	next  hash
}

func parseHole(key, row []byte) *hole {
	r := wire.NewReader(row)
	h := &hole{ID: idOf(key), index: int(r.U32())}
	copy(h.next[:], r.Bytes(len(h.next)))
	check(&r, "the state of a body")
	return h
}

func (h *hole) digest() uint64 { return digestOf(h.ID, 1+h.index) }

// holeOf returns nil for a body that is whole, or not wanted.
func (r *Replica) holeOf(id ID) *hole {
	if r.missing == 0 {
		return nil
	}
	row := r.tx.Get(missingTable, id.key())
	if row == nil {
		return nil
	}
	return parseHole(id.key(), row)
}

// setHole replaces one hole by another. Either may be nil.
func (r *Replica) setHole(old, h *hole) {
	if old != nil {
		r.missing, r.digest = r.missing-1, r.digest-old.digest()
		r.tx.Delete(missingTable, old.key())
	}
	if h != nil {
		r.missing, r.digest = r.missing+1, r.digest+h.digest()
		r.tx.Put(missingTable, h.key(), append(binary.BigEndian.AppendUint32(nil, uint32(h.index)), h.next[:]...))
	}
}

// Missing returns the next chunks of at most n bodies that are not whole, from an entry on.
func (r *Replica) Missing(from ID, n int) (chunks []Chunk) {
	for key, row := range store.Rows(r.tx, missingTable, from.key()) {
		if len(chunks) == n {
			break
		}
		h := parseHole(key, row)
		chunks = append(chunks, Chunk{h.ID, h.index})
	}
	return chunks
}

// Whole returns up to which number a log's entries have come with their bodies, or are lost.
func (r *Replica) Whole(id LogID) uint64 {
	if first := r.Missing(ID{Log: id}, 1); len(first) > 0 && first[0].Log == id {
		return first[0].Seq - 1
	}
	return r.Head(id)
}

// TakeChunk takes the chunk that a body lacks next, and reports whether it was that.
func (r *Replica) TakeChunk(c Chunk, content []byte) bool {
	h := r.holeOf(c.ID)
	if h == nil || h.index != c.Index || sha256.Sum256(content) != h.next {
		return false
	}
	e := recordAt(r.tx, c.ID)
	last := c.Index == chunkCount(e.size)-1
	if last && len(content) != e.size-c.Index*chunkSize || !last && len(content) != chunkSize+len(h.next) {
		return false // Its author has lied about its size.
	}
	r.tx.Put(chunkTable, chunkKey(c.ID, c.Index), bytes.Clone(content))
	if last {
		r.setHole(h, nil)
		e.wholeAt = r.nextPosition()
		r.complete(r.logs[c.Log], e, e.wholeAt)
		r.put(e)
	} else {
		r.setHole(h, &hole{c.ID, c.Index + 1, hash(content[chunkSize:])})
	}
	r.noteDigest()
	return true
}

// ChunkAt returns a chunk to hand on, or nil.
func (r *Replica) ChunkAt(c Chunk) []byte {
	if e := recordAt(r.tx, c.ID); e == nil || e.received || c.Log == liveLog {
		return nil
	}
	return r.tx.Get(chunkTable, chunkKey(c.ID, c.Index))
}

// complete acts on an entry whose body is whole. A reader gets it at a position.
func (r *Replica) complete(l *log, e *record, at Position) {
	switch {
	case l == r.own || l.id == liveLog:
	case e.kind == kindReceipt:
		r.takeReceipt(l, body(r.tx, e))
	case e.kind == kindPrivate && e.shown && !r.receive(e):
		r.markGap(l, at)
		return
	}
	r.show(e, at, Entry)
}

// body returns a copy of a body that is whole.
func body(tx store.Tx, e *record) []byte {
	whole := make([]byte, 0, e.size)
	for i := range chunkCount(e.size) {
		chunk := tx.Get(chunkTable, chunkKey(e.ID, i))
		whole = append(whole, chunk[:min(len(chunk), chunkSize)]...)
	}
	if len(whole) != e.size {
		store.Damaged("an entry of %d bytes has %d", e.size, len(whole))
	}
	return whole
}

// dropBody deletes what has come of a body. A reader that waits for it gets a gap.
func (r *Replica) dropBody(l *log, e *record) {
	if h := r.holeOf(e.ID); h != nil {
		r.setHole(h, nil)
		if e.shown {
			r.markGap(l, r.nextPosition())
		}
	}
	deleteAll(r.tx, chunkTable, e.key())
}
