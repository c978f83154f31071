package jolsr

import (
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// Up takes a datagram apart (section 3.4).
func (l *layer) Up(datagram *stack.Packet) {
	defer datagram.Release()
	p := l.links.Port(datagram.Interface)
	if p == nil {
		return
	}
	l.hellos.newDatagram()
	seq, messages, _ := olsr.ParsePacket(datagram.Bytes()) // A malformed one has no first message.
	first, rest, err := olsr.NextMessage(messages)
	frame := hop.Frame{Size: datagram.Len()}
	switch {
	case err == nil && first.Type() != olsr.TypeFrame:
		if k := l.mode.plainLink(p, datagram.Addr, messages); k != nil {
			l.handleMessages(k, messages, flooded)
		}
	case err != nil || !frame.Parse(first.Body()) || first.Originator() == 0:
		l.count.malformed.Add(1)
	case first.Originator() != l.ID:
		k := l.links.ForFrame(p, first.Originator(), &frame, datagram.Addr)
		if l.links.HearsTwins(first.Originator()) && !p.Crowded() {
			l.adverts.echo(first.Originator(), rest)
		}
		if k == nil {
			return
		}
		k.Receive(&frame, seq, datagram.Addr)
		l.handleMessages(k, rest, flooded)
		if frame.Goodbye() {
			l.links.Remove(k)
		} else if !k.Symmetric && !k.Removed {
			l.mode.heardOneWay(k)
		}
	case frame.Epoch != l.Epoch:
		l.adverts.overhear(frame.Epoch, rest)
	}
}

func (l *layer) handleMessages(k *linkset.Link, messages []byte, how arrival) {
	for len(messages) > 0 && !k.Removed {
		m, rest, err := olsr.NextMessage(messages)
		if err != nil {
			l.count.malformed.Add(1)
			return
		}
		body := wire.NewReader(m.Body())
		version, known := advert.ReadVersion(&body) // If it is a NODE or a DELTA.
		switch {
		case m.TTL() == 0 || m.Originator() == 0 || m.Type() == olsr.TypeFrame:
		case m.Type() == olsr.TypeNode && known:
			if tc, after, paired := tcOf(m, rest); paired {
				l.adverts.handlePart(k, messages[:len(m)+len(tc)], m, tc, how)
				rest = after
			}
		case m.Originator() == l.ID:
		case m.Type() == olsr.TypeHello:
			l.hellos.handle(k, m)
		case m.Type() == olsr.TypeDelta && known:
			l.adverts.handleDelta(k, m, version, &body)
		case k.Neighbour.Symmetric():
			l.handleForeign(k, m)
		}
		messages = rest
	}
}

// tcOf splits off the TC that follows a NODE message, as part of the same advert.
func tcOf(node olsr.Message, rest []byte) (tc olsr.Message, after []byte, paired bool) {
	tc, after, err := olsr.NextMessage(rest)
	return tc, after, err == nil && tc.Type() == olsr.TypeTC && tc.Originator() == node.Originator()
}

// handleForeign handles the messages of plain OLSR routers, and those of unknown
// types or versions, which are forwarded as section 3.4 says.
func (l *layer) handleForeign(k *linkset.Link, m olsr.Message) {
	var err error
	switch m.Type() {
	case olsr.TypeTC:
		ansn, ids, malformed := olsr.ParseTC(m.Body())
		if malformed == nil {
			l.mode.plainTC(m, ansn, ids)
		}
		err = malformed
	case olsr.TypeMID:
		var addrs olsr.IDs
		addrs, err = olsr.ParseMID(m.Body())
		l.mode.plainMID(m, addrs)
	case olsr.TypeHNA:
		_, err = olsr.ParseHNA(m.Body())
	}
	if err != nil {
		l.count.malformed.Add(1)
	} else {
		l.flooder.forwardOnce(k, m)
	}
}

// Room, AdvanceBeacon, Note and Deliver implement hop.Owner.
func (w *wiring) Room() { w.Above.Notify(stack.Room{}) }

func (w *wiring) FlowOf(p *stack.Packet) hop.Flow { return packet.FlowOf(p) }

func (w *wiring) AdvanceBeacon() bool { return w.mode.advanceBeacon() }

func (w *wiring) Note(h *hop.Link, kind uint8, body []byte) {
	switch k := linkset.Of(h); kind {
	case packet.NoteBeacon:
		w.mode.heardBeacon(k, body)
	case packet.NoteHello:
		w.hellos.handleExtension(k, body)
	case packet.NoteRider:
		if w.hellos.rider != nil {
			w.hellos.rider.TakeNote(k.ID, body)
		}
	case packet.NoteProbe:
		w.flows.HandleProbe(k, body)
	case packet.NoteRequests:
		w.flows.HandleRequests(k, body)
	}
}

func (w *wiring) Deliver(h *hop.Link, p *stack.Packet) {
	if p.Len() == 0 {
		drop(p, w.count.malformed)
		return
	}
	k, kind := linkset.Of(h), p.Bytes()[0]
	if !packet.IsRouted(kind) {
		p.From = k.ID
		p.Pull(1)
	} else if !w.forwarder.receive(k, p) {
		return
	}
	switch body := p.Bytes(); kind {
	case packet.Local, packet.Routed, packet.Sourced:
		w.Above.Up(p)
		return
	case packet.Ping:
		w.forwarder.originate(packet.Pong, p.From, p)
		return
	case packet.Pong:
		w.pinger.handlePong(body)
	case packet.Flood:
		(*layer)(w).handleMessages(k, body, flooded)
	case packet.SyncReply:
		(*layer)(w).handleMessages(k, body, synced)
	case packet.SyncRequest:
		w.exchange.answer(k, body)
	case packet.Links:
		w.relays.HandleLinks(k, body)
	case packet.Broken:
		w.flows.HandleBroken(p.From, body)
	case packet.Costs:
		w.flows.HandleCosts(p.From, body)
	case packet.Loads:
		w.flows.HandleLoads(p.From, body)
	case packet.LoadQuery:
		w.flows.HandleLoadQuery(p.From, body)
	}
	p.Release()
}
