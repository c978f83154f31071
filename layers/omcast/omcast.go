// Package omcast is the layer OMCAST: groups and multicast for a network that
// already routes IP. It stands on the transport, in place of JOLSR and OMOLSR:
//
//	UDP:OMCAST(min_bc_neigh=2;bc_period=1100ms):UNICAST:REPAIR:FRAG
//
// Members find each other by a broadcast that other nodes repeat, and join up in a
// virtual mesh whose link state they all hold. A message goes down a tree of that
// mesh, by routed unicasts, or by one broadcast where enough children are in range.
// docs/omcast.md has the parameters and the wire format.
package omcast

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/clash"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Kind returns the layer's entry for the stack-string parser.
func Kind() stack.Kind {
	return stack.Kind{
		Name: "OMCAST", New: newLayer,
		Offers: []*stack.Service{mesh.MembershipService, mesh.MulticastService},
	}
}

type layer struct {
	*stack.Base
	transport stack.Transport

	minBroadcast    int // Zero turns local broadcast of data off.
	broadcastPeriod time.Duration
	joinPeriod      time.Duration

	groups      map[stack.GroupID]*group
	ordered     []*group // In the order of joining.
	recordBytes int      // Of other members, in all groups.

	counter  uint16
	messages duplicateCache[messageID, struct{}]
	scratch  []byte // Room for a header that is about to be sent.

	relay
	outbox
	arq
	reassembly
	clashes

	count struct {
		sent, delivered, forwarded, broadcasts, direct, duplicates *stack.Counter
		joins, joinsForwarded, linksLost, summaries, resent        *stack.Counter
		malformed, otherVersion, noAddress, overflow, incomplete   *stack.Counter
	}
}

var _ interface {
	host.Tabler
	host.Diagnoser
} = (*layer)(nil)

func newLayer(base *stack.Base) (_ stack.Layer, err error) {
	l := &layer{Base: base, groups: map[stack.GroupID]*group{}, scratch: make([]byte, 0, 1500)}
	threshold := base.Params.String("min_bc_neigh", "2")
	l.broadcastPeriod = base.Params.Duration("bc_period", period+period/10, period, time.Minute)
	l.joinPeriod = base.Params.Duration("join_period", 16*time.Second, time.Second, time.Hour)
	base.Params.Ignore("mcast_addr")
	if !strings.EqualFold(threshold, "off") {
		l.minBroadcast, err = strconv.Atoi(threshold)
		if err != nil || l.minBroadcast < 1 || l.minBroadcast > maxMembers {
			return nil, fmt.Errorf("min_bc_neigh=%q: want off, or a whole number from 1 to %d", threshold, maxMembers)
		}
	}
	l.transport, err = stack.Need[stack.Transport](base, "a transport (UDP)")
	if err != nil {
		return nil, err
	}
	if _, found := stack.Find[mesh.Membership](base); found {
		return nil, errors.New("it takes the place of JOLSR, as in UDP:OMCAST:UNICAST:REPAIR:FRAG")
	}
	if router, found := stack.Find[routing.IPRouter](base); found {
		router.UseIPRouting()
	}
	if l.BestEffort {
		l.introducer, _ = stack.Find[introducer](base)
	}
	// Random starts keep a restarted node's packets from looking like old ones.
	l.counter, l.splits = uint16(l.Rand.Uint32()), uint16(l.Rand.Uint32())
	l.probation = probation{nodeProbation, nodeProbation}
	l.unconfirmed, l.queues = map[hopID]*retransmission{}, map[path]*destinationQueue{}
	l.relayTimer, l.pieceTimer = l.NewTimer(l.repeatJoins), l.NewTimer(l.expirePieces)
	l.resendTimer, l.confirmTimer = l.NewTimer(l.resend), l.NewTimer(l.sendConfirmations)

	c, counter := &l.count, func(name string) *stack.Counter { return base.Counter("omcast." + name) }
	c.sent, c.delivered, c.forwarded = counter("sent"), counter("delivered"), counter("forwarded")
	c.broadcasts, c.direct, c.duplicates = counter("local_broadcasts"), counter("direct_copies"), counter("duplicates")
	c.joins, c.joinsForwarded = counter("joins_sent"), counter("joins_forwarded")
	c.linksLost, c.summaries = counter("links_lost"), counter("summaries_sent")
	c.malformed, c.otherVersion, c.noAddress = counter("malformed"), counter("other_version"), counter("no_address")
	c.overflow, c.incomplete, c.resent = counter("overflow"), counter("incomplete"), counter("resent")
	l.contest = clash.New(l.Node, counter("id_conflicts"), l.sendNote)
	return l, nil
}

