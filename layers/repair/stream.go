package repair

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// stream is what this node has of another member's stream. Its numbers are the
// sender's plus a multiple of 2³², so that zero can mean none.
type stream struct {
	group *group
	source
	timer *stack.Timer

	seen        bool // The sender has been in the view,
	present     bool // and is now.
	gone        bool // It will send no more.
	ended       bool // Its last packet is delivered.
	absentSince time.Duration
	hops        int
	paused      bool
	noticeAt    time.Duration // When the sender may next be told of a pause.

	started    bool   // This node knows where its part of the stream starts.
	notFor     uint64 // Until then: packets up to here are known not to be for it.
	firstOwed  uint64 // Earlier packets are older than its joining.
	next       uint64 // The packet to deliver next.
	highest    uint64 // The newest that is known to exist.
	endAt      uint64 // The end mark, if a status has named it. Losing that alone is no gap.
	lostUpTo   uint64 // What is missing up to here cannot be had.
	gap        bool   // Packets were skipped, and the layers above do not know yet.
	shorted    bool   // There has been a gap, in this stream or the private one.
	delivered  bool
	held       map[uint64]entry // Packets from next on.
	kept       history          // Those just before next, for other members.
	bestEffort *seenSet

	fetcher
	acker
	suppressed bool // Another member has just announced this stream.
}

const (
	maxAhead = 4 * maxWindow
	// A packet from a sender that is not in the view yet waits so long for it, so that
	// the application usually learns of a member before its messages.
	strangerWait = 2 * time.Second
)

func (s *stream) close() {
	s.timer.Stop()
	s.dropHeld(^uint64(0))
	for s.kept.Len() > 0 {
		s.dropKept()
	}
}

func (s *stream) dropKept() { s.group.layer.keptBytes -= s.kept.pop() }

// dropHeld drops the held packets up to seq.
func (s *stream) dropHeld(seq uint64) {
	for n, e := range s.held {
		if n <= seq {
			s.group.layer.heldBytes -= e.size()
			delete(s.held, n)
		}
	}
}

func (s *stream) widen(seq uint32) uint64 {
	if s.highest == 0 {
		return 1<<32 + uint64(seq)
	}
	return max(serial.Widen(seq, s.highest), 1<<31)
}

func (l *layer) receiveData(p *stack.Packet, isCopy bool) {
	r := wire.NewReader(p.Bytes())
	if isCopy {
		p.Group, p.From = stack.GroupID(r.U64()), stack.NodeID(r.U32())
	}
	h := readHeader(&r)
	check := r
	if h.flags&dataAdmits != 0 {
		readAdmissions(&check, 0)
	}
	var s *stream
	if g := l.groups[p.Group]; check.Failed() {
		l.malformed.Add(1)
	} else if g != nil {
		s = g.streamOf(source{p.From, h.incarnation})
	}
	if s == nil {
		p.Release()
		return
	}
	p.Pull(p.Len() - r.Len())
	if h.flags&dataBestEffort != 0 {
		s.receiveBestEffort(p, &h)
	} else {
		s.receive(p, &h, isCopy)
	}
}

func (s *stream) receive(p *stack.Packet, h *header, isCopy bool) {
	l := s.group.layer
	seq := s.widen(h.seq)
	s.learn(seq, h, isCopy)
	if p.Flags&stack.Congested != 0 && !isCopy {
		// What is missing is probably in some queue too, and asking would lengthen it.
		s.congested = true
		l.nackDelay.lengthen(l.Now(), maxNACKDelay/3)
	}
	e := entry{h.flags & storedFlags, p.Bytes(), l.Now()}
	if a, admitted := e.admits(s.group.incarnation); admitted && !s.started {
		s.begin(seq-a.back, a.stale)
	}
	_, isHeld := s.held[seq]
	switch {
	case isHeld || seq < s.next || !s.started && seq <= s.notFor:
		l.duplicates.Add(1)
		s.arrivedTwice(seq, isCopy)
		p.Release()
	case seq == s.next && s.open():
		s.arrived(seq, isCopy)
		s.deliver(e, p)
	case s.started && seq-s.next >= maxAhead || len(s.held) >= maxAhead || l.heldBytes >= max(l.maxBytes, delivery.DefaultHistoryBytes):
		l.overflow.Add(1)
		p.Release()
	default:
		s.arrived(seq, isCopy)
		if s.held == nil {
			s.held = map[uint64]entry{}
		}
		e.content = p.Detach()
		s.held[seq] = e
		l.heldBytes += e.size()
	}
	s.advance()
}

// learn takes what a header says of the stream as a whole.
func (s *stream) learn(seq uint64, h *header, isCopy bool) {
	if s.highest = max(s.highest, seq); h.flags&dataEnd != 0 {
		s.endAt = seq
	}
	if isCopy {
		return
	}
	for s.kept.Len() > 0 && s.next-uint64(s.kept.Len()) <= seq-h.unstable {
		s.dropKept()
	}
	if h.flags&dataPoll != 0 {
		s.polled, s.hold, s.direct = max(s.polled, seq), time.Duration(h.hold)*holdUnit, h.flags&dataDirect != 0
		s.noticeZeroWindow()
	}
}

