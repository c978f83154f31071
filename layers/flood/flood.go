// Package flood sends a group message to every node of the network. It is a
// baseline for OMOLSR, and takes its place in a stack:
//
//	UDP:JOLSR:UNICAST:FLOOD(relays=all):REPAIR:FRAG
package flood

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

const (
	// history is how many messages are remembered. One that is forgotten while still
	// on its way is flooded again, so it is large.
	history  = 8192
	hopLimit = 255
	// refresh is for how long the list of neighbours is trusted. Selectors can change
	// without a new graph.
	refresh = 100 * time.Millisecond
)

// Kind describes the layer FLOOD, also named SMOLSR, which needs JOLSR below it.
// With relays=mpr, the default, multipoint relays repeat this node's messages; with
// relays=all every node does.
func Kind() stack.Kind { return multicast.Kind("FLOOD", newLayer, "SMOLSR") }

// layer repeats others' messages, and delivers those of its groups.
//
// Invariants:
//   - The first copy of a message decides whether this node repeats it. While the
//     duplicate cache holds it, no later copy is repeated or delivered.
//   - Every repeat lowers the hop limit, so a flood ends even if nodes have forgotten it.
//   - A node never repeats or delivers its own message.
type layer struct {
	*multicast.Layer
	tag           multicast.Tag
	neighbourhood routing.Neighbourhood

	// The neighbours as of graph, until stale; each list is sorted.
	graph                      *routing.Graph
	stale                      time.Duration
	symmetric, selectors, mprs []stack.NodeID
}

func newLayer(base *stack.Base) (stack.Layer, error) {
	tag := multicast.TagFloodMPR
	if base.Params.Choice("relays", "mpr", "all") == "all" {
		tag = multicast.TagFloodAll
	}
	neighbourhood, err := stack.Need[routing.Neighbourhood](base, "a layer that senses links (JOLSR)")
	if err != nil {
		return nil, err
	}
	return &layer{Layer: multicast.New(base, "flood", history), tag: tag, neighbourhood: neighbourhood}, nil
}

func (l *layer) Down(p *stack.Packet) {
	if l.PassDown(p) {
		return
	}
	if len(l.Receivers(&p.Envelope)) == 0 {
		multicast.Report(delivery.ReceiptOf(&p.Envelope), nil)
		p.Release()
		return
	}
	l.lookAround()
	if receipt := delivery.ReceiptOf(&p.Envelope); receipt != nil {
		multicast.Report(receipt, l.forwarders())
	}
	l.broadcast(l.NewHeader(l.tag, p.Group), p, hopLimit)
}

// forwarders returns the nodes that this one knows will repeat its message.
func (l *layer) forwarders() []stack.NodeID {
	if l.tag == multicast.TagFloodMPR {
		return l.mprs
	}
	var all []stack.NodeID
	for n, hops := range l.graph.Hops() {
		if hops > 0 {
			all = append(all, l.graph.IDs[n])
		}
	}
	return all
}

func (l *layer) Up(p *stack.Packet) {
	h, ok := l.Open(p)
	if !ok {
		return
	}
	hops := p.Pull(1)
	if h.Tag != multicast.TagFloodAll && h.Tag != multicast.TagFloodMPR || hops == nil || hops[0] == 0 {
		l.Reject(p)
		return
	}
	// The first copy decides, as in RFC 3626 section 3.4.1.
	if left := hops[0] - 1; l.First(h, p, multicast.Forward) && left > 0 {
		l.lookAround()
		if _, chosen := slices.BinarySearch(l.selectors, p.From); chosen || h.Tag == multicast.TagFloodAll {
			l.Forwarded()
			l.broadcast(h, multicast.Copy(p, nil), left)
		}
	}
	l.Accept(h, p)
}

func (l *layer) broadcast(h multicast.Header, p *stack.Packet, hops byte) {
	p.Targets = append(p.Targets[:0], l.symmetric...)
	if len(p.Targets) == 0 {
		p.Release()
		return
	}
	p.Push(hops)
	l.Send(h, p)
}

// lookAround brings the lists of neighbours up to date.
func (l *layer) lookAround() {
	g := l.Router.Graph()
	if g == l.graph && l.Now() < l.stale {
		return
	}
	l.graph, l.stale = g, l.Now()+refresh
	l.symmetric, l.selectors, l.mprs = l.symmetric[:0], l.selectors[:0], l.mprs[:0]
	for _, n := range l.neighbourhood.Neighbours() {
		if !n.Symmetric {
			continue
		}
		l.symmetric = append(l.symmetric, n.ID)
		if n.Selector {
			l.selectors = append(l.selectors, n.ID)
		}
		if n.MPR {
			l.mprs = append(l.mprs, n.ID)
		}
	}
	// A neighbour is listed once for each interface.
	l.symmetric, l.mprs = slices.Compact(l.symmetric), slices.Compact(l.mprs)
}
