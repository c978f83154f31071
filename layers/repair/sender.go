package repair

import (
	"slices"
	"sort"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// sender is this node's stream to a group. Packets count from 1.
type sender struct {
	group    *group
	last     uint64  // The newest packet.
	log      history // The packets that are not stable, up to last.
	receipts ring.Queue[receipt]
	timer    *stack.Timer

	byID    map[stack.NodeID]*peer
	peers   []*peer // The same, oldest first.
	present int
	owed    int  // The peers that the log is kept for.
	admit   bool // The next packet is the first for some peer.
	failed  []mesh.Member
	watched bool // Someone waits for the backlog to shrink.

	flow
	poller
}

type receipt struct {
	seq uint64
	*delivery.Receipt
}

// stable returns the newest packet that is no longer kept.
func (s *sender) stable() uint64 { return s.last - uint64(s.log.Len()) }

func newSender(g *group) *sender {
	s := &sender{group: g, byID: map[stack.NodeID]*peer{}, flow: newFlow(), poller: newPoller()}
	s.timer = g.layer.NewTimer(s.tick)
	return s
}

func (s *sender) close() {
	s.timer.Stop()
	for s.log.Len() > 0 {
		s.dropOldest()
	}
}

// send numbers a packet, keeps it and multicasts it.
func (s *sender) send(p *stack.Packet, flags uint8) {
	l := s.group.layer
	tracked := delivery.ReceiptOf(&p.Envelope)
	s.last++
	if l.BestEffort {
		flags |= dataBestEffort
	} else {
		if s.admit {
			flags |= dataAdmits
			p.Push(appendAdmissions(nil, s.admissions())...)
			s.admit = false
		}
		l.sentBytes += s.log.push(entry{flags, p.Bytes(), l.Now()})
	}
	if tracked != nil {
		tracked.Expected, tracked.Done = s.owed, l.BestEffort
		if !l.BestEffort {
			s.receipts.Push(receipt{s.last, tracked})
		}
		tracked.Changed()
	}

	h := header{flags: flags, incarnation: s.group.incarnation, seq: uint32(s.last), unstable: uint64(s.log.Len())}
	if !l.BestEffort {
		s.sent(&h, tracked != nil || flags&dataEnd != 0)
		if s.owed == 0 || l.sentBytes > l.maxBytes {
			s.settle()
		}
	}
	if s.present == 0 {
		p.Release()
		return
	}
	p.Targets = s.receivers(p.Targets)
	var buffer [1 + maxHeader]byte
	p.Push(h.append(append(buffer[:0], typeData))...)
	l.Below.Down(p)
}

// status returns the header that tells how far the stream has got.
func (s *sender) status() header {
	h := header{incarnation: s.group.incarnation, seq: uint32(s.last), unstable: uint64(s.log.Len())}
	if newest := s.find(s.last); newest != nil {
		h.flags = newest.flags & dataEnd
	}
	return h
}

// acknowledge notes that p has everything up to seq. The caller then calls settle.
func (s *sender) acknowledge(p *peer, seq uint64) {
	if seq <= p.acked || seq > s.last {
		return
	}
	first := sort.Search(s.receipts.Len(), func(i int) bool { return s.receipts.At(i).seq > p.acked })
	for i := first; i < s.receipts.Len() && s.receipts.At(i).seq <= seq; i++ {
		r := s.receipts.At(i)
		r.Reached = min(r.Reached+1, r.Expected)
		r.Changed()
	}
	p.acked, p.progressAt = seq, s.group.layer.Now()
	s.progressed = true
}

// settle frees what nobody needs, and what the history has no room for, and lets
// waiting senders go on.
func (s *sender) settle() {
	l := s.group.layer
	now, needed := l.Now(), s.last
	for _, p := range s.peers {
		if p.owed {
			needed = min(needed, p.acked)
		}
	}
	s.measure()
	for s.log.Len() > 0 {
		if expired := now-s.log.At(0).at >= l.history; expired || s.stable() < needed {
			s.dropOldest()
		} else if !s.makeRoom() {
			break
		}
	}
	if s.stable() > needed {
		s.noteFailures()
	}
	s.schedule()
	if s.watched || s.blocked && !s.windowFull() {
		s.watched, s.blocked = false, s.blocked && s.windowFull()
		l.Defer(s.group.offerRoom)
	}
}

// makeRoom drops one packet from a history that is too large, if it can: the oldest, in
// any group, that only members which are away or behind lack.
func (s *sender) makeRoom() bool {
	l := s.group.layer
	if l.sentBytes <= l.maxBytes {
		return false
	}
	var oldest *sender
	for _, g := range l.ordered {
		o := g.out
		spare := o.log.Len() > 0 && (o.present == 0 || o.stable() < o.lowestAcked) && (o == s || !o.historyNeeded())
		if spare && (oldest == nil || o.log.At(0).at < oldest.log.At(0).at) {
			oldest = o
		}
	}
	if oldest == nil {
		return false
	}
	if oldest.dropOldest(); oldest != s {
		if oldest.noteFailures(); oldest.watched {
			oldest.watched = false
			l.Defer(oldest.group.offerRoom)
		}
	}
	return true
}

func (g *group) offerRoom() { g.layer.Above.Notify(stack.Room{}) }

func (s *sender) dropOldest() {
	s.group.layer.sentBytes -= s.log.pop()
	for s.receipts.Len() > 0 && s.receipts.At(0).seq <= s.stable() {
		r := s.receipts.Pop()
		r.Done = true
		r.Changed()
	}
}

func (s *sender) noteFailures() {
	for _, p := range s.peers {
		lost := min(s.stable(), p.promised(s.last))
		if p.owed && lost > max(p.acked, p.failedUpTo) {
			p.failedUpTo = lost
			if !slices.ContainsFunc(s.failed, func(m mesh.Member) bool { return m.ID == p.ID }) && len(s.failed) < maxAbsent {
				s.failed = append(s.failed, p.Member)
			}
		}
	}
}

// gracePeriod is how long Flush waits for a member that was out of the view for all the
// messages that it lacks.
const gracePeriod = time.Minute

func (s *sender) addBacklog(b *delivery.Backlog, reset bool) {
	l := s.group.layer
	if l.BestEffort {
		return
	}
	for _, p := range s.peers {
		has := max(p.acked, s.stable())
		switch {
		case !p.owed || has >= s.last:
			continue
		case p.present:
			b.Present = append(b.Present, p.Member)
			s.hurry()
		case has < p.promised(s.last):
			b.Absent = append(b.Absent, p.Member)
		case l.Now() < p.absentSince+gracePeriod:
			b.Absent = append(b.Absent, p.Member)
			s.timer.By(p.absentSince + gracePeriod)
		default:
			continue
		}
		s.watched = true
	}
	if b.Failed = append(b.Failed, s.failed...); reset {
		s.failed = nil
	}
}
