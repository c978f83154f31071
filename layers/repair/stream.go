package repair

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/bloom"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// stream is what this node has of a peer's stream. Its numbers are the sender's plus a
// multiple of 2³², so that zero can mean none. Its invariants:
//
//   - Nothing is delivered until an admission or the sender says where this node's part starts.
//   - Packets are delivered in order, from the peer's Group.Next. One is skipped only when the
//     sender no longer has it, or is out of reach and nobody has supplied it; a gap takes its place.
//   - While a packet up to highest is missing and the reader takes any, the timer is set to ask for it.
type stream struct {
	*delivery.Peer
	group  *group
	source source
	timer  *stack.Timer

	live       bool // A packet has come from the sender itself.
	ended      bool // Its last packet is delivered.
	paused     bool
	afterGap   bool          // Nothing has been delivered since the last gap.
	suppressed bool          // Another member has just announced this stream.
	noticeAt   time.Duration // When the sender may next be told of a pause.

	notFor     uint64 // Until it has started: packets up to here are known not to be for this node.
	firstOwed  uint64 // Earlier packets are older than its joining.
	highest    uint64 // The newest that is known to exist.
	endAt      uint64 // The end mark, if the sender has named it. Losing that alone is no gap.
	stable     uint64 // The sender has settled all up to here.
	lostUpTo   uint64 // What is missing up to here cannot be had.
	midMessage uint64 // The newest that is known not to end its message.
	skipped    uint64 // Packets that the layers above are still to be told of.
	skippedAt  time.Duration
	held       map[uint64]entry // Packets from the next on.
	kept       history          // Those just before it, for other members.
	bestEffort *bestEffort

	fetcher
	acker
}

const (
	maxAhead = 4 * maxWindow
	// A packet from a sender that is not in the view yet waits so long for it, so that
	// the application usually learns of a member before its messages.
	strangerWait = 2 * time.Second
	// rivalWait outlasts the time for which routing may still show a run that has crashed.
	rivalWait = 30 * time.Second
)

// started reports whether this node knows where its part of the stream starts.
func (s *stream) started() bool { return s.Group.Next != 0 }

func (s *stream) close() {
	s.timer.Stop()
	s.unacked = false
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
	g, check, own, name := l.groups[p.Group], r, admission{}, ""
	if g != nil && h.flags&dataAdmits != 0 {
		own, name = readAdmissions(&check, g.incarnation)
	}
	var s *stream
	if check.Failed() {
		l.malformed.Add(1)
	} else if g != nil {
		s = g.streamOf(source{p.From, h.incarnation})
	}
	if s == nil {
		p.Release()
		return
	}
	s.Name, s.live = cmp.Or(s.Name, name), s.live || !isCopy
	p.Pull(p.Len() - r.Len())
	if h.flags&dataBestEffort != 0 {
		s.receiveBestEffort(p, &h)
	} else {
		s.receive(p, &h, own, isCopy)
	}
}

func (s *stream) receive(p *stack.Packet, h *header, own admission, isCopy bool) {
	l := s.group.layer
	seq := s.widen(h.seq)
	s.learn(seq, h, isCopy)
	if p.Flags&stack.Congested != 0 && !isCopy {
		// What is missing is probably in some queue too, and asking would lengthen it.
		s.congested = true
		l.nackDelay.lengthen(l.Now(), maxNACKDelay/3)
	}
	s.copiesWaited = s.copiesWaited || isCopy && p.Flags&stack.Congested != 0
	e := entry{flags: h.flags & storedFlags, content: p.Bytes(), at: l.Now()}
	if own.incarnation != 0 && !s.started() {
		s.begin(seq-own.back, own.stale)
	}
	_, isHeld := s.held[seq]
	switch {
	case isHeld || seq < s.Group.Next || !s.started() && seq <= s.notFor:
		l.duplicates.Add(1)
		s.arrivedTwice(seq, isCopy)
		p.Release()
	case seq == s.Group.Next && s.open():
		s.arrived(seq, isCopy)
		s.deliver(e, p)
	case s.started() && seq-s.Group.Next >= maxAhead || len(s.held) >= maxAhead || l.heldBytes >= max(l.maxBytes, delivery.DefaultHistoryBytes):
		l.overflow.Add(1)
		p.Release()
	default:
		s.arrived(seq, isCopy)
		if s.held == nil {
			s.held = map[uint64]entry{}
		}
		e.detach()
		p.Release()
		s.held[seq] = e
		l.heldBytes += e.size()
	}
	s.advance()
}

