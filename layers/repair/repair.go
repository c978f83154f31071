// Package repair is the layer REPAIR, which keeps the promise for group messages:
// each arrives once and in its sender's order, or is reported as a gap.
//
// A sender numbers its packets and keeps them until every member has acknowledged
// them. So do the receivers, which lets a member that misses some fetch them from
// the nearest holder, even when the sender has gone. Acknowledgements are rare, and
// are gathered at each member on their way. The first packet after a member enters
// the sender's view admits it, which tells it where its stream starts.
package repair

import (
	"cmp"
	"maps"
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
	nackDelay nackDelay
	scratch   []byte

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
	return l, nil
}

// History implements delivery.Sequencer.
func (l *layer) History() time.Duration { return l.history }

func (l *layer) Down(p *stack.Packet) {
	g := l.groups[p.Group]
	switch {
	case p.To != 0 || p.Flags&stack.Datagram != 0:
		p.Push(typePass)
		l.Below.Down(p)
	case g == nil || p.Flags&stack.Scoped != 0 && len(p.Targets) == 0:
		p.Release()
	case p.Flags&stack.Scoped != 0:
		// It goes down as a private packet, since it will come up as one, and returns in
		// delivery.Shared.
		p.Push(typePass)
		p.To = p.Targets[0]
		l.Below.Down(p)
	default:
		g.out.send(p, 0)
	}
}

func (l *layer) Full(e *stack.Envelope) bool {
	if e.To == 0 && e.Flags&stack.Datagram == 0 {
		if e.Flags&stack.Scoped != 0 {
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
	case typePaused:
		g.out.handlePaused(p.From, &r)
	case typePosition:
		g.handlePosition(p.From, &r)
	default:
		r.Fail()
	}
	if r.Failed() {
		l.malformed.Add(1)
	}
}

// Notify passes an event on before acting on it, so that the layers above know of a
// group or a view before anything that follows from it.
func (l *layer) Notify(event stack.Event) {
	if shared, ok := event.(delivery.Shared); ok {
		shared.Packet.Push(typeShared)
		l.Below.Down(shared.Packet)
		return
	}
	l.Above.Notify(event)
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
		if g := l.groups[e.Group]; g != nil {
			g.setView(e.Members)
		}
	case mesh.Departed:
		if g := l.groups[e.Group]; g != nil {
			g.departed(source{e.ID, e.Incarnation})
		}
	case delivery.Gap:
		l.NoteGap(e)
	case routing.TopologyChanged:
		for _, g := range l.ordered {
			g.out.routesChanged()
		}
	}
}

// Welcome is for FRAG to call when it hears that a member has joined, with the number of
// packets that it has queued for the group. It reports whether the member is a new one,
// which then passes over those packets.
func (l *layer) Welcome(id stack.GroupID, member stack.NodeID, queued int) (isNew bool) {
	if g := l.groups[id]; g != nil {
		if p := g.out.byID[member]; p != nil && p.fresh {
			p.stale = uint64(min(queued, maxStale))
			return true
		}
	}
	return false
}

// NoteGap takes a gap that another layer reports. The sender's leaving is then not clean.
func (l *layer) NoteGap(gap delivery.Gap) {
	if g := l.groups[gap.Group]; g != nil {
		if s := g.streams[source{gap.From, gap.Incarnation}]; s != nil {
			s.shorted = true
		}
	}
}

// Finish implements delivery.Sequencer.
func (l *layer) Finish(id stack.GroupID, unfinished []mesh.Member) {
	if g := l.groups[id]; g != nil {
		unfinished = append(l.private.Shorted(id), unfinished...)
		incarnations := make([]uint32, len(unfinished))
		for i, m := range unfinished {
			incarnations[i] = m.Incarnation
		}
		p := stack.NewPacket(appendIncarnations(nil, slices.Compact(slices.Sorted(slices.Values(incarnations)))))
		p.Group, p.Class = id, stack.Ack
		g.leaving = true
		g.out.send(p, dataEnd)
	}
}

// AddBacklog implements delivery.Buffer.
func (l *layer) AddBacklog(id stack.GroupID, b *delivery.Backlog, reset bool) {
	if g := l.groups[id]; g != nil {
		g.out.addBacklog(b, reset)
	}
}

// SetPaused implements delivery.Buffer.
func (l *layer) SetPaused(id stack.GroupID, paused bool) {
	if g := l.groups[id]; g != nil {
		if g.paused = paused; !paused {
			for _, s := range g.sources {
				s.resume()
			}
		}
	}
}

// SetStreamPaused is SetPaused for one sender. FRAG uses it to make large messages
// take turns.
func (l *layer) SetStreamPaused(id stack.GroupID, from stack.NodeID, incarnation uint32, paused bool) {
	if g := l.groups[id]; g != nil {
		if s := g.streams[source{from, incarnation}]; s != nil {
			if s.paused = paused; !paused {
				s.resume()
			}
		}
	}
}

// Tables implements host.Tabler.
func (l *layer) Tables() []host.Table {
	t := host.Table{Name: "Group streams", Columns: []string{"member", "name", "state", "has not acknowledged", "kept for others", "waiting"}}
	for _, g := range l.ordered {
		for _, p := range slices.SortedFunc(maps.Values(g.out.byID), func(a, b *peer) int { return cmp.Compare(a.ID, b.ID) }) {
			var kept, held int
			if s := g.streams[source{p.ID, p.Incarnation}]; s != nil {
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
