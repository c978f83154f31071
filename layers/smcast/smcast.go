// Package smcast sends a group message as one routed copy to each member. It is
// the baseline for OMOLSR, and takes its place in a stack:
//
//	UDP:JOLSR:UNICAST:SMCAST:REPAIR:FRAG
package smcast

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/stack"
)

// history is how many messages are remembered. Only the router doubles any.
const history = 256

// Kind describes the layer SMCAST, which has no parameters and needs a router below it.
func Kind() stack.Kind {
	return multicast.Kind("SMCAST", func(base *stack.Base) (stack.Layer, error) {
		return &layer{multicast.New(base, "smcast", history)}, nil
	})
}

type layer struct{ *multicast.Layer }

func (l *layer) Down(p *stack.Packet) {
	if l.PassDown(p) {
		return
	}
	multicast.Report(delivery.ReceiptOf(&p.Envelope), nil)
	h := l.NewHeader(multicast.TagDirect, p.Group)
	for _, id := range slices.Clone(l.Receivers(&p.Envelope)) {
		l.SendDirect(h, p, id)
	}
	p.Release()
}

func (l *layer) Up(p *stack.Packet) {
	h, ok := l.Open(p)
	if !ok {
		return
	}
	if h.Tag != multicast.TagDirect {
		l.Reject(p)
		return
	}
	l.Accept(h, p)
}
