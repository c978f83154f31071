package repair

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// sender is this node's stream to a group. Packets count from 1. Its invariants:
//
//   - The log holds every packet after stable. One leaves it when all members that are owed
//     it have acknowledged it, or when the history has no time or room for it.
//   - Whatever has left the log is settled in the ledger for every member, so no later
//     acknowledgement can pass a lost packet off as delivered.
//   - A member's part starts at the first packet that was accepted with it in the view.
//   - While a member in the view lacks a packet, the timer is set to poll it.
type sender struct {
	group  *group
	last   uint64 // The newest packet,
	more   bool   // and whether its message goes on.
	log    history
	ledger delivery.Ledger
	epoch  delivery.Epoch // Of the newest packet.
	timer  *stack.Timer

	byPeer    map[*delivery.Peer]*member
	members   []*member     // The same. Both leave out those that were gone before the newest message was accepted.
	admitting bool          // Some member's part has not started.
	nameUntil time.Duration // At best effort, packets have this node's name until then.

	flow
	poller
}

// nameTime outlasts the difference between two members' views of each other.
const nameTime = 10 * time.Second

// stable returns the newest packet that is no longer kept.
func (s *sender) stable() uint64 { return s.last - uint64(s.log.Len()) }

func newSender(g *group) *sender {
	s := &sender{group: g, byPeer: map[*delivery.Peer]*member{}, flow: newFlow(), poller: newPoller()}
	s.timer = g.layer.NewTimer(s.tick)
	return s
}

func (s *sender) close() {
	s.timer.Stop()
	for s.log.Len() > 0 {
		s.dropOldest()
	}
	s.writeOff()
}

// send numbers a packet, keeps it and multicasts it.
func (s *sender) send(p *stack.Packet, flags uint8) {
	l, o := s.group.layer, s.group.roster.OptionsOf(&p.Envelope)
	s.last, s.more = s.last+1, o.More
	if s.more && !l.BestEffort {
		flags |= dataMore
	}
	if s.admitting && s.admit(o.Epoch) || l.BestEffort && l.Now() < s.nameUntil {
		var list []admission
		if !l.BestEffort {
			list = s.admissions()
		}
		flags |= dataAdmits
		p.Push(appendAdmissions(nil, list, l.Name)...)
	}
	h := header{flags: flags | l.riderFlag(), incarnation: s.group.incarnation, seq: uint32(s.last)}
	if l.BestEffort {
		h.flags |= dataBestEffort
		o.Unwatched()
	} else {
		s.keep(p, &h, o)
	}
	if s.present() == 0 {
		p.Release()
		return
	}
	p.Targets = s.receivers(p.Targets)
	var buffer [1 + maxHeader]byte
	p.Push(h.append(append(buffer[:0], typeData))...)
	l.Below.Down(p)
}

func (s *sender) keep(p *stack.Packet, h *header, o *delivery.SendOptions) {
	l := s.group.layer
	l.sentBytes += s.log.push(entry{flags: h.flags & storedFlags, content: p.Bytes(), at: l.Now()})
	s.ledger.Add(s.last, o)
	s.epoch, h.unstable = o.Epoch, uint64(s.log.Len())
	urgent := o.Receipt != nil && !o.More || h.flags&dataEnd != 0
	s.sent(h, urgent)
	// A receipt may expect a member that has gone while the message was queued.
	if s.present() == 0 || l.sentBytes > l.maxBytes || urgent {
		s.settle()
	}
}

// status returns the header that tells how far the stream has got.
func (s *sender) status() header {
	h := header{flags: s.group.layer.riderFlag(), incarnation: s.group.incarnation, seq: uint32(s.last), unstable: uint64(s.log.Len())}
	if s.group.leaving {
		h.flags |= dataEnd
	} else if s.more {
		h.flags |= dataMore
	}
	return h
}

// acknowledge notes that m has everything up to seq but losses. The caller then calls settle.
func (s *sender) acknowledge(m *member, seq uint64, losses []delivery.Range) {
	if seq > m.acked && seq <= s.last {
		s.ledger.Acknowledge(m.Peer, &m.settled, seq, losses...)
		m.acked, m.progressAt, s.progressed = seq, s.group.layer.Now(), true
	}
}

// settle frees what nobody needs, and what the history has no room for, and lets
// waiting senders go on.
func (s *sender) settle() {
	l := s.group.layer
	needed := s.last
	for _, m := range s.members {
		if s.owed(m) {
			needed = min(needed, m.acked)
		}
	}
	s.measure()
	for s.log.Len() > 0 {
		if expired := l.Now()-s.log.At(0).at >= l.history; expired || s.stable() < needed {
			s.dropOldest()
		} else if !s.makeRoom() {
			break
		}
	}
	s.writeOff()
	s.schedule()
	if s.blocked && !s.windowFull() {
		s.blocked = false
		l.Defer(s.group.offerRoom)
	}
}

// writeOff settles as lost what a member can no longer get.
func (s *sender) writeOff() {
	s.members = slices.DeleteFunc(s.members, func(m *member) bool {
		lost := s.stable()
		if m.Gone() {
			lost = s.last
		}
		s.ledger.GiveUp(m.Peer, &m.settled, lost)
		ended := m.EndedBy(s.epoch)
		if ended {
			delete(s.byPeer, m.Peer)
		}
		return ended
	})
	s.ledger.Trim(s.stable())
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
		spare := o.log.Len() > 0 && (o.present() == 0 || o.stable() < o.lowestAcked) && (o == s || !o.historyNeeded())
		if spare && (oldest == nil || o.log.At(0).at < oldest.log.At(0).at) {
			oldest = o
		}
	}
	if oldest == nil {
		return false
	}
	oldest.dropOldest()
	if oldest != s {
		oldest.writeOff()
	}
	return true
}

func (g *group) offerRoom() { g.layer.Above.Notify(stack.Room{}) }

func (s *sender) dropOldest() { s.group.layer.sentBytes -= s.log.pop() }

func (s *sender) addBacklog(f *delivery.Flush) {
	s.writeOff()
	for _, m := range s.members {
		s.ledger.AddBacklog(f, m.Peer, m.settled)
	}
	if covered := s.ledger.Covered(f); covered > s.awaited {
		s.await(covered)
		s.schedule()
	}
}
