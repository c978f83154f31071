// Package omolsr sends group messages along a tree that the sender plans from the
// routing layer's graph. The tree travels in the packet's header, so the layer has
// no control messages and no state to agree on. It repairs nothing: JOLSR below
// repairs each hop, and REPAIR above the whole way.
//
//	UDP:JOLSR:UNICAST:OMOLSR(tree=auto):REPAIR:FRAG
package omolsr

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

const (
	// history is how many messages are remembered.
	history = 1024
	// maxPacket leaves room for the headers of the layers between this and the router.
	maxPacket = mesh.MaxPacket - 64
)

// Kind describes the layer OMOLSR, which needs a routing layer below it. Its parameter
// tree says how this node's own messages travel:
//
//   - auto, the default: along the tree that takes least airtime, each hop by
//     broadcast or by unicast;
//   - radio: by one broadcast from each of as few forwarders as can be found;
//   - mst: by routed copies along a minimum spanning tree of the members.
//
// A node forwards all three, whatever its own setting. Above a router that is not JOLSR it
// has no graph to plan from, and routes a copy to each member.
func Kind() stack.Kind { return multicast.Kind("OMOLSR", newLayer) }

// layer plans the trees of this node's messages, and follows those in others' headers.
//
// Invariants:
//   - Each receiver of a plan is in its tree, or gets a routed copy of its own.
//   - What a header leaves to do shrinks at every forwarder, so a message cannot loop
//     even if nodes know different graphs.
//   - A node forwards a message once and delivers it once, while the duplicate cache
//     holds it.
//   - A cached plan is used only with the graph that it was made from.
type layer struct {
	*multicast.Layer
	tag       multicast.Tag
	transport stack.Transport
	plans     planCache
	listed    []stack.NodeID // Scratch.

	planned, direct, unresolved *stack.Counter
}

var _ multicast.Planner = (*layer)(nil)

var tags = map[string]multicast.Tag{"auto": multicast.TagAuto, "radio": multicast.TagRadio, "mst": multicast.TagSpanning}

func newLayer(base *stack.Base) (stack.Layer, error) {
	l := &layer{
		Layer:      multicast.New(base, "omolsr", history),
		tag:        tags[base.Params.Choice("tree", "auto", "radio", "mst")],
		planned:    base.Counter("omolsr.trees_planned"),
		direct:     base.Counter("omolsr.direct_copies"),
		unresolved: base.Counter("omolsr.unknown_leaves"),
	}
	l.transport, _ = stack.Find[stack.Transport](base)
	return l, nil
}

func (l *layer) Down(p *stack.Packet) {
	if l.PassDown(p) {
		return
	}
	receipt := delivery.ReceiptOf(&p.Envelope)
	forwarders := l.originate(p, l.Receivers(&p.Envelope))
	multicast.Report(receipt, forwarders)
}

const shortHeader = 128

// originate sends the payload p to receivers, and returns the forwarders.
func (l *layer) originate(p *stack.Packet, receivers []stack.NodeID) []stack.NodeID {
	if len(receivers) == 0 {
		p.Release()
		return nil
	}
	plan := l.planFor(receivers, p.Len())
	fits := plan.headerSize+p.Len() <= maxPacket
	// A single branch needs no copy, if its header leaves room for those of the layers below.
	if fits && len(plan.branches) == 1 && len(plan.missing) == 0 && plan.headerSize <= shortHeader {
		b := plan.branches[0]
		p.Push(b.header...)
		p.To, p.Targets = b.to, append(p.Targets[:0], b.targets...)
		l.Send(l.NewHeader(l.tag, p.Group), p)
		return plan.forwarders
	}
	defer p.Release()
	if fits {
		l.follow(plan, l.NewHeader(l.tag, p.Group), p)
		return plan.forwarders
	}
	if len(receivers) == 1 {
		l.sendDirect(l.NewHeader(l.tag, p.Group), p, receivers[0])
		return nil
	}
	// Each half is a message of its own, so that a forwarder of both serves both.
	receivers = slices.Clone(receivers)
	half := len(receivers) / 2
	forwarders := slices.Concat(l.originate(p.Clone(), receivers[:half]), l.originate(p.Clone(), receivers[half:]))
	slices.Sort(forwarders)
	return slices.Compact(forwarders)
}

// follow sends the copies of the payload p that plan asks for.
func (l *layer) follow(plan *plan, h multicast.Header, p *stack.Packet) {
	for _, b := range plan.branches {
		c := multicast.Copy(p, b.header)
		c.To, c.Targets = b.to, append(c.Targets, b.targets...)
		l.Send(h, c)
	}
	for _, id := range plan.missing {
		l.sendDirect(h, p, id)
	}
}

func (l *layer) sendDirect(h multicast.Header, p *stack.Packet, to stack.NodeID) {
	l.direct.Add(1)
	l.SendDirect(h, p, to)
}

func (l *layer) Up(p *stack.Packet) {
	h, ok := l.Open(p)
	if !ok {
		return
	}
	switch h.Tag {
	case multicast.TagDirect:
	case multicast.TagSpanning:
		ok = l.forwardSpanning(h, p)
	case multicast.TagRadio, multicast.TagAuto:
		ok = l.forwardForest(h, p)
	default:
		ok = false
	}
	if !ok {
		l.Reject(p)
		return
	}
	l.Accept(h, p)
}
