package multicasttest

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// router stands for everything below a multicast layer.
type router struct {
	*stack.Base
	net  *Network
	node *Node
}

func (r *router) Interfaces() []stack.Interface   { return r.net.medium }
func (r *router) Graph() *routing.Graph           { return r.node.view }
func (*router) Links(stack.NodeID) []stack.NodeID { return nil }
func (*router) Join(string) stack.GroupID         { return Group }
func (*router) Leave(stack.GroupID)               {}

func (r *router) Members(group stack.GroupID) []mesh.Member { return r.Graph().Members(group) }

func (r *router) Full(e *stack.Envelope) bool {
	r.node.Asked = *e
	return r.node.Busy
}

func (r *router) Down(p *stack.Packet) {
	if r.net.Discard {
		p.Release()
		return
	}
	r.node.Sent = append(r.node.Sent, p)
	if p.Len() > mesh.MaxPacket || (p.To == 0) == (len(p.Targets) == 0) {
		r.net.t.Fatalf("a router cannot take %d bytes with the envelope %+v", p.Len(), p.Envelope)
	}
	if p.To != 0 {
		r.route(p, p.To)
		return
	}
	g := r.Graph()
	var near []int32
	for _, id := range p.Targets {
		n, known := g.Index(id)
		if _, linked := g.Cost(g.Self, n); known && linked {
			near = append(near, n)
		} else {
			r.route(p, id)
		}
	}
	medium := r.net.medium[0]
	if p.Flags&stack.Broadcast == 0 && int64(len(near))*int64(medium.Unicast.Of(p.Len())) < int64(medium.Broadcast.Of(p.Len())) {
		for _, n := range near {
			r.count(p, medium.Unicast)
			r.arrive(p, n, 0)
		}
	} else if len(near) > 0 {
		r.count(p, medium.Broadcast)
		for _, arc := range g.Out(g.Self) {
			r.arrive(p, arc.To, 0)
		}
	}
}

func (r *router) route(p *stack.Packet, to stack.NodeID) {
	g := r.Graph()
	n, known := g.Index(to)
	if !known || g.Routes().Cost[n] <= 0 {
		return
	}
	for range g.Routes().Path(n)[1:] {
		r.count(p, r.net.medium[0].Unicast)
	}
	r.arrive(p, n, to)
}

func (r *router) count(p *stack.Packet, airtime stack.Airtime) {
	r.net.Frames++
	r.net.Bytes += p.Len()
	r.net.Airtime += airtime.Of(p.Len())
}

func (r *router) arrive(p *stack.Packet, at int32, to stack.NodeID) {
	c := stack.NewPacket(p.Bytes())
	c.From, c.To, c.Class, c.Flags = r.ID, to, p.Class, p.Flags&(stack.Congested|stack.Datagram)
	r.net.queue = append(r.net.queue, arrival{at, c})
}

func (r *router) Neighbours() []routing.Neighbour {
	g := r.Graph()
	links := qos.NetworkOf(g)
	mine := qos.Select(links, g.Self, qos.RFC)
	var list []routing.Neighbour
	for _, arc := range g.Out(g.Self) {
		list = append(list, routing.Neighbour{
			ID: g.IDs[arc.To], Symmetric: true,
			MPR: slices.Contains(mine, arc.To), Selector: slices.Contains(qos.Select(links, arc.To, qos.RFC), g.Self),
		})
	}
	return list
}
