package repair

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// group is the layer's state for one joined group.
type group struct {
	layer       *layer
	id          stack.GroupID
	incarnation uint32
	view        []mesh.Member // As the application knows it; sorted by ID.
	paused      bool
	leaving     bool // Its end mark is out, so others keep nothing for this node any more.
	out         *sender

	streams   map[source]*stream
	sources   []*stream // The same, oldest first.
	strangers int       // Streams whose sender has never been in the view.
	// Streams that are over and forgotten are still recognised, since a holder that
	// has slept might offer them again.
	tombstones     map[source]bool
	tombstoneOrder ring.Queue[source]
	tidyTimer      *stack.Timer

	gatherer
	announcer
}

const (
	maxStrangers  = 256
	maxAbsent     = 4096
	maxTombstones = 1024
)

func newGroup(l *layer, id stack.GroupID, incarnation uint32) *group {
	g := &group{layer: l, id: id, incarnation: incarnation, streams: map[source]*stream{}, tombstones: map[source]bool{}}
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
	if s := g.streams[from]; s != nil || g.tombstones[from] || from.id == g.layer.ID || from.id == 0 {
		return s
	}
	if g.strangers >= maxStrangers {
		// One that has delivered something is kept, or it could do so again.
		i := slices.IndexFunc(g.sources, func(s *stream) bool { return !s.seen && !s.delivered })
		if g.layer.overflow.Add(1); i < 0 {
			return nil
		}
		g.forget(g.sources[i])
	}
	return g.addStream(from)
}

func (g *group) addStream(from source) *stream {
	s := &stream{group: g, source: from, absentSince: g.layer.Now()}
	s.timer = g.layer.NewTimer(s.tick)
	g.streams[from], g.sources = s, append(g.sources, s)
	g.strangers++
	g.tidyTimer.By(g.layer.Now() + g.layer.history/4)
	return s
}

func (g *group) forget(s *stream) {
	s.close()
	delete(g.streams, s.source)
	g.sources = slices.DeleteFunc(g.sources, func(other *stream) bool { return other == s })
	if !s.seen {
		g.strangers--
	}
	if s.gone {
		g.tombstones[s.source] = true
		if g.tombstoneOrder.Push(s.source); g.tombstoneOrder.Len() > maxTombstones {
			delete(g.tombstones, g.tombstoneOrder.Pop())
		}
	}
}

// setView turns the routing layer's view into the application's. A member whose
// stream has ended has left, although routing may not know that yet.
func (g *group) setView(members []mesh.Member) {
	old := g.view
	g.view = slices.DeleteFunc(slices.Clone(members), func(m mesh.Member) bool {
		s := g.streams[source{m.ID, m.Incarnation}]
		return s != nil && s.ended
	})
	for _, m := range old {
		if now, found := routing.FindMember(g.view, m.ID); !found || now.Incarnation != m.Incarnation {
			g.lose(m, false)
		}
	}
	var arrived []*stream
	for _, m := range g.view {
		if was, found := routing.FindMember(old, m.ID); !found || was.Incarnation != m.Incarnation {
			arrived = append(arrived, g.gain(m))
		}
	}
	g.out.viewChanged()
	for _, s := range arrived {
		s.resume()
	}
	if len(arrived) > 0 {
		g.announceSoon()
		for _, s := range g.sources {
			if !s.present && s.lacks() {
				s.tries = 0
				s.resume()
			}
		}
	}
}

func (g *group) gain(m mesh.Member) *stream {
	from := source{m.ID, m.Incarnation}
	if p := g.out.byID[m.ID]; p != nil && p.Incarnation != m.Incarnation {
		g.departed(source{p.ID, p.Incarnation})
	}
	delete(g.tombstones, from)
	s := g.streams[from]
	if s == nil {
		s = g.addStream(from)
	}
	if !s.seen {
		g.strangers--
	}
	s.seen, s.present, s.gone, s.hops, s.tries = true, true, false, m.Hops, 0
	if s.bestEffort == nil {
		s.notFor = 0 // It may have been a guess, and now the sender can be asked.
	}
	g.out.arrive(m)
	g.layer.Above.Notify(delivery.Joined{Group: g.id, Member: m})
	g.out.byID[m.ID].fresh = false
	return s
}

func (g *group) lose(m mesh.Member, clean bool) {
	now := g.layer.Now()
	if s := g.streams[source{m.ID, m.Incarnation}]; s != nil {
		s.present, s.absentSince = false, now
		if s.worthAnnouncing() {
			g.announceSoon()
		}
	}
	g.out.vanish(m.ID)
	g.tidyTimer.By(now + g.layer.history/4)
	g.layer.Above.Notify(delivery.Left{Group: g.id, Member: m, Clean: clean})
	// Word of a departure usually comes first, and counts above only once the member is out.
	if p := g.out.byID[m.ID]; p != nil && p.gone {
		g.layer.Above.Notify(mesh.Departed{Group: g.id, ID: m.ID, Incarnation: m.Incarnation})
	}
}

// finished is called when the last packet of a stream is delivered.
func (g *group) finished(s *stream, clean bool) {
	s.ended = true
	if m, found := routing.FindMember(g.view, s.id); found && m.Incarnation == s.incarnation {
		g.view = slices.DeleteFunc(slices.Clone(g.view), func(other mesh.Member) bool { return other.ID == m.ID })
		g.lose(m, clean && !s.shorted)
	}
	g.departed(s.source)
}

func (g *group) departed(from source) {
	if s := g.streams[from]; s != nil {
		s.gone = true
	}
	g.out.depart(from)
}

// tidy drops what has outlived the history.
func (g *group) tidy() {
	l := g.layer
	now, again, absent := l.Now(), false, 0
	for _, s := range slices.Backward(slices.Clone(g.sources)) {
		for s.kept.Len() > 0 && now-s.kept.At(0).at >= l.history {
			s.dropKept()
		}
		if !s.present {
			absent++
		}
		idle := !s.present && s.kept.Len() == 0 && (len(s.held) == 0 || !s.started) && now-s.absentSince >= l.history
		// Of a sender that may return, one number is kept for as long as there is room.
		disposable := s.gone || !s.started && !s.delivered
		if idle && disposable || absent > maxAbsent && !s.present {
			g.forget(s)
		} else {
			again = again || s.kept.Len() > 0 || !s.present && disposable
		}
	}
	if g.out.tidy() || again {
		g.tidyTimer.After(max(l.history/4, time.Second))
	}
}
