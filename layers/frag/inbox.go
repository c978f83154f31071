package frag

import (
	"container/list"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// bestEffortTimeout is how long a best-effort message waits for its next piece.
const bestEffortTimeout = 30 * time.Second

type streamKey struct {
	group       stack.GroupID
	from        stack.NodeID
	incarnation uint32
	private     bool
}

// partialKey names a message under way. An ordered stream has one at a time in each
// of its two lanes, scoped and not; a best-effort one has many, told apart by number.
type partialKey struct {
	streamKey
	scoped, bestEffort bool
	number             uint32
}

func laneOf(e *stack.Envelope) partialKey {
	return partialKey{streamKey: streamKey{e.Group, e.From, e.Token, e.To != 0}, scoped: e.Flags&stack.Scoped != 0}
}

// partial is a message of which some pieces have arrived. Without pieces it has
// been given up: an ordered stream is then owed a gap, and a best-effort message's other
// pieces are ignored.
type partial struct {
	key           partialKey
	number, total uint32
	pieces        map[uint32][]byte // By offset.
	cost          int
	lastAt        time.Duration
	element       *list.Element
}

// inbox is the receiving half.
type inbox struct {
	l        *layer
	partials map[partialKey]*partial
	all      list.List // Of *partial, oldest first.
	paused   map[stack.GroupID]bool
	timer    *stack.Timer
	budget
}

func (in *inbox) init(l *layer) {
	in.l, in.timer = l, l.NewTimer(in.expire)
	in.partials, in.paused = map[partialKey]*partial{}, map[stack.GroupID]bool{}
	in.bySender, in.turnTimer = map[stack.NodeID]int{}, l.NewTimer(in.checkTurn)
}

// snapshot returns the partial messages, oldest first.
func (in *inbox) snapshot() []*partial {
	all := make([]*partial, 0, in.all.Len())
	for e := in.all.Front(); e != nil; e = e.Next() {
		m, _ := e.Value.(*partial)
		all = append(all, m)
	}
	return all
}

func (in *inbox) takePiece(p *stack.Packet, bestEffort bool) {
	h, ok := pullPiece(p)
	if !ok {
		in.unreadable(p, bestEffort)
		return
	}
	key := laneOf(&p.Envelope)
	if bestEffort {
		key.bestEffort, key.number = true, h.number
	} else if m := in.partials[key]; m == nil || !m.continuedBy(h) {
		in.interrupt(&p.Envelope)
	}
	m := in.partials[key]
	if m == nil && (bestEffort || h.offset == 0) {
		m = in.begin(key, h)
	}
	switch {
	case m == nil || m.pieces == nil:
		// Its start fell into a gap, or came before this node joined.
		drop(p, in.l.count.orphans)
	case m.total != h.total || m.pieces[h.offset] != nil:
		drop(p, in.l.count.malformed)
	case uint32(len(m.pieces)) == (m.total-1)/pieceSize:
		in.complete(m, h, p)
	default:
		m.pieces[h.offset], m.lastAt = slices.Clone(p.Bytes()), in.l.Now()
		p.Release()
		in.charge(m, pieceCost)
		in.enforce(m)
	}
}

func (m *partial) continuedBy(h piece) bool {
	return m.pieces != nil && m.number == h.number && m.total == h.total && int(h.offset) == len(m.pieces)*pieceSize
}

func (in *inbox) begin(key partialKey, h piece) *partial {
	if in.all.Len() >= maxPartials {
		in.makeSlot()
	}
	m := &partial{key: key, number: h.number, total: h.total, pieces: map[uint32][]byte{}, lastAt: in.l.Now()}
	in.partials[key], m.element = m, in.all.PushBack(m)
	in.charge(m, partialCost)
	in.timer.By(in.expiresAt(m))
	return m
}

// complete delivers a message in the packet that brought its last piece.
func (in *inbox) complete(m *partial, h piece, p *stack.Packet) {
	p.Resize(int(m.total))
	whole := p.Bytes()
	copy(whole[h.offset:], whole[:min(pieceSize, h.total-h.offset)])
	for offset, data := range m.pieces {
		copy(whole[offset:], data)
	}
	in.remove(m)
	in.l.Above.Up(p)
}

// empty frees a message's pieces, but remembers it.
func (in *inbox) empty(m *partial) {
	in.charge(m, -m.cost)
	m.pieces = nil
	in.freed(m)
}

func (in *inbox) remove(m *partial) {
	if m.element == nil {
		return
	}
	in.all.Remove(m.element)
	m.element = nil
	delete(in.partials, m.key)
	in.empty(m)
	if in.all.Len() == 0 {
		in.timer.Stop()
	}
}

// lose removes a message and tells the application.
func (in *inbox) lose(m *partial) {
	if m.element != nil {
		in.remove(m)
		in.gap(m)
	}
}

func (in *inbox) gap(m *partial) {
	gap := delivery.Gap{Group: m.key.group, From: m.key.from, Incarnation: m.key.incarnation, Private: m.key.private}
	in.l.sequencer.NoteGap(gap)
	in.l.Above.Notify(gap)
}

// unreadable drops a packet that is malformed, or of a later version. In an ordered
// stream it has been acknowledged, so the application is owed a gap.
func (in *inbox) unreadable(p *stack.Packet, bestEffort bool) {
	key := laneOf(&p.Envelope)
	ordered := !bestEffort && !in.l.BestEffort && p.Flags&stack.Datagram == 0
	drop(p, in.l.count.malformed)
	if ordered {
		in.discard(key.streamKey)
		in.gap(&partial{key: key})
	}
}

// interrupt is called before a packet that continues no message. One that its lane
// had under way cannot be finished now, and the stream is owed a gap for any that
// expired.
func (in *inbox) interrupt(e *stack.Envelope) {
	if len(in.partials) == 0 {
		return
	}
	key := laneOf(e)
	own := in.partials[key]
	key.scoped = !key.scoped
	if other := in.partials[key]; other != nil && other.pieces == nil {
		if own == nil {
			own = other
		} else {
			in.remove(other)
		}
	}
	if own != nil {
		in.l.count.lost.Add(1)
		in.lose(own)
	}
}

// discard drops what an ordered stream has under way, and returns one such message.
func (in *inbox) discard(stream streamKey) (dropped *partial) {
	for _, scoped := range []bool{false, true} {
		if m := in.partials[partialKey{streamKey: stream, scoped: scoped}]; m != nil {
			in.l.count.lost.Add(1)
			in.remove(m)
			dropped = m
		}
	}
	return dropped
}

// end is for a stream that has delivered all its packets. If they stop in
// mid-message, the sender left without flushing, and it reports false.
func (in *inbox) end(stream streamKey) (whole bool) {
	m := in.discard(stream)
	if m != nil {
		in.gap(m)
	}
	return m == nil
}

func (in *inbox) leave(group stack.GroupID) {
	delete(in.paused, group)
	for _, m := range in.snapshot() {
		if m.key.group == group {
			in.remove(m)
		}
	}
}

// setPaused stops the clock for a group's messages: it is not their senders who are late.
func (in *inbox) setPaused(group stack.GroupID, paused bool) {
	if paused {
		in.paused[group] = true
		return
	}
	if !in.paused[group] {
		return
	}
	delete(in.paused, group)
	for _, m := range in.snapshot() {
		if m.key.group == group {
			m.lastAt = in.l.Now()
			in.timer.By(in.expiresAt(m))
		}
	}
}

func (in *inbox) expiresAt(m *partial) time.Duration {
	switch {
	case m.key.bestEffort:
		return m.lastAt + bestEffortTimeout
	case m.pieces == nil || in.paused[m.key.group]:
		return stack.Never
	}
	// Well after the sender's history, so that the rest can no longer come.
	return m.lastAt + 2*min(in.l.sequencer.History(), stack.Never/8) + time.Minute
}

func (in *inbox) expire() {
	next := stack.Never
	for _, m := range in.snapshot() {
		if at := in.expiresAt(m); at > in.l.Now() {
			next = min(next, at)
		} else if m.key.bestEffort {
			in.l.count.lost.Add(1)
			in.remove(m)
		} else {
			in.empty(m)
		}
	}
	if next != stack.Never {
		in.timer.At(max(next, in.l.Now()+time.Second)) // Not a pass over all for each.
	}
}
