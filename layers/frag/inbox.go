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

// partial is a message of which some pieces have arrived. Without pieces it has been
// given up and its gap reported, and it is remembered so that its other pieces cause no more.
type partial struct {
	key           partialKey
	number, total uint32
	passed        uint64            // In an ordered stream: its pieces that have arrived or were skipped.
	pieces        map[uint32][]byte // By offset.
	presumed      bool              // The packets last skipped are taken to be its own, which its next piece will show.
	atMost        bool              // passed includes packets that may have been of the other lane's message.
	unsealed      bool              // Some piece was not sealed, so the message is not.
	cost          int
	lastAt        time.Duration
	element       *list.Element
}

// rest returns how many of the message's pieces its stream has not passed.
func (m *partial) rest() uint64 { return uint64((m.total-1)/pieceSize) + 1 - m.passed }

// inbox is the receiving half. For ordered streams its invariants are:
//
//   - A message is delivered whole, or a gap is reported when it is given up.
//   - The last piece of a message that is not delivered is rejected, unless it was skipped,
//     so the sender never takes the message for delivered.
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
		in.orphan(m, key, h)
		drop(p, in.l.count.orphans)
	case m.total != h.total || m.pieces[h.offset] != nil:
		drop(p, in.l.count.malformed)
	case uint32(len(m.pieces)) == (m.total-1)/pieceSize:
		in.complete(m, h, p)
	default:
		m.pieces[h.offset], m.lastAt = slices.Clone(p.Bytes()), in.l.Now()
		m.passed++
		m.unsealed = m.unsealed || p.Flags&delivery.Sealed == 0
		p.Release()
		in.charge(m, pieceCost)
		in.enforce(m)
	}
}

func (m *partial) continuedBy(h piece) bool {
	return m.number == h.number && m.total == h.total && (m.pieces == nil || int(h.offset) == len(m.pieces)*pieceSize)
}

// orphan takes a piece of a message that was given up, or whose start fell into a gap.
func (in *inbox) orphan(m *partial, key partialKey, h piece) {
	if key.bestEffort {
		return
	}
	in.reject(key.streamKey)
	if m == nil {
		m = in.begin(key, h)
		in.empty(m)
	}
	place := uint64(h.offset / pieceSize)
	if place < m.passed && !m.atMost {
		in.gap(key.streamKey) // What takeGap took for its pieces was of the other lane.
	}
	m.passed, m.presumed, m.atMost = place+1, false, false
	if m.rest() == 0 {
		in.remove(m)
	}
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
	if m.unsealed {
		p.Flags &^= delivery.Sealed
	}
	in.remove(m)
	if in.lacksSeal(p) {
		in.unreadable(p, m.key.bestEffort)
		return
	}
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

// giveUp tells the application that a message is lost, unless it knows.
func (in *inbox) giveUp(m *partial) {
	if m.pieces != nil {
		in.empty(m)
		in.gap(m.key.streamKey)
	}
}

// peer returns the sender of a stream, or nil if the roster does not have it.
func (in *inbox) peer(key streamKey) *delivery.Peer {
	if roster := in.l.private.Roster(key.group); roster != nil {
		return roster.Find(key.from, key.incarnation)
	}
	return nil
}

func (in *inbox) gap(key streamKey) {
	if p := in.peer(key); p != nil {
		p.Gapped = true
		in.l.Above.Notify(delivery.Gap{Group: key.group, Peer: p, Private: key.private})
	}
}

func (in *inbox) reject(key streamKey) {
	if p := in.peer(key); p != nil {
		p.Stream(key.private).Reject()
	}
}

// lacksSeal reports whether p is private and in the clear, though its sender offers a key. It
// is then forged, or its sender has been told that this node has no key.
func (in *inbox) lacksSeal(p *stack.Packet) bool {
	if p.To == 0 || p.Flags&(stack.Scoped|delivery.Sealed) != 0 {
		return false
	}
	from := in.peer(laneOf(&p.Envelope).streamKey)
	return from != nil && !from.Keyless
}

// unreadable drops a packet that is malformed, forged or of a later version. In an ordered
// stream it has taken the place of a message, so the application is owed a gap.
func (in *inbox) unreadable(p *stack.Packet, bestEffort bool) {
	key := laneOf(&p.Envelope).streamKey
	ordered := !bestEffort && !in.l.BestEffort && p.Flags&stack.Datagram == 0
	drop(p, in.l.count.malformed)
	if ordered {
		for _, m := range in.underWay(key) {
			in.remove(m)
		}
		in.reject(key)
		in.gap(key)
	}
}

// interrupt is called before a packet that continues no message. One that its lane
// had under way cannot be finished now, and what was skipped before it may have been of its lane.
func (in *inbox) interrupt(e *stack.Envelope) {
	if len(in.partials) == 0 {
		return
	}
	lane := laneOf(e)
	if m := in.partials[lane]; m != nil {
		in.abandon(m)
	}
	lane.scoped = !lane.scoped
	if m := in.partials[lane]; m != nil && m.presumed {
		m.presumed = false
		in.gap(lane.streamKey)
	}
}

func (in *inbox) abandon(m *partial) {
	if m.pieces != nil {
		in.l.count.lost.Add(1)
	}
	in.giveUp(m)
	in.remove(m)
}

// underWay returns the messages that an ordered stream has begun, in its two lanes.
func (in *inbox) underWay(stream streamKey) (messages []*partial) {
	for _, scoped := range []bool{false, true} {
		if m := in.partials[partialKey{streamKey: stream, scoped: scoped}]; m != nil {
			messages = append(messages, m)
		}
	}
	return messages
}

// takeGap ends what a stream has under way, and reports whether the gap is news. It is not
// if the packets were only more of messages whose gap has been reported. In a private stream
// they could be of a lane with nothing under way, which the next packet shows.
func (in *inbox) takeGap(e delivery.Gap) (news bool) {
	e.Gapped = true
	begun := in.underWay(streamKey{e.Group, e.ID, e.Incarnation, e.Private})
	alone := len(begun) == 1
	// No further message can start in a lane before its present one has ended.
	within := e.Packets > 0 && len(begun) > 0 && !slices.ContainsFunc(begun, func(m *partial) bool { return e.Packets > m.rest() || alone && m.atMost })
	news = !within || slices.ContainsFunc(begun, func(m *partial) bool { return m.pieces != nil })
	for _, m := range begun {
		if m.pieces != nil {
			in.l.count.lost.Add(1)
		}
		if within {
			m.passed += e.Packets
			m.presumed, m.atMost = alone && e.Private && !news && m.rest() > 0, !alone
			in.empty(m)
		} else {
			in.remove(m)
		}
	}
	return news
}

// end is for a peer whose streams have delivered all their packets. If one stops in
// mid-message, the sender left without flushing.
func (in *inbox) end(group stack.GroupID, p *delivery.Peer) {
	for _, private := range []bool{false, true} {
		for _, m := range in.underWay(streamKey{group, p.ID, p.Incarnation, private}) {
			in.abandon(m)
		}
	}
}

// forget drops the messages of the chosen streams without a word.
func (in *inbox) forget(chosen func(streamKey) bool) {
	for _, m := range in.snapshot() {
		if chosen(m.key.streamKey) {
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
	return m.lastAt + delivery.PieceWait(in.l.private.Roster(m.key.group).History)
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
			in.giveUp(m)
		}
	}
	if next != stack.Never {
		in.timer.At(max(next, in.l.Now()+time.Second)) // Not a pass over all for each.
	}
}
