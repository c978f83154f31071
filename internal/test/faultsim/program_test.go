package faultsim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// member is one joining of a group by one run of a node, and the program that uses it.
type member struct {
	key                 mchannel.PublicKey
	vertex, run, number int
	group               string
	history             time.Duration
	channel             *mchannel.Channel
	opener              *seal.Channel // Lets the witness read what it sends under a key.

	leaving, saidGoodbye bool
	crashed, ended       bool
	endedAt              time.Duration

	view     map[int]*member // By vertex.
	lastSeen map[int]*member
	out      []*flow
	in       map[*member]*flow
	tiny     [idSize]*message // Those too short for an id, by size.

	sending  int        // Bursts that are under way.
	blocked  []*message // Those whose Send has not returned.
	flushing []*flush
	reader
}

func (m *member) String() string { return fmt.Sprintf("%d/%s#%d", m.vertex, m.group, m.number) }

// memberAt returns the member on a vertex, if its program can act now.
func (w *world) memberAt(vertex int, group string) *member {
	for _, m := range w.devices[vertex].joined {
		if m.group == group && w.awake(vertex) && !m.leaving {
			return m
		}
	}
	return nil
}

func (w *world) join(vertex int, group string) *member {
	d := &w.devices[vertex]
	m := &member{
		vertex: vertex, run: d.run, number: len(w.members), group: group, history: w.historyOf(vertex),
		view: map[int]*member{}, lastSeen: map[int]*member{}, in: map[*member]*flow{},
		reader: reader{changes: map[int][]change{}, readView: map[int]*member{}, readLast: map[int]*member{}},
	}
	id, options := mesh.GroupID(group), []mchannel.JoinOption(nil)
	if w.channelKey {
		m.opener = seal.NewChannel(key(), group, nil)
		id, options = mesh.GroupID(m.opener.Alias()), append(options, mchannel.WithKey(key()))
	}
	if !w.awake(vertex) || d.joined[id] != nil {
		return nil
	}
	w.tell("%v joins", m)
	d.joined[id], w.members = m, append(w.members, m)
	m.channel, m.key = must(w.Node(vertex).Join(group, options...)), w.Node(vertex).Identity().Key()
	w.startReading(m)
	return m
}

// within returns a context that ends after d of the network's time.
func (w *world) within(d time.Duration) context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	w.After(d, cancel)
	return ctx
}

func (w *world) leave(m *member, limit time.Duration) {
	w.tell("%v leaves, within %v", m, limit)
	m.leaving = true
	w.After(0, func() {
		err := m.channel.Leave(w.within(limit))
		if err == nil && !w.devices[m.vertex].down && !m.crashed {
			w.checkLeave(m)
		}
		w.checkUndelivered(m)
	})
}

func (w *world) closeNode(vertex int) {
	const grace = 2 * time.Second
	w.tell("%d closes", vertex)
	node, members, began := w.Node(vertex), w.liveAt(vertex), w.Now()
	w.devices[vertex].down = true
	for _, m := range members {
		m.leaving = true
	}
	w.After(0, func() {
		if err := node.Close(); err != nil || w.Now() > began+grace {
			w.breach("closing %d took %v and returned %v", vertex, w.Now()-began, err)
		}
		for _, m := range members {
			w.checkUndelivered(m)
		}
	})
}

// burst is messages that one caller sends, one after another.
type burst struct {
	sizes                []int
	pause                time.Duration
	options              []mchannel.SendOption // They say whom it is for.
	answer               int                   // The size of the answer that each asks for, if any.
	noWait, track, flush bool
}

// send starts a burst, which goes on as time passes.
func (w *world) send(m *member, b burst) {
	m.sending++
	node := w.Node(m.vertex)
	w.After(0, func() {
		for _, size := range b.sizes {
			if w.devices[m.vertex].frozen || w.post(w.newMessage(m, size), b) != nil {
				break
			}
			if b.pause > 0 && node.Sleep(context.Background(), b.pause) != nil {
				break
			}
		}
		m.sending--
		if b.flush && !w.devices[m.vertex].frozen {
			_ = w.flush(context.Background(), m) // It judges the result itself.
		}
	})
}

func (w *world) sendOne(m *member, size int, options ...mchannel.SendOption) error {
	return w.post(w.newMessage(m, size), burst{options: options})
}

// post calls Send for a message of a burst, and judges the result.
func (w *world) post(msg *message, b burst) error {
	m, options := msg.from, slices.Clip(b.options)
	msg.answer, msg.addressed = b.answer, len(options) > 0
	if b.noWait {
		options = append(options, mchannel.NoWait())
	}
	if b.track {
		options = append(options, mchannel.Track(func(r mchannel.Receipt) { w.checkReceipt(msg, r) }))
	}
	m.blocked = append(m.blocked, msg)
	err := m.channel.Send(context.Background(), msg.content(), options...)
	m.blocked = slices.DeleteFunc(m.blocked, func(other *message) bool { return other == msg })
	switch {
	case err == nil:
		msg.tracked = b.track
	case msg.accepted:
		w.breach("%v was sent although Send said: %v", msg, err)
	case errors.Is(err, mchannel.ErrClosed) && (m.leaving || m.ended):
	case errors.Is(err, mchannel.ErrNoMember) && msg.addressed:
	case errors.Is(err, mchannel.ErrFull) && b.noWait:
	default:
		// That includes a deadlock, since no reader here waits for anything but its own Send.
		w.breach("Send refused a message of %v: %v", m, err)
	}
	return err
}

func (w *world) flush(ctx context.Context, m *member) error {
	w.tell("%v flushes", m)
	call := &flush{covers: w.accepts, reported: map[*flow]int{}}
	for _, f := range m.out {
		call.reported[f] = f.reported
	}
	m.flushing = append(m.flushing, call)
	w.watchFlush(m, call)
	err := m.channel.Flush(ctx)
	m.flushing = slices.DeleteFunc(m.flushing, func(other *flush) bool { return other == call })
	w.tell("%v has flushed: %v", m, err)
	switch {
	case err == nil, errors.Is(err, mchannel.ErrUndelivered):
		w.checkFlush(m, call, err)
	case errors.Is(err, mchannel.ErrClosed) && m.ended, ctx.Err() != nil:
	default:
		w.breach("Flush of %v failed: %v", m, err)
	}
	return err
}

// end notes that a member's node has dropped its channel.
func (w *world) end(m *member, group stack.GroupID) {
	w.tell("%v has ended", m)
	m.ended, m.endedAt, m.saidGoodbye = true, w.Now(), m.saidGoodbye || !m.crashed
	delete(w.devices[m.vertex].joined, group)
}
