package delivery_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// sender is the least that a layer does with the core: it numbers packets and keeps cursors.
type sender struct {
	*delivery.Roster
	now     time.Duration
	group   *stream
	private map[*delivery.Peer]*stream
	peers   []*delivery.Peer // Those that have a cursor, in a fixed order.
}

type stream struct {
	delivery.Ledger
	last    uint64
	cursors map[*delivery.Peer]*uint64
}

func newStream() *stream { return &stream{cursors: map[*delivery.Peer]*uint64{}} }

func newSender(bestEffort bool, emit func(stack.Event)) *sender {
	s := &sender{group: newStream(), private: map[*delivery.Peer]*stream{}}
	s.Roster = delivery.NewRoster(1, delivery.DefaultHistory, bestEffort, func(event stack.Event) {
		emit(event)
		switch e := event.(type) {
		case delivery.Joined:
			if !e.Returned {
				s.streamsTo(e.Peer)
				s.group.cursors[e.Peer] = new(s.group.last)
			}
		case delivery.Gone:
			s.writeOff(e.Peer)
		}
	})
	return s
}

// streamsTo returns the private stream to p, and the group's if p has a part in it.
func (s *sender) streamsTo(p *delivery.Peer) []*stream {
	if s.private[p] == nil {
		s.private[p], s.peers = newStream(), append(s.peers, p)
		s.private[p].cursors[p] = new(uint64)
	}
	if s.group.cursors[p] == nil {
		return []*stream{s.private[p]}
	}
	return []*stream{s.private[p], s.group}
}

func (s *sender) writeOff(p *delivery.Peer) {
	for _, to := range s.streamsTo(p) {
		to.GiveUp(p, to.cursors[p], to.last)
	}
}

// accept returns the options of a message for the group, or for the given nodes.
func (s *sender) accept(track bool, to ...stack.NodeID) *delivery.SendOptions {
	e := stack.Envelope{Targets: to}
	if len(to) == 1 {
		e = stack.Envelope{To: to[0]}
	}
	o := s.Options(&e)
	if track {
		o = new(*o)
		o.Track(s.now)
	}
	return o
}

// send enters a message's packets in their streams.
func (s *sender) send(o *delivery.SendOptions, packets int) {
	streams := []*stream{s.group}
	if o.To != nil {
		streams = nil
	}
	for _, p := range o.To {
		streams = append(streams, s.streamsTo(p)[0])
	}
	more := new(*o)
	more.More = true
	for _, to := range streams {
		for range packets - 1 {
			to.last++
			to.Add(to.last, more)
		}
		to.last++
		to.Add(to.last, o)
	}
	for _, p := range s.peers {
		if p.Gone() {
			s.writeOff(p)
		}
	}
}

func (s *sender) AddBacklog(_ stack.GroupID, f *delivery.Flush) {
	for _, p := range s.peers {
		for _, to := range s.streamsTo(p) {
			to.AddBacklog(f, p, *to.cursors[p])
		}
	}
}

func (*sender) SetPaused(stack.GroupID, bool) {}

// name returns "b2" for the second incarnation of node b.
func name(m mesh.Member) string { return fmt.Sprintf("%c%d", rune(m.ID), m.Incarnation) }

func peerNames(peers []*delivery.Peer) (names []string) {
	for _, p := range peers {
		names = append(names, name(p.Member))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func memberNames(members []mesh.Member) (names []string) {
	for _, m := range members {
		names = append(names, name(m))
	}
	return names
}
