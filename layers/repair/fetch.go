package repair

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/rtt"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// fetcher sends NACKs for the packets that a stream lacks, a batch at a time.
type fetcher struct {
	lackingSince time.Duration // Since when next has not moved.
	lackingAt    uint64        // Next at that time.
	askAt        time.Duration
	askedAt      time.Duration
	askedUpTo    uint64
	batch        int
	tries        int    // Requests since anything arrived.
	offered      uint64 // The missing packet that a holder last announced.
	offeredAt    time.Duration
	answers      rtt.Estimator
	holder       stack.NodeID // Has answered, or has announced the stream.
	lacking      bool
	answered     bool
	copiesWaited bool
	inquireAt    time.Duration // When to ask the sender how far it has got, or zero.
}

const (
	firstBatch = 32
	maxBatch   = 2048
	maxRanges  = 64
	maxReask   = 4 * time.Second
	// offerLife is about as long as a member can be out of reach and still in the view.
	offerLife = 20 * time.Second
)

// nackDelay is how long a missing packet is waited for before it is asked for. Most
// are only being repaired on some hop, and how long that takes depends on the network.
type nackDelay struct {
	extra time.Duration
	at    time.Duration
}

const (
	minNACKDelay = 100 * time.Millisecond
	maxNACKDelay = 3 * time.Second
)

func (p *nackDelay) value(now time.Duration) time.Duration {
	return minNACKDelay + p.extra>>min((now-p.at)/(10*time.Second), 32)
}

// lengthen notes that a packet came by itself after being missed for so long.
func (p *nackDelay) lengthen(now, missed time.Duration) {
	if current := p.value(now); missed*3/2 > current {
		p.extra, p.at = min((current+missed*3/2)/2, maxNACKDelay)-minNACKDelay, now
	}
}

// lacks reports whether there are packets that may be for this node, and have not come.
func (s *stream) lacks() bool {
	if !s.started() {
		return s.highest > s.notFor
	}
	return s.Group.Next <= s.highest
}

func (s *stream) arrived(seq uint64, isCopy bool) {
	now := s.group.layer.Now()
	if !isCopy {
		if s.lacking && seq == s.Group.Next && s.open() {
			s.group.layer.nackDelay.lengthen(now, now-s.lackingSince)
		}
		return
	}
	if !s.answered {
		addRoundTrip(&s.answers, now-s.askedAt)
	}
	s.tries, s.answered, s.askAt = 0, true, now+s.reask()
}

// arrivedTwice notices an original that comes after its copy was asked for.
func (s *stream) arrivedTwice(seq uint64, isCopy bool) {
	l := s.group.layer
	if since := l.Now() - s.askedAt; !isCopy && seq <= s.askedUpTo && since < maxNACKDelay {
		l.nackDelay.lengthen(l.Now(), since+l.nackDelay.value(l.Now())/2)
	}
}

func (s *stream) reask() time.Duration {
	now := s.group.layer.Now()
	wait := max(s.group.layer.timeout(&s.answers, time.Duration(4+s.Hops)*40*time.Millisecond), s.group.layer.nackDelay.value(now))
	perStep := 2
	if !s.Present() { // The members are asked in turn, so each is still asked seldom.
		perStep = max(perStep, len(s.group.roster.View())/2)
	}
	return min(wait<<min(s.tries/perStep, 6), max(wait, maxReask))
}

// fetchSoon keeps the timer in step with what is missing.
func (s *stream) fetchSoon() {
	if !s.lacks() {
		s.lacking, s.tries, s.batch = false, 0, 0
		return
	}
	l := s.group.layer
	now := l.Now()
	if !s.lacking || s.lackingAt != s.Group.Next {
		if s.lacking && s.answered && s.Group.Next > s.askedUpTo && s.lackingAt <= s.askedUpTo && s.highest-s.Group.Next >= firstBatch {
			// A whole batch has come, and much is still missing.
			s.askAt, s.batch = now, min(2*s.batch, maxBatch)
			if s.copiesWaited { // AIMD's decrease, on ECN from a queue on the way.
				s.batch, s.copiesWaited = max(s.batch/4, firstBatch), false
			}
			s.queueAck(0)
		} else if !s.lacking || s.Group.Next > s.askedUpTo {
			// In a crowd the hop takes longer to repair it, and many may lack it.
			s.askAt = now + l.nackDelay.value(now) + 6*l.round() + l.Jitter(8*l.round())
		}
		s.lacking, s.lackingSince, s.lackingAt = true, now, s.Group.Next
	}
	if !s.paused && !s.group.paused {
		s.timer.By(s.askAt)
	}
}

// inquireSoon is for a sender that has returned. It may not know that it was away, and what it
// sent before the routes were whole again is lost without a sign.
func (s *stream) inquireSoon() {
	if s != nil {
		l := s.group.layer
		s.inquireAt = l.Now() + time.Second + l.Jitter(time.Second+16*l.round())
		s.timer.By(s.inquireAt)
	}
}

// request returns the start of a NACK. With no ranges, it asks for the stream's position.
func (s *stream) request() []byte {
	return binary.BigEndian.AppendUint32(s.source.append(s.group.start(typeRequest)), s.group.incarnation)
}

func (s *stream) tick() {
	if s.inquireAt > s.group.layer.Now() {
		s.timer.By(s.inquireAt)
	} else if s.inquireAt != 0 {
		s.inquireAt = 0
		if s.Present() && !s.lacks() && s.bestEffort == nil {
			s.group.transmit(s.ID, stack.Ack, s.request())
		}
	}
	s.advance()
	if s.lacks() && !s.paused && !s.group.paused && s.group.layer.Now() >= s.askAt {
		s.fetch()
		s.advance()
	}
}

