// Package repair is the layer REPAIR, which keeps the promise for group messages:
// each arrives once and in its sender's order, or is reported as a gap.
//
// A sender numbers its packets and keeps them until every member has acknowledged
// them. So do the receivers, which lets a member that misses some fetch them from
// the nearest holder, even when the sender has gone. Acknowledgements that nobody waits
// for ride on the router's beacons, and those that a sender polls for are gathered at each
// member on their way. The first packet after a member enters the sender's view admits
// it, which tells it where its stream starts.
package repair

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Kind returns the layer's entry for the stack-string parser.
func Kind() stack.Kind {
	return stack.Kind{
		Name: "REPAIR", New: newLayer,
		Offers: []*stack.Service{delivery.SequencerService},
		Needs:  []*stack.Service{mesh.MembershipService, mesh.MulticastService, delivery.PrivateService},
	}
}

type layer struct {
	*stack.Base
	private  delivery.Private
	router   routing.LinkState // Nil on a network that routes by itself.
	history  time.Duration
	maxBytes int // For each of sentBytes, keptBytes and heldBytes.
	groups   map[stack.GroupID]*group
	ordered  []*group // In the order of joining.

	sentBytes int // This node's packets that are not stable.
	keptBytes int // Others' packets that are delivered and not stable.
	heldBytes int // Others' packets that wait for earlier ones.
	rider
	nackDelay nackDelay
	supplies  delivery.RoundRobin
	scratch   []byte
	probe     stack.Envelope // For asking below, without an allocation.
	calmAt    time.Duration  // calmTime after the last word of a long queue.

	malformed, duplicates, overflow, requests, resent, skipped, polls *stack.Counter
}

func newLayer(base *stack.Base) (stack.Layer, error) {
	counter := func(name string) *stack.Counter { return base.Counter("repair." + name) }
	l := &layer{
		Base: base, groups: map[stack.GroupID]*group{},
		history:   base.Params.Duration("history", delivery.DefaultHistory, time.Second, 30*24*time.Hour),
		maxBytes:  base.Params.Int("history_bytes", delivery.DefaultHistoryBytes, 16<<10, 1<<30),
		malformed: counter("malformed"), duplicates: counter("duplicates"), overflow: counter("overflow"),
		requests: counter("requests_sent"), resent: counter("packets_resent"), skipped: counter("packets_given_up"),
		polls: counter("polls_sent"),
	}
	l.private, _ = stack.Find[delivery.Private](base)
	l.private.SetHistory(l.history, l.maxBytes)
	l.router, _ = stack.Find[routing.LinkState](base)
	if beacons, found := stack.Find[routing.Beaconer](base); found {
		l.beacons = beacons
		beacons.SetRider(l)
	}
	return l, nil
}

func (l *layer) Down(p *stack.Packet) {
	g := l.groups[p.Group]
	switch {
	case p.To != 0 || p.Flags&stack.Datagram != 0:
		p.Push(typePass)
		l.Below.Down(p)
	case g == nil:
		p.Release()
	case p.Flags&stack.Scoped != 0:
		l.sendScoped(p)
	default:
		g.out.send(p, 0)
	}
}

// sendScoped enters p in the private stream to each of its targets. One multicast serves
// them all, unless a layer on the way down has to see each private packet.
func (l *layer) sendScoped(p *stack.Packet) {
	p.Push(typePass)
	if below, shares := l.Below.(delivery.Sharer); shares && len(p.Targets) > 0 && below.Share(p) {
		p.Push(typeShared)
		l.Below.Down(p)
		return
	}
	for _, id := range p.Targets {
		c := p.Clone()
		c.To, c.Targets, c.Flags = id, c.Targets[:0], c.Flags&^stack.Scoped
		l.Below.Down(c)
	}
	p.Release()
}

func (l *layer) Full(e *stack.Envelope) bool {
	if e.To == 0 && e.Flags&stack.Datagram == 0 {
		if e.Flags&stack.Scoped != 0 && !l.BestEffort {
			return l.private.Full(e)
		}
		if g := l.groups[e.Group]; g != nil && g.out.full() {
			return true
		}
	}
	return l.Below.Full(e)
}

func (l *layer) Up(p *stack.Packet) {
	kind := p.Pull(1)
	if kind == nil {
		l.malformed.Add(1)
		p.Release()
		return
	}
	if p.Flags&stack.Congested != 0 {
		l.calmAt = l.Now() + calmTime
	}
	switch kind[0] {
	case typePass:
		if p.To != 0 || p.Flags&stack.Datagram != 0 {
			l.Above.Up(p)
			return
		}
	case typeShared:
		l.private.TakeShared(p)
		return
	case typeData, typeCopy:
		l.receiveData(p, kind[0] == typeCopy)
		return
	default:
		l.receiveControl(p, kind[0])
	}
	p.Release()
}

