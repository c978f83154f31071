package replica

import "github.com/mchannel-go/manet/internal/proto/wire"

// Erase takes the private entry at a position from the reader, and drops the secret that opens it.
// The body goes too, unless it has yet to reach its receiver. Other positions are left alone.
func (r *Replica) Erase(at Position) {
	in := wire.NewReader(r.tx.Get(feedTable, at.key()))
	kind, id := Kind(in.U8()), ReadID(&in)
	if in.Failed() || kind != Entry {
		return
	}
	e := recordAt(r.tx, id)
	if e == nil || e.kind != kindPrivate {
		return
	}
	for _, p := range []Position{e.position, e.wholeAt, e.arrivedAt} {
		r.tx.Delete(feedTable, p.key())
	}
	l, before := r.logs[id.Log], e.cost()
	e.shown, e.secret = false, nil
	if e.received {
		r.dropBody(l, e)
	}
	r.charge(l, e.cost()-before)
	r.put(e)
}