func (s *stream) fetch() {
	g, l := s.group, s.group.layer
	now := l.Now()
	if s.hopeless() {
		if s.started() {
			s.lostUpTo = s.highest
		} else {
			s.notFor = s.highest // Until the sender or another holder says otherwise.
			s.dropHeld(s.highest)
		}
		s.askAt = now + maxReask
		return
	}
	// In a crowd a node asks for one stream at a time, and goes on at once only while copies come.
	if pause := 4 * l.round(); now < l.requestedAt+pause && !s.answered {
		s.askAt = l.requestedAt + pause + l.Jitter(pause)
		return
	}
	l.requestedAt = now
	if s.tries > 0 || s.batch == 0 {
		s.batch = firstBatch
	}
	to := s.pickHolder()
	s.askedAt, s.answered = now, false
	s.askAt = now + s.reask()
	s.tries++
	if s.tries > 2*len(g.roster.View())+4 && !s.Present() {
		s.askAt = now + max(maxReask, l.history/16) // Only a change of the view is likely to help.
	}
	if to == 0 {
		return
	}
	b := s.request()
	if s.started() {
		b = s.appendMissing(b)
	}
	l.requests.Add(1)
	g.transmit(to, stack.Ack, b)
}

// hopeless reports whether nobody can supply what is missing any more. While the
// sender or a holder may return, that takes the whole history to be sure of.
func (s *stream) hopeless() bool {
	g, l := s.group, s.group.layer
	if s.Present() {
		return false
	}
	// If a packet that a member has just announced does not come, the requests are not getting through.
	_, held := s.held[s.offered]
	unheard := s.started() && s.offered >= s.Group.Next && !held && l.Now() < s.offeredAt+offerLife && len(g.roster.View()) > 0
	everyoneAsked := s.tries > 2*len(g.roster.View())+2 && !unheard
	outOfHistory := l.Now()-max(s.lackingSince, s.Since) >= l.history
	if !s.started() {
		return everyoneAsked || outOfHistory
	}
	return everyoneAsked && (outOfHistory || s.Gone() && !g.out.awaitsReturn())
}

// pickHolder takes turns between the likeliest holder that is near, and the sender.
// Without a sender it goes through the members, nearest first.
func (s *stream) pickHolder() stack.NodeID {
	g := s.group
	if s.Present() {
		if s.tries%2 == 1 || !s.started() {
			s.holder = s.ID
		} else if s.holder != s.ID || s.batch == firstBatch || s.tries > 0 {
			s.holder = g.towards(s.ID)
		}
		return s.holder
	}
	if g.roster.InView(s.holder) != nil && s.tries < 2 {
		return s.holder
	}
	if len(g.roster.View()) == 0 {
		return 0
	}
	nearest := slices.Clone(g.roster.View())
	slices.SortStableFunc(nearest, func(a, b *delivery.Peer) int { return a.Hops - b.Hops })
	s.holder = nearest[max(0, s.tries-2)%len(nearest)].ID
	return s.holder
}

// appendMissing appends the ranges of one batch.
func (s *stream) appendMissing(b []byte) []byte {
	left, end := uint64(s.batch), min(s.highest, s.Group.Next+maxAhead-1)
	isHeld := func(seq uint64) bool { _, found := s.held[seq]; return found }
	from := s.Group.Next
	if !s.Present() && s.tries > len(s.group.roster.View())+2 {
		// Nobody has the oldest, but a member that joined later may have the newest.
		from = end
		for missing := uint64(1); from > s.Group.Next && missing < left; from-- {
			if !isHeld(from) {
				missing++
			}
		}
	}
	for seq, ranges := from, 0; seq <= end && left > 0 && ranges < maxRanges; seq++ {
		if isHeld(seq) {
			continue
		}
		first := seq
		for seq < end && seq-first+1 < left && !isHeld(seq+1) {
			seq++
		}
		b = binary.AppendUvarint(binary.BigEndian.AppendUint32(b, uint32(first)), seq-first+1)
		left, ranges, s.askedUpTo = left-(seq-first+1), ranges+1, seq
	}
	return b
}

// The flags of a stream position.
const (
	positionAdmitted = 1 << iota
	positionEnded    // The last packet is the end mark.
	positionMore     // Its message goes on.
)

// handlePosition takes the sender's word on where this node's part of its stream
// starts, and on what it no longer has.
func (g *group) handlePosition(from stack.NodeID, r *wire.Reader) {
	of := source{from, r.U32()}
	incarnation, flags, start, stale, stable, last := r.U32(), r.U8(), r.U32(), r.U32(), r.U32(), r.U32()
	if stale > maxStale {
		r.Fail()
	}
	if incarnation != g.incarnation || r.Failed() {
		return
	}
	s := g.streamOf(of)
	if s == nil || s.bestEffort != nil {
		return
	}
	s.highest = max(s.highest, s.widen(last))
	if flags&positionEnded != 0 {
		s.endAt = s.widen(last)
	} else if flags&positionMore != 0 {
		s.midMessage = max(s.midMessage, s.widen(last))
	}
	if !s.started() && flags&positionAdmitted == 0 {
		s.notFor = max(s.notFor, s.widen(last))
		s.dropHeld(s.notFor)
	} else if !s.started() {
		s.begin(s.widen(start), uint64(stale))
	}
	s.stable = max(s.stable, s.widen(stable))
	s.Group.Settled(s.stable)
	s.lostUpTo, s.tries = max(s.lostUpTo, s.stable), 0
	s.advance()
}
