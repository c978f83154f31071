package faultsim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// lane is a destination, within which order holds.
type lane int

const (
	toGroup lane = iota
	toOne
	toSome
	lanes
)

func (l lane) String() string { return [...]string{"group", "private", "scoped"}[l] }

func laneOf(e *stack.Envelope) lane {
	switch {
	case e.Flags&stack.Scoped != 0:
		return toSome
	case e.To != 0:
		return toOne
	}
	return toGroup
}

type message struct {
	id, size int
	from     *member
	accepted bool
	lane     lane
	sentAt   time.Duration
	holders  map[*member]time.Duration // Who got it, and when.
}

const idSize = 4

func (m *message) String() string {
	return fmt.Sprintf("%v message %d (%d bytes from %v at %.3f s)", m.lane, m.id, m.size, m.from, m.sentAt.Seconds())
}

var noise = func() []byte {
	b := make([]byte, 65521)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // It cannot fail.
	return b
}()

func (m *message) content() []byte {
	b := binary.BigEndian.AppendUint32(make([]byte, 0, m.size+idSize), uint32(m.id))
	for from := m.id * 7919 % len(noise); len(b) < m.size; from = 0 {
		b = append(b, noise[from:min(len(noise), from+m.size-len(b))]...)
	}
	return b[:m.size]
}

// newMessage makes a message. Those too short to hold their id are known by their
// size, so a member sends each such size once.
func (w *world) newMessage(from *member, size int) *message {
	for size < idSize && from.tiny[size] != nil {
		size++
	}
	msg := &message{id: len(w.messages), size: size, from: from, holders: map[*member]time.Duration{}}
	if w.messages = append(w.messages, msg); size < idSize {
		from.tiny[size] = msg
	}
	return msg
}

func (w *world) identify(from *member, data []byte) *message {
	if len(data) < idSize {
		return from.tiny[len(data)]
	}
	if id := int(binary.BigEndian.Uint32(data)); id < len(w.messages) && w.messages[id].from == from {
		return w.messages[id]
	}
	return nil
}

// witness is the top layer of every node. It changes nothing, and tells the books what
// the API leaves out: the very moment of each event, and which run of a node it is about.
type witness struct {
	*stack.Base
	world *world
}

func (l *witness) self(group stack.GroupID) *member {
	return l.world.devices[vertexOf(l.ID)].joined[group]
}

func (l *witness) other(id stack.NodeID, incarnation uint32) *member {
	m := l.world.byIncarnation[joining{id, incarnation}]
	if m == nil {
		l.world.breach("%v tells of %v with the token %x, which never joined", l.ID, id, incarnation)
	}
	return m
}

func (l *witness) Down(p *stack.Packet) {
	l.world.accepted(l.world.identify(l.self(p.Group), p.Bytes()), &p.Envelope)
	l.Below.Down(p)
}

func (l *witness) Up(p *stack.Packet) {
	w := l.world
	if to, from := l.self(p.Group), l.other(p.From, p.Token); to != nil && from != nil {
		if msg := w.identify(from, p.Bytes()); msg == nil || msg.lane != laneOf(&p.Envelope) || !bytes.Equal(msg.content(), p.Bytes()) {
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
		m := l.self(e.Group)
		w.tell("%v has ended", m)
		m.ended, m.endedAt = true, w.Now()
		delete(w.devices[m.vertex].joined, e.Group)
	case delivery.Joined:
		if m, other := l.self(e.Group), l.other(e.ID, e.Incarnation); m != nil && other != nil {
			w.joined(m, other)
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

// unread is a message or a gap that the witness has seen, and the program not yet.
type unread struct {
	message *message
	gapFrom *member
	private bool
}

// read checks that the program gets just what the witness saw.
func (w *world) read(m *member, event mchannel.Event) {
	next := func() (u unread) {
		if len(m.unread) > 0 {
			u, m.unread = m.unread[0], m.unread[1:]
		}
		return u
	}
	switch e := event.(type) {
	case mchannel.Message:
		if len(e.Data) == len(inboxFiller) && w.Vertex(e.From) == m.vertex {
			return
		}
		msg := next().message
		if msg == nil || w.Vertex(e.From) != msg.from.vertex || e.Private != (msg.lane == toOne) || e.Scoped != (msg.lane == toSome) ||
			!bytes.Equal(e.Data, msg.content()) {
			w.breach("%v read %d bytes from %v in place of %v", m, len(e.Data), e.From, msg)
		}
	case mchannel.Gap:
		if u := next(); u.gapFrom == nil || u.gapFrom.vertex != w.Vertex(e.From) || u.private != e.Private {
			w.breach("%v read %+v out of its place", m, e)
		}
	case mchannel.Joined:
		if m.readView[e.Member] {
			w.breach("%v read that %v joined twice", m, e.Member)
		}
		m.readView[e.Member] = true
	case mchannel.Left:
		if !m.readView[e.Member] {
			w.breach("%v read that %v left without having joined", m, e.Member)
		}
		delete(m.readView, e.Member)
	}
}
