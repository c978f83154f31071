package omcast

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/clash"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// clashes carries the notes of nodes that have one id. Their addresses differ, so a note goes
// by unicast to where the last sign of such a node came from.
type clashes struct {
	contest *clash.Contest
	rivalAt path
}

// Contest implements clash.Carrier.
func (l *layer) Contest() *clash.Contest { return l.contest }

func (l *layer) hearOwnID(run uint32, at path, note []byte) {
	l.rivalAt = at
	l.contest.Hear(run, note)
}

// checkJoin looks for this node's id in a JOIN of any group.
func (l *layer) checkJoin(j join, from path) {
	if g := l.groups[j.group]; j.origin.id != l.ID || g != nil && j.origin == g.self.key {
		return
	}
	if to, found := l.pathTo(from.iface, j.addr); found {
		l.hearOwnID(j.origin.incarnation, to, nil)
	}
}

// checkRecords takes the records with this node's id that have outlasted a dead run's links.
func (l *layer) checkRecords(rivals []*entry) {
	slices.SortFunc(rivals, func(a, b *entry) int { return a.compare(b.key) })
	for _, e := range rivals {
		if to, found := l.pathToRecord(&e.record); found {
			l.hearOwnID(e.incarnation, to, nil)
		}
	}
}

func (l *layer) sendNote() {
	if note := l.contest.Note(); note != nil {
		b := be.AppendUint32(be.AppendUint32([]byte{version, typeClash}, uint32(l.ID)), l.Epoch)
		l.send(l.rivalAt, stack.Control, b, note)
	}
}

func (l *layer) takeNote(r *wire.Reader, from path) {
	id, epoch := stack.NodeID(r.U32()), r.U32()
	if !r.Failed() && id == l.ID && epoch != l.Epoch {
		l.hearOwnID(epoch, from, r.Rest())
	}
}
