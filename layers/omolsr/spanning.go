package omolsr

import (
	"encoding/binary"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/tree"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// spanningPlan routes a copy to each child in t, with the members below it listed.
func spanningPlan(g *routing.Graph, t *tree.Tree) *plan {
	p := &plan{}
	for _, child := range t.Children(t.Root) {
		below := t.Below(child)
		slices.Sort(below)
		header := binary.AppendUvarint(nil, uint64(len(below)))
		for _, n := range below {
			header = binary.BigEndian.AppendUint32(header, uint32(g.IDs[n]))
		}
		p.add(branch{to: g.IDs[child], header: header})
	}
	return p
}

// forwardSpanning takes the list of receivers off p, and plans a tree over them.
// Every copy lists fewer than this one, so a message cannot go round in circles. It
// reports whether the list was well formed.
func (l *layer) forwardSpanning(h multicast.Header, p *stack.Packet) bool {
	r := wire.NewReader(p.Bytes())
	l.listed = l.listed[:0]
	var last stack.NodeID
	for range r.Count(4) {
		id := stack.NodeID(r.U32())
		if id <= last || id == l.ID {
			return false
		}
		l.listed, last = append(l.listed, id), id
	}
	if r.Failed() || p.To == 0 {
		return false
	}
	p.Pull(p.Len() - r.Len())
	if len(l.listed) > 0 && l.First(h, p, multicast.Forward) {
		l.Forwarded()
		l.follow(l.cachedPlan(spanning, l.listed), h, p)
	}
	return true
}
