package replica

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// maxHolders is how many members are remembered as having an own log.
const maxHolders = 256

// Share notes that another member has an entry, and so those before it in its log. Only a
// member's own word, in Hold, counts for a body that follows its header.
func (r *Replica) Share(id ID) {
	l := r.logs[id.Log]
	for l != nil && l.own && l.shared < min(id.Seq, l.head) {
		if e := recordAt(r.tx, ID{l.id, l.shared + 1}); e != nil && e.size > chunkSize {
			return
		}
		l.shared++
		r.touch(l)
	}
}

// ShareAll notes that another member has the same digest, and so all own entries.
func (r *Replica) ShareAll() {
	for _, l := range r.ordered {
		if l.own && l.shared < l.head {
			l.shared = l.head
			r.touch(l)
		}
	}
}

// Hold takes a member's word that it has a log up to an entry, bodies and all.
func (r *Replica) Hold(holder Author, id ID) {
	l := r.logs[id.Log]
	if l == nil || !l.own {
		return
	}
	l.shared = max(l.shared, min(id.Seq, l.head))
	r.touch(l)
	key := binary.BigEndian.AppendUint32(l.id.key(), uint32(holder.Node))
	row := wire.AppendString(wire.AppendString(number(id.Seq), holder.Name), string(holder.Key))
	old := r.tx.Get(holderTable, key)
	if old == nil && (l.holders == maxHolders || id.Seq == 0) || bytes.Equal(old, row) {
		return
	}
	if old == nil {
		l.holders++
	}
	r.tx.Put(holderTable, key, row)
}

// Holders returns the members that have said that they have an own entry.
func (r *Replica) Holders(id ID) (holders []Author) {
	for key, row := range store.Rows(r.tx, holderTable, id.Log.key()) {
		k, in := wire.NewReader(key), wire.NewReader(row)
		if LogID(k.U64()) != id.Log {
			break
		}
		if in.U64() >= id.Seq {
			holders = append(holders, Author{stack.NodeID(k.U32()), identity.Credential{Name: in.String(), Key: identity.Key(in.String())}})
		}
	}
	return holders
}

// OwnHeads returns the last entries of at most n own logs that are not dropped. Logs that are not
// shared come first, and then the latest.
func (r *Replica) OwnHeads(n int) []ID { return r.firstHeads(n, func(l *log) bool { return l.own }) }

// HeldHeads is OwnHeads for the logs of all authors, as far as their bodies are whole.
func (r *Replica) HeldHeads(n int) []ID {
	return r.firstHeads(n, func(l *log) bool { return l.id != liveLog })
}

func (r *Replica) firstHeads(n int, among func(*log) bool) (heads []ID) {
	logs := slices.DeleteFunc(slices.Clone(r.ordered), func(l *log) bool { return !among(l) || l.floor == l.head })
	shared := func(l *log) byte { return wire.FlagIf(!l.own || l.shared == l.head, 1) }
	slices.SortStableFunc(logs, func(a, b *log) int { return cmp.Or(cmp.Compare(shared(a), shared(b)), cmp.Compare(b.born, a.born)) })
	for _, l := range logs[:min(n, len(logs))] {
		heads = append(heads, ID{l.id, r.Whole(l.id)})
	}
	return heads
}

// Unshared reports whether some own entry is not known to be with another member, and whether
// own entries take so much room that it soon has to be.
func (r *Replica) Unshared() (some, pressing bool) {
	some = slices.ContainsFunc(r.ordered, func(l *log) bool { return l.own && l.shared < l.head })
	return some, some && r.ownBytes() > r.MaxBytes/4
}
