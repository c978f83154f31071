package omolsr

import (
	"encoding/binary"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/bloom"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/tree"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// forestPlan sends one packet to the root's children in t, a tree of links, with
// the rest of the tree in its header.
func forestPlan(g *routing.Graph, t *tree.Tree) *plan {
	p := &plan{}
	var forestOf func(n int32) ([]byte, bloom.Filter)
	forestOf = func(n int32) (forest []byte, leaves bloom.Filter) {
		cost := 0
		for _, child := range t.Children(n) {
			cost += int(t.Cost[child])
			if len(t.Children(child)) == 0 {
				leaves.Add(bloom.Hash(g.IDs[child]))
				continue
			}
			itsForest, itsLeaves := forestOf(child)
			forest = binary.BigEndian.AppendUint32(forest, uint32(g.IDs[child]))
			forest = wire.AppendSized(forest, append(appendLeaves(nil, &itsLeaves), itsForest...))
		}
		p.hops = append(p.hops, hop{children: len(t.Children(n)), cost: cost, header: len(forest)})
		return forest, leaves
	}
	if children := t.Children(t.Root); len(children) > 0 {
		forest, _ := forestOf(t.Root)
		p.add(branch{targets: idsOf(g, children), header: wire.AppendSized(nil, forest)})
	}
	return p
}

// forwardForest takes the forest off p and, if this node heads one of its trees,
// passes the payload on with that tree's own forest. The header only shrinks, so a
// message cannot go round in circles. It reports whether all was well formed.
func (l *layer) forwardForest(h multicast.Header, p *stack.Packet) bool {
	r := wire.NewReader(p.Bytes())
	var mine []byte
	ok := walk(r.Sized(), func(id stack.NodeID, body []byte) {
		if id == l.ID {
			mine = body
		}
	})
	if !ok || r.Failed() {
		return false
	}
	p.Pull(p.Len() - r.Len())
	if mine == nil {
		return true
	}
	r = wire.NewReader(mine)
	leaves, forest := readLeaves(&r), r.Rest()
	l.listed = l.listed[:0]
	ok = walk(forest, func(id stack.NodeID, _ []byte) { l.listed = append(l.listed, id) })
	if !ok || r.Failed() || slices.Contains(l.listed, l.ID) {
		return false
	}
	if !l.First(h, p, multicast.Forward) {
		return true
	}
	l.Forwarded()

	c := multicast.Copy(p, forest)
	var length [binary.MaxVarintLen64]byte
	c.Push(binary.AppendUvarint(length[:0], uint64(len(forest)))...)
	c.Targets = append(c.Targets, l.listed...)

	g := l.Router.Graph()
	search := leafSearch{graph: g, header: h, from: p.From, forwarders: c.Targets}
	moved := search.amongNeighbours(&leaves, &c.Targets)
	distant := search.anywhere(&moved)
	l.unresolved.Add(moved.Len())
	if len(c.Targets) > 0 {
		slices.Sort(c.Targets)
		l.Send(h, c)
	} else {
		c.Release()
	}
	for _, id := range distant {
		l.sendDirect(h, p, id)
	}
	return true
}

// leafSearch turns the Bloom filter of a forwarder's leaves back into members.
type leafSearch struct {
	graph      *routing.Graph
	header     multicast.Header
	from       stack.NodeID
	forwarders []stack.NodeID // Sorted.
}

// matches reports whether node n can be one of leaves. The nodes above and the
// forwarders below cannot, and must not hide a leaf that hashes like them.
func (s *leafSearch) matches(leaves *bloom.Filter, n int32) bool {
	id := s.graph.IDs[n]
	if !leaves.Has(bloom.Hash(id)) || id == s.from || id == s.header.Origin || s.graph.Nodes[n].Incarnation(s.header.Group) == 0 {
		return false
	}
	_, forwards := slices.BinarySearch(s.forwarders, id)
	return !forwards
}

// amongNeighbours appends the neighbours that match leaves to targets, and returns
// the leaves that are left to routing: those that no neighbour matches, and those
// that may lie behind a suspect link, since there may be a better way.
func (s *leafSearch) amongNeighbours(leaves *bloom.Filter, targets *[]stack.NodeID) bloom.Filter {
	var found, doubted bloom.Filter
	for _, arc := range s.graph.Out(s.graph.Self) {
		if !s.matches(leaves, arc.To) {
			continue
		}
		if id := s.graph.IDs[arc.To]; arc.Cost < routing.CostSuspect {
			found.Add(bloom.Hash(id))
			*targets = append(*targets, id)
		} else {
			doubted.Add(bloom.Hash(id))
		}
	}
	found = found.Without(&doubted)
	return leaves.Without(&found)
}

// anywhere returns the members within reach that match leaves, and takes what they
// match out of leaves.
func (s *leafSearch) anywhere(leaves *bloom.Filter) (members []stack.NodeID) {
	if *leaves == (bloom.Filter{}) {
		return nil
	}
	var found bloom.Filter
	for n, hops := range s.graph.Hops() {
		if hops > 0 && s.matches(leaves, int32(n)) {
			found.Add(bloom.Hash(s.graph.IDs[n]))
			members = append(members, s.graph.IDs[n])
		}
	}
	*leaves = leaves.Without(&found)
	return members
}