func (l *layer) receiveControl(p *stack.Packet, kind byte) {
	r := wire.NewReader(p.Bytes())
	if kind != typeStatus && kind != typeHoldings {
		p.Group = stack.GroupID(r.U64())
	}
	g := l.groups[p.Group]
	if g == nil {
		return
	}
	switch kind {
	case typeStatus:
		g.handleStatus(p.From, &r)
	case typeHoldings:
		g.handleHoldings(p.From, &r)
	case typeAcks:
		g.handleAcks(&r)
	case typeRequest:
		g.handleRequest(p.From, &r)
	case typeZeroWindow:
		g.out.handleZeroWindow(p.From, &r)
	case typePosition:
		g.handlePosition(p.From, &r)
	default:
		r.Fail()
	}
	if r.Failed() {
		l.malformed.Add(1)
	}
}

// Notify acts on an event before it passes it on, so that the group's stream is ready for
// whatever the layers above then send.
func (l *layer) Notify(event stack.Event) {
	switch e := event.(type) {
	case mesh.GroupJoined:
		g := newGroup(l, e.Group, e.Incarnation)
		l.groups[e.Group], l.ordered = g, append(l.ordered, g)
	case mesh.GroupLeft:
		if g := l.groups[e.Group]; g != nil {
			g.close()
			delete(l.groups, e.Group)
			l.ordered = slices.DeleteFunc(slices.Clone(l.ordered), func(other *group) bool { return other == g })
		}
	case mesh.ViewChanged:
		l.in(e.Group, (*group).viewChanged)
	case delivery.Joined:
		l.in(e.Group, func(g *group) { g.joined(e.Peer, e.Returned) })
	case delivery.Left:
		l.in(e.Group, func(g *group) { g.left(e.Peer) })
	case delivery.Gone:
		l.in(e.Group, func(g *group) { g.out.settle() })
	case delivery.Forgotten:
		l.in(e.Group, func(g *group) { g.forget(e.Peer) })
	case host.Woke:
		for _, g := range l.ordered {
			g.out.timed = 0 // That would measure the sleep.
		}
	case stack.Room:
		l.supplies.Unblock()
	case routing.TopologyChanged:
		for _, g := range l.ordered {
			g.out.routesChanged()
		}
	}
	l.Above.Notify(event)
}

// in calls f with a group, if it is joined.
func (l *layer) in(id stack.GroupID, f func(*group)) {
	if g := l.groups[id]; g != nil {
		f(g)
	}
}

// Finish implements delivery.Sequencer.
func (l *layer) Finish(id stack.GroupID) {
	l.in(id, func(g *group) {
		p := stack.NewPacket(appendStreamEnds(nil, l.private.Unfinished(id)))
		options := *g.roster.Options(&p.Envelope)
		options.Empty, g.leaving = true, true
		p.Group, p.Class, p.Options = id, stack.Ack, &options
		g.out.send(p, dataEnd)
	})
}

// AddBacklog implements delivery.Buffer.
func (l *layer) AddBacklog(id stack.GroupID, f *delivery.Flush) {
	l.in(id, func(g *group) { g.out.addBacklog(f) })
}

// SetPaused implements delivery.Buffer.
func (l *layer) SetPaused(id stack.GroupID, paused bool) {
	l.in(id, func(g *group) {
		g.paused = paused
		for _, s := range g.sources {
			s.resume()
		}
	})
}

// SetStreamPaused is SetPaused for one sender. FRAG uses it to make large messages
// take turns.
func (l *layer) SetStreamPaused(id stack.GroupID, from *delivery.Peer, paused bool) {
	l.in(id, func(g *group) {
		if s := g.streams[sourceOf(from)]; s != nil {
			s.paused = paused
			s.resume()
		}
	})
}

// Tables implements host.Tabler.
func (l *layer) Tables() []host.Table {
	t := host.Table{Name: "Group streams", Columns: []string{"member", "name", "state", "has not acknowledged", "kept for others", "waiting"}}
	for _, g := range l.ordered {
		for _, p := range slices.SortedStableFunc(slices.Values(g.out.members), func(a, b *member) int { return cmp.Compare(a.ID, b.ID) }) {
			var kept, held int
			if s := g.streams[sourceOf(p.Peer)]; s != nil {
				kept, held = s.kept.Len(), len(s.held)
			}
			t.Rows = append(t.Rows, []string{
				p.ID.String(), p.Name, p.state(), strconv.FormatUint(g.out.last-p.acked, 10), strconv.Itoa(kept), strconv.Itoa(held),
			})
		}
	}
	return []host.Table{t, {Name: "History", Columns: []string{"packets", "bytes kept"}, Rows: [][]string{
		{"sent", strconv.Itoa(l.sentBytes)}, {"received", strconv.Itoa(l.keptBytes)}, {"waiting", strconv.Itoa(l.heldBytes)},
	}}}
}