// learn takes what a header says of the stream as a whole.
func (s *stream) learn(seq uint64, h *header, isCopy bool) {
	s.highest = max(s.highest, seq)
	if h.flags&dataEnd != 0 {
		s.endAt = seq
	} else if h.flags&dataMore != 0 {
		s.midMessage = max(s.midMessage, seq)
	}
	if isCopy {
		return
	}
	s.stable, s.takesRiders = max(s.stable, seq-h.unstable), h.flags&dataRiders != 0
	s.Group.Settled(s.stable)
	for s.kept.Len() > 0 && s.Group.Next-uint64(s.kept.Len()) <= s.stable {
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
	if g.paused && s.Present() && now >= s.noticeAt {
		s.noticeAt = now + minNACKDelay
		b := binary.BigEndian.AppendUint32(g.start(typeZeroWindow), s.Incarnation)
		g.transmit(s.ID, stack.Ack, binary.BigEndian.AppendUint32(b, g.incarnation))
	}
}

func (s *stream) begin(seq, stale uint64) {
	s.Group.Next, s.firstOwed, s.tries = seq, seq+stale, 0
	s.dropHeld(seq - 1)
}

// introduceAt returns when the packets of a sender that has not been in the view go up anyway.
// While another run of its node is in the view, an answer would go to that one.
func (s *stream) introduceAt() time.Duration {
	if s.group.roster.InView(s.ID) != nil {
		return s.Since + rivalWait
	}
	return s.Since + strangerWait
}

// open reports whether packets may go up now.
func (s *stream) open() bool {
	return s.started() && !s.paused && !s.group.paused && (s.Met() || s.group.layer.Now() >= s.introduceAt())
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
	for s.open() && s.Group.Next <= s.highest {
		if e, isHeld := s.held[s.Group.Next]; isHeld {
			delete(s.held, s.Group.Next)
			l.heldBytes -= e.size()
			s.deliver(e, stack.NewPacket(e.content))
		} else if s.Group.Next <= s.lostUpTo && !s.group.leaving {
			s.skip()
		} else {
			break
		}
	}
	if s.skipped > 0 && s.Group.Next > s.highest {
		s.reportLastGap()
	}
	if !s.Met() && len(s.held) > 0 && l.Now() < s.introduceAt() {
		s.timer.By(min(s.introduceAt(), l.Now()+strangerWait))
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
	s.group.layer.skipped.Add(int(min(to-s.Group.Next, 1<<30)))
	for s.kept.Len() > 0 {
		s.dropKept()
	}
	if from := max(s.Group.Next, s.firstOwed); to > from && from != s.endAt {
		s.skipped, s.skippedAt = s.skipped+to-from, s.group.layer.Now()
	}
	s.Group.Skip(to)
	s.Group.Settled(s.stable)
	s.unacked = true
}

// reportLastGap is for skipped packets that nothing follows. A large message may be lost bit
// by bit, so after one gap the next waits for its end, for as long as FRAG would.
func (s *stream) reportLastGap() {
	l := s.group.layer
	if at := s.skippedAt + delivery.PieceWait(l.history); s.afterGap && s.midMessage == s.highest && l.Now() < at {
		s.timer.By(at)
	} else {
		s.reportGap()
	}
}

func (s *stream) reportGap() {
	gap := delivery.Gap{Group: s.group.id, Peer: s.Peer, Packets: s.skipped}
	s.skipped, s.afterGap = 0, true
	s.group.layer.Above.Notify(gap)
}

// deliver takes the next packet; p and e hold the same content.
func (s *stream) deliver(e entry, p *stack.Packet) {
	g, l := s.group, s.group.layer
	if s.skipped > 0 {
		s.reportGap()
	}
	s.Group.Next++
	s.unacked, s.afterGap = true, false
	l.keptBytes += s.kept.push(e)
	if l.keptBytes > l.maxBytes {
		l.trimKept()
	}
	g.tidyTimer.By(e.at + l.history)
	if !s.Present() && s.kept.Len() == 1 {
		g.announceSoon()
	}
	if s.Group.Next <= s.firstOwed {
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
	if flags&dataEnd != 0 {
		private, unfinished := readStreamEnds(&r, g.incarnation)
		p.Release()
		s.ended = true
		if unfinished {
			g.layer.private.End(g.id, s.Peer, private)
		} else {
			g.roster.Goodbye(s.Peer, whole, g.layer.Now())
		}
		return
	}
	if !s.Present() {
		g.roster.Introduce(s.Peer, s.live, g.layer.Now())
	}
	p.Pull(p.Len() - r.Len())
	p.Envelope = stack.Envelope{From: s.ID, Token: s.Incarnation, Group: g.id, Class: stack.Data, Targets: p.Targets[:0]}
	g.layer.Above.Up(p)
}

func (g *group) handleStatus(from stack.NodeID, r *wire.Reader) {
	h := readHeader(r)
	if r.Failed() {
		return
	}
	if polled := r.Rest(); len(polled) > 0 && !slices.Contains(polled, bloom.Hash(g.layer.ID)) {
		h.flags &^= dataPoll
	}
	if s := g.streamOf(source{from, h.incarnation}); s != nil {
		s.live = true
		s.learn(s.widen(h.seq), &h, false)
		if h.flags&dataPoll != 0 && s.started() {
			s.answer() // Even with nothing new: the last one may have been lost.
			if s.Group.Next > s.polled {
				s.polled = 0
			}
		}
		s.advance()
	}
}
