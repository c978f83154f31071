package jolsr

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/stack"
)

// Up takes a datagram apart (RFC 3626 section 3.4).
func (l *layer) Up(datagram *stack.Packet) {
	defer datagram.Release()
	p := l.portOf(datagram.Interface)
	if p == nil {
		return
	}
	seq, messages, err := olsr.ParsePacket(datagram.Bytes())
	var first olsr.Message
	var rest []byte
	if err == nil {
		first, rest, err = olsr.NextMessage(messages)
	}
	if err != nil {
		l.count.malformed.Add(1)
		return
	}

	if first.Type() != olsr.TypeFrame {
		// A plain OLSR router is known by its address.
		if addr := datagram.Addr.Addr().Unmap(); l.rfc && addr.Is4() {
			id := stack.NodeID(binary.BigEndian.Uint32(addr.AsSlice()))
			if k := l.plainLink(p, id, datagram.Addr); k != nil {
				l.handleMessages(k, messages, flooded)
			}
		} else {
			l.notePlainRouter(datagram.Addr)
		}
		return
	}

	var frame hop.Frame
	if !frame.Parse(first.Body()) || first.Originator() == 0 {
		l.count.malformed.Add(1)
		return
	}
	k := l.linkFor(p, first.Originator(), &frame, datagram.Addr)
	if k == nil {
		return
	}
	l.extension = helloExtension{}
	k.Receive(&frame, seq, datagram.Addr)
	l.handleMessages(k, rest, flooded)
	if frame.Goodbye() {
		l.removeLink(k)
	} else if !k.symmetric {
		l.testLink(k)
	}
}

// arrival is how messages have come.
type arrival int

const (
	flooded arrival = iota // Passed on by the MPR rule.
	synced                 // Sent to this node alone, because it lacked them.
)

func (l *layer) handleMessages(k *link, messages []byte, how arrival) {
	for len(messages) > 0 && !k.removed {
		m, rest, err := olsr.NextMessage(messages)
		if err != nil {
			l.count.malformed.Add(1)
			return
		}
		switch {
		case m.TTL() == 0 || m.Originator() == 0 || m.Type() == olsr.TypeFrame:
		case m.Type() == olsr.TypeNode:
			// The TC that follows is part of the same advertisement.
			tc, after, err := olsr.NextMessage(rest)
			body := wire.NewReader(m.Body())
			if _, known := readVersion(&body); !known {
				l.handleForeign(k, m)
			} else if err == nil && tc.Type() == olsr.TypeTC && tc.Originator() == m.Originator() {
				l.handleAdvert(k, messages[:len(m)+len(tc)], m, tc, how)
				rest = after
			}
		case m.Originator() == l.ID:
		case m.Type() == olsr.TypeHello:
			l.handleHello(k, m)
		case m.Type() == olsr.TypeDelta:
			l.handleDelta(k, m)
		default:
			l.handleForeign(k, m)
		}
		messages = rest
	}
}

// The notes that JOLSR puts in a FRAME message.
const (
	noteBeacon = hop.FirstNote + iota
	noteHello
)

// hopOwner is the layer as its links see it.
type hopOwner layer

func linkOf(h *hop.Link) *link {
	k, _ := h.Owned.(*link)
	return k
}

func (o *hopOwner) Deliver(h *hop.Link, p *stack.Packet) { (*layer)(o).deliver(linkOf(h), p) }
func (o *hopOwner) Answered(h *hop.Link)                 { (*layer)(o).linkAnswered(linkOf(h)) }
func (o *hopOwner) Suspected(h *hop.Link)                { (*layer)(o).linkSuspected(linkOf(h)) }
func (o *hopOwner) Lost(h *hop.Link)                     { (*layer)(o).linkLost(linkOf(h)) }
func (o *hopOwner) Room()                                { o.Above.Notify(stack.Room{}) }

func (o *hopOwner) Note(h *hop.Link, kind uint8, body []byte) {
	switch kind {
	case noteBeacon:
		(*layer)(o).handleBeacon(linkOf(h), body)
	case noteHello:
		(*layer)(o).handleExtension(linkOf(h), body)
	default:
		(*layer)(o).handleNote(linkOf(h), kind, body)
	}
}
