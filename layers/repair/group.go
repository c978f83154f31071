package repair

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// group is the layer's state for one joined group.
type group struct {
	layer       *layer
	id          stack.GroupID
	incarnation uint32
	roster      *delivery.Roster
	paused      bool
	leaving     bool // Its end mark is out, so others keep nothing for this node any more.
	grown       bool // Someone has joined since the last whole view.
	out         *sender

	streams   map[source]*stream
	sources   []*stream // The same, oldest first.
	supplies  map[supplyKey]*supply
	tidyTimer *stack.Timer

	gatherer
	announcer
}

func newGroup(l *layer, id stack.GroupID, incarnation uint32) *group {
	g := &group{
		layer: l, id: id, incarnation: incarnation, roster: l.private.Roster(id),
		streams: map[source]*stream{}, supplies: map[supplyKey]*supply{},
	}
	g.out = newSender(g)
	g.tidyTimer, g.ackTimer, g.announceTimer = l.NewTimer(g.tidy), l.NewTimer(g.sendDueAcks), l.NewTimer(g.announce)
	g.sendAcksNow = g.sendDueAcks
	return g
}

func (g *group) close() {
	for _, b := range g.batches {
		b.due = 0
	}
	g.sendDueAcks()
	g.out.close()
	for _, s := range g.sources {
		s.close()
	}
	g.tidyTimer.Stop()
	g.announceTimer.Stop()
}

// streamOf returns a sender's stream, or nil if it is to be ignored.
func (g *group) streamOf(from source) *stream {
	l := g.layer
	if s := g.streams[from]; s != nil || from.id == l.ID || from.id == 0 {
		return s
	}
	if g.roster.Count(delivery.Stranger) >= delivery.MaxStrangers {
		l.overflow.Add(1)
	}
	p := g.roster.Hear(from.id, from.incarnation, l.Now())
	if p == nil {
		return nil
	}
	s := &stream{group: g, Peer: p, source: from, highest: max(p.Group.Next, 1) - 1}
	s.timer = l.NewTimer(s.tick)
	g.streams[from], g.sources = s, append(g.sources, s)
	g.tidyTimer.By(l.Now() + l.history)
	return s
}

func sourceOf(p *delivery.Peer) source { return source{p.ID, p.Incarnation} }

func (g *group) drop(s *stream) {
	s.close()
	delete(g.streams, s.source)
	g.sources = slices.DeleteFunc(g.sources, func(other *stream) bool { return other == s })
}

func (g *group) joined(p *delivery.Peer, returned bool) {
	g.grown, g.upstreamIn = true, nil
	g.out.arrive(p)
	if s := g.streams[sourceOf(p)]; s != nil {
		s.notFor = 0 // It may have been a guess, and now the sender can be asked.
		s.tries = 0
		s.resume()
	}
	if returned && !g.layer.BestEffort {
		g.streamOf(sourceOf(p)).inquireSoon()
	}
}

func (g *group) left(p *delivery.Peer) {
	g.upstreamIn = nil
	g.out.vanish(p)
	if s := g.streams[sourceOf(p)]; s != nil {
		g.tidyTimer.By(g.layer.Now() + g.layer.history)
		if s.worthAnnouncing() {
			g.announceSoon()
		}
	}
}

func (g *group) forget(p *delivery.Peer) {
	g.out.forget(p)
	if s := g.streams[sourceOf(p)]; s != nil {
		g.drop(s)
	}
}

// viewChanged follows all the comings and goings of one view. A member that has come may
// hold, or lack, packets of senders that are out of reach.
func (g *group) viewChanged() {
	g.out.viewChanged()
	if !g.grown {
		return
	}
	g.grown = false
	g.announceSoon()
	for _, s := range g.sources {
		if !s.Present() && s.lacks() {
			s.tries = 0
			s.resume()
		}
	}
}

// tidy drops the packets that have outlived the history, and the streams of absent senders
// that are left with none. The roster keeps their positions.
func (g *group) tidy() {
	l := g.layer
	now, again := l.Now(), false
	for _, s := range slices.Clone(g.sources) {
		for s.kept.Len() > 0 && now-s.kept.At(0).at >= l.history {
			s.dropKept()
		}
		switch {
		case s.Present():
			again = again || s.kept.Len() > 0
		case now-s.Since >= l.history && s.kept.Len() == 0 && !s.lacks() && s.skipped == 0 && s.Group.Next >= s.firstOwed:
			g.drop(s)
		default:
			again = true
		}
	}
	if again {
		g.tidyTimer.After(max(l.history/4, time.Second))
	}
}
