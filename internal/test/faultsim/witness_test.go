package faultsim

import (
	"bytes"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// witness is the top layer of every node. It changes nothing, and tells the books what
// the API leaves out: the very moment of each event, and which run of a node it is about.
type witness struct {
	*stack.Base
	delivery.Sequencer
	world *world
}

func (w *world) newWitness(base *stack.Base) (stack.Layer, error) {
	sequencer, err := stack.Need[delivery.Sequencer](base, "REPAIR")
	return &witness{base, sequencer, w}, err
}

func (l *witness) self(group stack.GroupID) *member {
	return l.world.devices[vertexOf(l.ID)].joined[group]
}

func (l *witness) other(id stack.NodeID, incarnation uint32) *member {
	m := l.world.byIncarnation[joining{id, incarnation}]
	if m == nil {
		l.world.breach("%v tells of %v with the incarnation %x, which never joined", l.ID, id, incarnation)
	}
	return m
}

// Finish is where a member that leaves begins to say goodbye.
func (l *witness) Finish(group stack.GroupID) {
	l.self(group).saidGoodbye = true
	l.Sequencer.Finish(group)
}

func (l *witness) Down(p *stack.Packet) {
	w, from, plain := l.world, l.self(p.Group), p.Clone()
	plain.From = l.ID
	if from.opener != nil && !from.opener.Open(plain) {
		w.breach("%v sent a message that its channel's key does not open", from)
	}
	msg := w.identify(from, plain.Bytes())
	plain.Release()
	if from.opener != nil {
		w.sealed[string(p.Bytes())] = msg
	}
	var addressees []*member
	if options, ok := p.Options.(*delivery.SendOptions); ok {
		for _, peer := range options.To {
			addressees = append(addressees, l.other(peer.ID, peer.Incarnation))
		}
	}
	w.accepted(msg, laneOf(&p.Envelope), p.Len(), addressees)
	l.Below.Down(p)
}

// find returns the message that a packet holds, unchanged, or nil.
func (l *witness) find(from *member, p *stack.Packet) *message {
	if from.opener != nil {
		return l.world.sealed[string(p.Bytes())]
	}
	if msg := l.world.identify(from, p.Bytes()); msg != nil && bytes.Equal(msg.content(), p.Bytes()) {
		return msg
	}
	return nil
}

func (l *witness) Up(p *stack.Packet) {
	w := l.world
	if to, from := l.self(p.Group), l.other(p.From, p.Token); to != nil && from != nil {
		if msg := l.find(from, p); msg == nil || msg.from != from || msg.lane != laneOf(&p.Envelope) {
			w.breach("%v got %d bytes that %v did not send so", to, p.Len(), from)
		} else {
			w.arrived(to, msg)
			to.unread = append(to.unread, unread{message: msg})
		}
	}
	l.Above.Up(p)
}

func (l *witness) Notify(event stack.Event) {
	w := l.world
	switch e := event.(type) {
	case mesh.GroupJoined:
		w.byIncarnation[joining{l.ID, e.Incarnation}] = l.self(e.Group)
	case mesh.GroupLeft:
		w.end(l.self(e.Group), e.Group)
	case delivery.Joined:
		if m, other := l.self(e.Group), l.other(e.ID, e.Incarnation); m != nil && other != nil {
			w.joined(m, other, e.Returned, e.Restarted)
		}
	case delivery.Left:
		if m, other := l.self(e.Group), l.other(e.ID, e.Incarnation); m != nil && other != nil {
			w.left(m, other, e.Clean)
		}
	case delivery.Gap:
		if m, from := l.self(e.Group), l.other(e.ID, e.Incarnation); m != nil && from != nil {
			w.gap(m, from, e.Private)
			m.unread = append(m.unread, unread{gapFrom: from, private: e.Private})
		}
	}
	l.Above.Notify(event)
}