// noticeZeroWindow answers a poll that cannot be acknowledged until the reader goes on. Silence
// would hold the sender up, for long if it also sees congestion.
func (s *stream) noticeZeroWindow() {
	g, now := s.group, s.group.layer.Now()
	if g.paused && s.present && now >= s.noticeAt {
		s.noticeAt = now + minNACKDelay
		b := binary.BigEndian.AppendUint32(g.start(typePaused), s.incarnation)
		g.transmit(s.id, stack.Ack, binary.BigEndian.AppendUint32(b, g.incarnation))
	}
}

func (s *stream) begin(seq, stale uint64) {
	s.started, s.next, s.firstOwed, s.tries = true, seq, seq+stale, 0
	s.dropHeld(seq - 1)
}

// open reports whether packets may go up now.
func (s *stream) open() bool {
	return s.started && !s.paused && !s.group.paused && (s.seen || s.group.layer.Now() >= s.absentSince+strangerWait)
}

// resume has the stream looked at once the current turn's work is done.
func (s *stream) resume() {
	if s.lacks() || len(s.held) > 0 {
		s.askAt = min(s.askAt, s.group.layer.Now()+minNACKDelay)
		s.timer.By(s.group.layer.Now())
	}
}

// advance delivers what is in order, skips what is lost, and sees to the rest.
func (s *stream) advance() {
	l := s.group.layer
	for s.open() && s.next <= s.highest {
		if e, isHeld := s.held[s.next]; isHeld {
			delete(s.held, s.next)
			l.heldBytes -= e.size()
			s.deliver(e, stack.NewPacket(e.content))
		} else if s.next <= s.lostUpTo && !s.group.leaving {
			s.skip()
		} else {
			break
		}
	}
	if s.gap && s.next > s.highest {
		s.reportGap()
	}
	if !s.seen && len(s.held) > 0 && l.Now() < s.absentSince+strangerWait {
		s.timer.By(s.absentSince + strangerWait)
	}
	s.acknowledge()
	s.fetchSoon()
}

// skip passes over the lost packets from next on.
func (s *stream) skip() {
	to := min(s.lostUpTo, s.highest) + 1
	for seq := range s.held {
		to = min(to, seq)
	}
	s.group.layer.skipped.Add(int(min(to-s.next, 1<<30)))
	for s.kept.Len() > 0 {
		s.dropKept()
	}
	s.gap = s.gap || to > s.firstOwed && max(s.next, s.firstOwed) != s.endAt
	s.next, s.unacked = to, true
}

func (s *stream) reportGap() {
	s.gap, s.shorted = false, true
	s.group.layer.Above.Notify(delivery.Gap{Group: s.group.id, From: s.id, Incarnation: s.incarnation})
}

// deliver takes the next packet; p and e hold the same content.
func (s *stream) deliver(e entry, p *stack.Packet) {
	g, l := s.group, s.group.layer
	if s.gap {
		s.reportGap()
	}
	s.next++
	s.unacked = true
	if l.keptBytes += s.kept.push(e); l.keptBytes > l.maxBytes {
		l.trimKept()
	}
	g.tidyTimer.By(e.at + l.history)
	if !s.present && s.kept.Len() == 1 {
		g.announceSoon()
	}
	if s.next <= s.firstOwed {
		p.Release()
	} else {
		s.passUp(p, e.flags, true)
	}
}

// trimKept makes room at the cost of the stream that keeps the most.
func (l *layer) trimKept() {
	for l.keptBytes > l.maxBytes*15/16 {
		var longest *stream
		for _, g := range l.ordered {
			for _, s := range g.sources {
				if longest == nil || s.kept.Len() > longest.kept.Len() {
					longest = s
				}
			}
		}
		for range (longest.kept.Len() + 15) / 16 {
			longest.dropKept()
		}
	}
}

// passUp hands a packet's payload on, or ends the stream; whole says that nothing
// before it is still missing.
func (s *stream) passUp(p *stack.Packet, flags uint8, whole bool) {
	g := s.group
	r := wire.NewReader(p.Bytes())
	if flags&dataAdmits != 0 {
		readAdmissions(&r, 0)
	}
	if s.delivered = true; flags&dataEnd != 0 {
		unfinished := readIncarnations(&r, g.incarnation)
		p.Release()
		g.finished(s, whole && !unfinished)
		return
	}
	p.Pull(p.Len() - r.Len())
	p.Envelope = stack.Envelope{From: s.id, Token: s.incarnation, Group: g.id, Class: stack.Data, Targets: p.Targets[:0]}
	g.layer.Above.Up(p)
}

func (g *group) handleStatus(from stack.NodeID, r *wire.Reader) {
	h := readHeader(r)
	if r.Failed() {
		return
	}
	if s := g.streamOf(source{from, h.incarnation}); s != nil {
		s.learn(s.widen(h.seq), &h, false)
		if h.flags&dataPoll != 0 && s.started {
			s.queueAck(s.hold) // Even with nothing new: the last one may have been lost.
		}
		s.advance()
	}
}
