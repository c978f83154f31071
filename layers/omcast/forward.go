package omcast

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/internal/proto/tree"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// planner remembers, for one graph, how this member divides each list of receivers.
// Lists are ids of four bytes each, as in a packet.
type planner struct {
	plans     map[string][]branch
	planBytes int
}

// branch is a child in the tree, and the receivers that it is to serve.
type branch struct {
	child     stack.NodeID
	receivers []byte
	missing   bool // The child is not in the mesh as this member knows it.
}

const maxPlanBytes = 256 << 10

// plan returns the branches of the minimum spanning tree of this member and receivers.
func (g *group) plan(receivers []byte) []branch {
	if branches, known := g.plans[string(receivers)]; known || len(receivers) == 0 {
		return branches
	}
	var ids []stack.NodeID
	for id := range slices.Chunk(receivers, 4) {
		ids = append(ids, stack.NodeID(be.Uint32(id)))
	}
	slices.Sort(ids)
	var branches []branch
	var nodes []int32
	for _, id := range slices.Compact(ids) {
		switch n, found := g.graph.Index(id); {
		case id == g.ID:
		case found && g.graph.Routes().Cost[n] >= 0:
			nodes = append(nodes, n)
		default:
			branches = append(branches, branch{child: id, missing: true})
		}
	}
	t := tree.Spanning(g.graph, g.graph.Self, nodes)
	for _, child := range t.Children(t.Root) {
		b := branch{child: g.graph.IDs[child]}
		for _, n := range slices.Sorted(slices.Values(t.Below(child))) {
			b.receivers = be.AppendUint32(b.receivers, uint32(g.graph.IDs[n]))
		}
		branches = append(branches, b)
	}
	if g.plans == nil || g.planBytes > maxPlanBytes {
		g.planner = planner{plans: map[string][]branch{}}
	}
	g.plans[string(receivers)] = branches
	g.planBytes += 2*len(receivers) + 64*(1+len(branches))
	return branches
}

func (l *layer) newHeader(class stack.Class) dataHeader {
	l.counter++
	return dataHeader{messageID: messageID{l.ID, uint16(l.Now().Milliseconds()), l.counter}, class: min(class, stack.Data)}
}

func (l *layer) sendPrivate(p *stack.Packet) {
	h := l.newHeader(p.Class)
	h.to = p.To
	if to, found := l.route(p.To, p.Group); found {
		if l.keep(h, branch{child: p.To}, byUnicast, p.Bytes(), new([]byte)) {
			h.flags |= flagConfirm
		}
		l.enqueue(to, h.class, h.append(l.scratch[:0]), p.Bytes())
	} else {
		l.count.noAddress.Add(1)
	}
}

// multicast sends a new message to its Targets, or else to the view.
func (g *group) multicast(p *stack.Packet) {
	receivers := make([]byte, 0, 256)
	for _, id := range p.Targets[:min(len(p.Targets), maxMembers)] {
		receivers = be.AppendUint32(receivers, uint32(id))
	}
	if len(p.Targets) == 0 {
		for i := range g.members {
			receivers = be.AppendUint32(receivers, uint32(g.members[i].ID))
		}
	}
	g.count.sent.Add(1)
	h := g.newHeader(p.Class)
	h.group = g.id
	g.forward(h, receivers, p.Bytes())

	if receipt := delivery.ReceiptOf(&p.Envelope); receipt != nil {
		var forwarders []stack.NodeID
		for _, b := range g.plan(receivers) {
			if len(b.receivers) > 0 {
				forwarders = append(forwarders, b.child)
			}
		}
		multicast.Report(receipt, forwarders)
	}
}

// forward gets a payload to each child in the tree of receivers.
//
// Invariants:
//   - Each receiver is a child, or in the share of exactly one.
//   - A share holds neither its child nor this member. It is therefore shorter at every
//     hop, and a message cannot loop even if members know different graphs.
//   - A member forwards and delivers a message once, while its duplicate cache holds it.
func (g *group) forward(h dataHeader, receivers, payload []byte) {
	branches := g.plan(receivers)
	var kept []byte
	send := func(to path, m mode, children []branch) {
		var buffer [256]byte
		copyOf := h
		copyOf.shares = buffer[:0]
		for _, b := range children {
			copyOf.shares = appendShare(copyOf.shares, b.child, b.receivers)
			if g.keep(h, b, m, payload, &kept) {
				copyOf.flags |= flagConfirm
			}
		}
		g.enqueue(to, h.class, copyOf.append(g.scratch[:0]), payload)
	}

	broadcastOn := make([]int, 0, 4)
	for _, iface := range g.transport.Interfaces() {
		ready := make([]branch, 0, 16)
		for _, b := range branches {
			if n := g.readyChild(b); n != nil && n.nearOn == iface.Index {
				ready = append(ready, b)
			}
		}
		if len(ready) > 0 && len(ready) >= g.minBroadcast {
			broadcastOn = append(broadcastOn, iface.Index)
			g.count.broadcasts.Add(1)
			send(path{iface: iface.Index}, byBroadcast, ready)
		}
	}
	for _, b := range branches {
		if n := g.readyChild(b); n != nil && slices.Contains(broadcastOn, n.nearOn) {
			continue
		}
		to, found := g.route(b.child, g.id)
		if n := g.neighbourByID(b.child); !found || n != nil && g.Now() > n.heardAt+2*suspectAfter {
			// The child may be dead, so its receivers are not left to it.
			g.forward(h, b.receivers, payload)
			b.receivers = nil
		}
		if !found {
			g.count.noAddress.Add(1)
			continue
		}
		if b.missing {
			g.count.direct.Add(1)
		}
		send(to, byUnicast, []branch{b})
	}
}

// readyChild returns the branch's child if it is ready for a broadcast: in range, and
// heard there within bc_period.
func (g *group) readyChild(b branch) *neighbour {
	if g.minBroadcast == 0 {
		return nil
	}
	if n := g.neighbourByID(b.child); n != nil && g.Now()-n.broadcastAt <= g.broadcastPeriod && g.inRange(n) {
		return n
	}
	return nil
}

// neighbourByID returns the virtual neighbour with that id, or nil.
func (g *group) neighbourByID(id stack.NodeID) *neighbour {
	if e := g.byID[id]; e != nil {
		if n := g.neighbours[e.key]; n != nil && n.linked {
			return n
		}
	}
	return nil
}

// takeData takes p, which holds only the payload by now. It serves the receivers that
// are left to this member before it delivers.
func (l *layer) takeData(h dataHeader, p *stack.Packet, from path) {
	g := l.groups[h.group]
	receivers, named := h.shareOf(l.ID)
	if h.origin == l.ID || h.to != l.ID && (g == nil || !named) {
		p.Release()
		return
	}
	l.confirm(h, from)
	if _, seen := l.messages.get(h.messageID, l.Now()); seen {
		l.count.duplicates.Add(1)
		p.Release()
		return
	}
	l.messages.put(h.messageID, struct{}{}, l.Now())
	late := h.flags&(flagResent|flagLate) != 0
	h.flags = wire.FlagIf(late, flagLate)
	if len(receivers) > 0 {
		l.count.forwarded.Add(1)
		g.forward(h, receivers, p.Bytes())
	}
	p.Envelope = stack.Envelope{From: h.origin, To: h.to, Group: h.group, Class: h.class, Targets: p.Targets[:0]}
	if _, e := l.member(h.origin, h.group); e != nil && !late && e.delay.queued(h.stamp, l.Now()) {
		p.Flags = stack.Congested
	}
	l.count.delivered.Add(1)
	l.Above.Up(p)
}
