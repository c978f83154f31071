package replica

import (
	"bytes"
	"errors"
	"slices"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// A private entry's header has its address: the receiver's fingerprint, and an envelope from
// which only the receiver gets the body's key. The receiver answers with a receipt, which is an
// entry of its own that lists what has arrived. Whoever has the receipt drops those bodies.
const addressSize = identity.FingerprintSize + identity.EnvelopeSize

// maxReceipt is how many entries one receipt lists, so that it is one chunk.
const maxReceipt = 512

// binding ties an envelope to one entry, so that no other author can pass it off as theirs.
func binding(l *log, seq uint64) []byte {
	return slices.Concat([]byte("mchannel journal private 1"), l.sum[:], number(seq))
}

// Each body has a key of its own.
var onlyNonce = make([]byte, 12)

func (r *Replica) writePrivate(to identity.Key, data []byte) *record {
	l := r.ownLog()
	envelope, secret, ok := to.Enclose(binding(l, l.head+1), r.Random)
	if !ok {
		store.Abort(errors.New("nothing can be sealed to that key"))
	}
	h := header{kind: kindPrivate, extra: slices.Concat(to.Sum(), envelope)}
	return r.write(h, seal.AEAD(secret).Seal(nil, onlyNonce, data, nil), secret[:])
}

func (e *record) isFor(key identity.Key) bool {
	return e.kind == kindPrivate && bytes.HasPrefix(e.extra, key.Sum())
}

// address shows a private entry to the reader if it is for this node.
func (r *Replica) address(l *log, e *record) {
	self := r.Self()
	if !e.isFor(self.Public()) {
		return
	}
	if secret, ok := self.Disclose(binding(l, e.Seq), e.extra[identity.FingerprintSize:addressSize]); ok {
		e.shown, e.secret = true, secret[:]
	}
}

// text returns what a reader gets of an entry that is whole.
func text(tx store.Tx, e *record) (data []byte, ok bool) {
	data = body(tx, e)
	if len(e.secret) != len(hash{}) {
		return data, e.kind == kindPublic
	}
	data, err := seal.AEAD(hash(e.secret)).Open(data[:0], onlyNonce, data, nil)
	return data, err == nil
}

// receive takes a whole private entry for this node, and reports whether it opens.
func (r *Replica) receive(e *record) bool {
	e.received, r.arrived = true, append(r.arrived, e.ID)
	_, ok := text(r.tx, e)
	return ok
}

// writeReceipts ends a transaction, so that no entry is stored without its receipt.
func (r *Replica) writeReceipts() {
	for ids := range slices.Chunk(r.arrived, maxReceipt) {
		r.write(header{kind: kindReceipt}, AppendIDs(nil, ids), nil)
	}
	r.arrived = nil
}

func (r *Replica) takeReceipt(from *log, content []byte) {
	in := wire.NewReader(content)
	for _, id := range ReadIDs(&in) {
		e := recordAt(r.tx, id)
		if e == nil || e.received || id.Log == liveLog || !e.isFor(from.Key) {
			continue
		}
		l, before := r.logs[id.Log], e.cost()
		e.received = true
		if l.own && len(e.secret) > 0 {
			e.arrivedAt = r.nextPosition()
			r.show(e, e.arrivedAt, Arrived)
		} else {
			e.secret = nil // If it had one, another device with this key has the entry.
			r.dropBody(l, e)
		}
		r.charge(l, e.cost()-before)
		r.put(e)
	}
}
