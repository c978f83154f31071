package replica

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// LogID names a log. It is the start of a hash of the log's declaration.
type LogID uint64

// liveLog holds what members without a journal have said. Nothing signs it, so it is never sent.
const liveLog LogID = 0

func (id LogID) key() []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 20), uint64(id)) }

func logIDOf(sum hash) LogID { return LogID(binary.BigEndian.Uint64(sum[:])) }

func (s Scope) sum(declaration []byte) hash { return sha256.Sum256(slices.Concat(s[:], declaration)) }

// Author is who writes a log.
type Author struct {
	Node stack.NodeID
	identity.Credential
}

// Self is this node as an author.
type Self struct {
	Node stack.NodeID
	*identity.Self
}

// A declaration is a random number, which tells the runs of an author apart, and the author.
const nonceSize = 8

func (a Author) append(b []byte) []byte {
	return a.Append(binary.BigEndian.AppendUint32(b, uint32(a.Node)))
}

func parseDeclaration(b []byte) (a Author, ok bool) {
	r := wire.NewReader(b)
	r.Bytes(nonceSize)
	a.Node = stack.NodeID(r.U32())
	a.Credential, ok = identity.ParseCredential(r.Rest())
	return a, ok && a.Node != 0 && len(b) <= maxExtra
}

// log is the entries that one run of an author has written.
type log struct {
	Author
	id          LogID
	declaration []byte
	sum         hash

	// Every entry up to head has come or is lost. Those up to floor are dropped, and of them
	// the store has only the last, as a tombstone. Some entry of another log names covered.
	head, floor, covered uint64
	// own says that it was written to this store, and shared how much of it another member has.
	own    bool
	shared uint64

	kept, holders uint64
	bytes         int64
	// born is that of its first entry above floor, or else of its head.
	born  time.Duration
	dirty bool
}

func (l *log) encode() []byte {
	b := append(wire.AppendSized([]byte{wire.FlagIf(l.own, 1)}, l.declaration), l.sum[:]...)
	return appendNumbers(b, l.head, l.floor, l.covered, l.shared, l.kept, l.holders, uint64(l.bytes), uint64(l.born))
}

func parseLog(key, row []byte) *log {
	k, r := wire.NewReader(key), wire.NewReader(row)
	l := &log{id: LogID(k.U64()), own: r.U8() != 0, declaration: bytes.Clone(r.Sized())}
	copy(l.sum[:], r.Bytes(len(l.sum)))
	l.head, l.floor, l.covered, l.shared, l.kept, l.holders = r.Uvarint(), r.Uvarint(), r.Uvarint(), r.Uvarint(), r.Uvarint(), r.Uvarint()
	l.bytes, l.born = int64(r.Uvarint()), time.Duration(r.Uvarint())
	var ok bool
	l.Author, ok = parseDeclaration(l.declaration)
	if !ok && l.id != liveLog {
		r.Fail()
	}
	check(&r, "a log")
	return l
}

// declare returns the log that a declaration describes, or nil. It is not yet the replica's.
func (r *Replica) declare(declaration []byte) *log {
	author, ok := parseDeclaration(declaration)
	if !ok {
		return nil
	}
	l := &log{Author: author, declaration: bytes.Clone(declaration), sum: r.scope.sum(declaration)}
	l.id = logIDOf(l.sum)
	l.head = r.forgottenHead(l.id)
	l.floor, l.covered = l.head, l.head
	return l
}

func (r *Replica) place(id LogID) int {
	i, _ := slices.BinarySearchFunc(r.ordered, id, func(l *log, id LogID) int { return cmp.Compare(l.id, id) })
	return i
}

// adopt makes a log the replica's, unless it is.
func (r *Replica) adopt(l *log) *log {
	if r.logs[l.id] == nil {
		r.logs[l.id], r.ordered = l, slices.Insert(r.ordered, r.place(l.id), l)
		r.digest += l.digest()
		if l.head > 0 {
			r.tx.Delete(forgottenTable, l.id.key())
			r.forgotten--
		}
		if !l.own && l.id != liveLog {
			r.news.Authors = append(r.news.Authors, l.Author)
		}
	}
	return r.logs[l.id]
}

// ownLog returns the log that this run writes to.
func (r *Replica) ownLog() *log {
	if self := r.Self(); r.own == nil || self != r.writer {
		nonce := make([]byte, nonceSize)
		_, _ = io.ReadFull(r.Random, nonce) // It cannot fail.
		l := r.declare(Author{self.Node, self.Credential()}.append(nonce))
		l.own = true
		r.own, r.writer = r.adopt(l), self
	}
	return r.own
}

// touch has a log's state saved.
func (r *Replica) touch(l *log) {
	if !l.dirty {
		l.dirty, r.dirty = true, append(r.dirty, l)
	}
}

// Head returns up to which number a log's entries have come or are lost.
func (r *Replica) Head(id LogID) uint64 {
	if l := r.logs[id]; l != nil {
		return l.head
	}
	return r.forgottenHead(id)
}

// recordFrom returns the first record of a log from a number on, or nil.
func recordFrom(tx store.Tx, id ID) *record {
	key, row := tx.Seek(entryTable, id.key())
	if key == nil || idOf(key).Log != id.Log {
		return nil
	}
	return parseRecord(key, row)
}

// recordAt returns an entry's record, or nil if there is none or only a tombstone.
func recordAt(tx store.Tx, id ID) *record {
	if e := recordFrom(tx, id); e != nil && e.ID == id && !e.tombstone {
		return e
	}
	return nil
}

func (r *Replica) put(e *record) { r.tx.Put(entryTable, e.key(), e.encode()) }

// charge counts bytes against a log's author.
func (r *Replica) charge(l *log, bytes int64) {
	l.bytes += bytes
	r.bytes += bytes
	r.touch(l)
}