// Multicasts marks the layer as a mesh.Multicaster.
func (*layer) Multicasts() {}

// Stop sends what still waits, and says goodbye to every group.
func (l *layer) Stop() {
	for _, g := range l.ordered {
		g.close()
	}
	l.sendConfirmations()
	l.drain(true)
	l.groups, l.ordered = map[stack.GroupID]*group{}, nil
}

// Join implements mesh.Membership.
func (l *layer) Join(name string) stack.GroupID {
	var incarnation uint32
	for incarnation == 0 || slices.ContainsFunc(l.ordered, func(g *group) bool { return g.self.incarnation == incarnation }) {
		incarnation = l.Rand.Uint32()
	}
	g := newGroup(l, name, incarnation)
	l.groups[g.id], l.ordered = g, append(l.ordered, g)
	l.Above.Notify(mesh.GroupJoined{Group: g.id, Incarnation: incarnation})
	return g.id
}

// Leave implements mesh.Membership.
func (l *layer) Leave(id stack.GroupID) {
	l.Above.Notify(mesh.GroupLeft{Group: id})
	if g := l.groups[id]; g != nil {
		g.close()
		delete(l.groups, id)
		l.ordered = slices.DeleteFunc(slices.Clone(l.ordered), func(other *group) bool { return other == g })
	}
}

// Members implements mesh.Membership. Only members know who is in a group.
func (l *layer) Members(id stack.GroupID) []mesh.Member {
	if g := l.groups[id]; g != nil {
		return g.members
	}
	return nil
}

// OffersKey implements delivery.KeyOffers.
func (l *layer) OffersKey(group stack.GroupID, id stack.NodeID) bool {
	e := l.groups[group].byID[id]
	return e == nil || !e.keyless
}

// MarkJournal implements delivery.JournalMarks.
func (l *layer) MarkJournal(group stack.GroupID) {
	g := l.groups[group]
	g.self.journal = true
	g.publish()
}

// KeepsJournal implements delivery.JournalMarks.
func (l *layer) KeepsJournal(group stack.GroupID, id stack.NodeID) bool {
	g := l.groups[group]
	return g != nil && g.byID[id] != nil && g.byID[id].journal
}

func (l *layer) Down(p *stack.Packet) {
	switch g := l.groups[p.Group]; {
	case p.Len() > mesh.MaxPacket:
		l.count.overflow.Add(1)
	case p.To != 0:
		l.sendPrivate(p)
	case g != nil:
		g.multicast(p)
	}
	p.Release()
}

func (l *layer) Up(p *stack.Packet) {
	r := wire.NewReader(p.Bytes())
	v, kind := r.U8(), r.U8()
	from := path{p.Interface, p.Addr}
	switch {
	case r.Failed():
	case v != version:
		l.count.otherVersion.Add(1)
	case kind == typeJoin:
		if j := readJoin(&r); !r.Failed() {
			l.checkJoin(j, from)
			l.takeJoin(j, from)
		}
	case kind == typeState || kind == typeSummary:
		l.takeControl(kind, &r, from)
	case kind == typeData || kind == typePrivate:
		if h := readDataHeader(kind, &r); !r.Failed() {
			p.Pull(p.Len() - r.Len())
			l.takeData(h, p, from)
			return
		}
	case kind == typeConfirm:
		if c := readConfirmation(&r); !r.Failed() {
			l.takeConfirmation(c)
		}
	case kind == typePiece:
		if piece := readPiece(&r); !r.Failed() {
			l.takePiece(piece, from)
		}
	case kind == typeClash:
		l.takeNote(&r, from)
	default:
		r.Fail()
	}
	if r.Failed() {
		l.count.malformed.Add(1)
	}
	p.Release()
}

func (l *layer) takeControl(kind byte, r *wire.Reader, from path) {
	h := readHelloHeader(r)
	g := l.groups[h.group]
	if g == nil {
		return
	}
	if kind == typeSummary {
		if held := readSummary(r); !r.Failed() {
			g.takeSummary(h, held, from)
		}
	} else if records := readRecords(r); !r.Failed() {
		g.takeState(h, records, from)
	}
}

func (l *layer) Notify(event stack.Event) {
	switch event.(type) {
	case stack.Room:
		l.drain(false)
	case stack.InterfacesChanged, host.Woke:
		for _, g := range l.ordered {
			g.selfChanged()
			g.searchAgain(firstJoinWait)
		}
		// What waited for an interface that has gone is dropped, which makes room.
		l.drain(false)
		defer l.Above.Notify(stack.Room{})
	}
	l.Above.Notify(event)
}
