package faultsim

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// reader is the part of a member's program that takes events, and answers those that ask for it.
type reader struct {
	stopReading func()
	answering   bool
	unread      []unread
	changes     map[int][]change // Of the view, by vertex, that it is still to get.
	readView    map[int]*member
	readLast    map[int]*member // The run that it last saw join, by vertex.
}

// unread is a message or a gap that the witness has seen, and the program not yet.
type unread struct {
	message *message
	gapFrom *member
	private bool
}

// change is the same for a Joined or a Left.
type change struct {
	event mchannel.Event
	about *member
}

// inboxFiller is more than a channel queues for its reader.
var inboxFiller = make([]byte, 4<<20+1)

// startReading gives a member a listener or, on every other vertex, an Events loop.
func (w *world) startReading(m *member) {
	if m.stopReading != nil {
		return
	}
	w.tell("%v reads", m)
	if (uint64(m.vertex)+w.seed)%2 == 0 {
		m.stopReading = m.channel.Listen(func(e mchannel.Event) { w.read(m, e) })
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	m.stopReading = cancel
	w.After(0, func() {
		for e := range m.channel.Events(ctx) {
			w.read(m, e)
		}
	})
}

// stopReading makes a member's program stop reading, unless it is in the middle of an event.
func (w *world) stopReading(m *member, fill bool) {
	if m.stopReading == nil || m.answering {
		return
	}
	w.tell("%v stops reading", m)
	m.stopReading()
	m.stopReading = nil
	if fill {
		w.fill(m)
	}
}

// fill makes a member's queue of events full at once, which spares megabytes of traffic.
func (w *world) fill(m *member) {
	w.tell("%v has a full queue of events", m)
	if err := m.channel.SendTo(context.Background(), w.devices[m.vertex].self, inboxFiller); err != nil {
		panic(err)
	}
}

func (r *reader) next() (u unread) {
	if len(r.unread) > 0 {
		u, r.unread = r.unread[0], r.unread[1:]
	}
	return u
}

// read checks that the program gets just what the witness saw.
func (w *world) read(m *member, event mchannel.Event) {
	switch e := event.(type) {
	case mchannel.Message:
		if len(e.Data) != len(inboxFiller) || w.Vertex(e.From) != m.vertex {
			w.readMessage(m, e)
		}
	case mchannel.Gap:
		if u := m.next(); u.gapFrom == nil || u.gapFrom.vertex != w.Vertex(e.From) || u.private != e.Private {
			w.breach("%v read the gap %+v out of its place", m, e)
		}
	case mchannel.Joined:
		w.readChange(m, e, w.Vertex(e.Member))
	case mchannel.Left:
		w.readChange(m, e, w.Vertex(e.Member))
	default:
		w.breach("%v read %+v", m, e)
	}
}

func (w *world) readMessage(m *member, e mchannel.Message) {
	msg := m.next().message
	switch {
	case msg == nil || w.Vertex(e.From) != msg.from.vertex || e.Private != (msg.lane == toOne) || e.Scoped != (msg.lane == toSome) ||
		!bytes.Equal(e.Data, msg.content()):
		w.breach("%v read %d bytes from %v in place of %v", m, len(e.Data), e.From, msg)
	case e.From != w.devices[msg.from.vertex].self:
		w.breach("%v read %v without its sender's name, from %q", m, msg, e.From)
	case e.Private != !e.SealedBy.IsZero() || e.Private && e.SealedBy != msg.from.key:
		w.breach("%v read %v as sealed by %v, and its sender has %v", m, msg, e.SealedBy, msg.from.key)
	case msg.answer > 0 && !w.devices[m.vertex].frozen:
		w.answer(m, msg, e.From)
	}
}

func (w *world) answer(m *member, question *message, asker mchannel.Member) {
	msg := w.newMessage(m, question.answer)
	msg.answers, m.answering = question, true
	err := w.post(msg, burst{options: []mchannel.SendOption{mchannel.To(asker)}})
	m.answering = false
	if errors.Is(err, mchannel.ErrNoMember) && w.answerable(m, question) {
		w.breach("%v cannot answer %v: %v", m, question, err)
	}
}

// answerable reports whether an answer to a message must be accepted now, and go to the run
// that asked. A sender is remembered for the history, or for 10 s at best effort.
func (w *world) answerable(m *member, question *message) bool {
	limit := m.history
	if w.bestEffort {
		limit = 10 * time.Second
	}
	return !question.from.ended && !question.from.saidGoodbye && w.Now()-question.holders[m] < limit
}

// readChange takes a Joined or a Left. A reader that has fallen behind may miss pairs of them.
func (w *world) readChange(m *member, event mchannel.Event, vertex int) {
	i := slices.IndexFunc(m.changes[vertex], func(c change) bool { return c.event == event })
	joined, joins := event.(mchannel.Joined)
	if i < 0 || joins == (m.readView[vertex] != nil) {
		w.breach("%v read %T%+[2]v, which is not what became of its view", m, event)
		return
	}
	about := m.changes[vertex][i].about
	m.changes[vertex] = m.changes[vertex][i+1:]
	if !joins {
		delete(m.readView, vertex)
		return
	}
	if last := m.readLast[vertex]; joined.Returned && last != nil && last.number < about.number {
		w.breach("%v read that %v returned, and never that it took the place of %v", m, about, last)
	}
	m.readView[vertex], m.readLast[vertex] = about, about
}
