package jolsr

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/clash"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// Nodes that have one id keep refuting each other's adverts, so each gets the other's, through
// any relays. The notes with which they settle the clash travel at the adverts' ends.

// Contest implements clash.Carrier.
func (l *layer) Contest() *clash.Contest { return l.contest }

// handleOwn handles a part of an advert under this node's id.
func (a *advertReader) handleOwn(p advert.Part) {
	a.publisher.refute(p.Version)
	if p.Version.Epoch == a.Epoch {
		return
	}
	if whole := advert.Intern(a.builder.Assemble(a.ID, p)); whole != nil {
		a.contest.HearRelayed(p.Version.Epoch, p.Version.Number, whole.Tail())
	}
}

// overhear takes a frame that another run with this node's id has sent. There can be no link
// to it, so only its own adverts are read.
func (a *advertReader) overhear(epoch uint32, messages []byte) {
	a.contest.Hear(epoch, nil)
	eachPartOf(a.ID, messages, func(node, tc olsr.Message) {
		if p, err := advert.ParsePart(node, tc); err == nil {
			a.handleOwn(p)
		}
	})
}

// echo repeats the adverts in a frame from one of two neighbours with one id, which may not
// hear each other. The other would else get them only when the links have gone over to it.
func (a *advertReader) echo(id stack.NodeID, messages []byte) {
	eachPartOf(id, messages, func(node, tc olsr.Message) { a.flooder.queue(slices.Concat(node, tc)) })
}

// eachPartOf shows f the parts of one node's adverts that are among the messages.
func eachPartOf(id stack.NodeID, messages []byte, f func(node, tc olsr.Message)) {
	for m, rest, err := olsr.NextMessage(messages); err == nil; m, rest, err = olsr.NextMessage(rest) {
		body := wire.NewReader(m.Body())
		if _, known := advert.ReadVersion(&body); !known || m.Type() != olsr.TypeNode || m.Originator() != id {
			continue
		}
		if tc, _, paired := tcOf(m, rest); paired && len(m)+len(tc) <= packet.ControlRoom {
			f(m, tc)
		}
	}
}
