// Package jolsr is the routing layer, JOLSR or OLSR in a stack string. It finds the
// neighbours, learns the whole network and who is in which group, and relays packets
// hop by hop, in the packets of RFC 3626.
//
// By default it is event-driven: changes go out at once, timers back off when
// nothing changes, and routes minimise expected transmissions. With mode=rfc it
// keeps the RFC's plain timers and hop counts, and works beside other OLSR routers.
package jolsr

import (
	"cmp"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/clash"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/flows"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/layers/jolsr/internal/relays"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Kind returns the layer's entry for the stack-string parser.
func Kind() stack.Kind {
	return stack.Kind{
		Name: "JOLSR", Aliases: []string{"OLSR"}, New: newLayer,
		Offers: []*stack.Service{mesh.RoutingService, mesh.MembershipService},
	}
}

// layer wires the parts together, and hands each call and packet to the part that it
// is for. Section numbers in this package are those of RFC 3626.
//
//	HELLOs ──► hellos ──► links ──► mprs          links, groups ──► publisher ──► flooder
//	adverts ─► adverts ─► topology ─► routes ─► groups      packets ─► forwarder ─► links
type layer struct {
	*env
	links     *linkset.Set
	hellos    helloProtocol
	mprs      mprSet
	topology  topologySet
	adverts   advertReader
	exchange  exchange
	publisher publisher
	flooder   flooder
	routes    routingTable
	forwarder forwarder
	groups    groupTable
	pinger    pinger
	relays    *relays.Selector
	flows     *flows.Service
}

// env is what all parts share. It leads to no table.
type env struct {
	*stack.Base
	station *hop.Station
	contest *clash.Contest
	mode    mode
	count   counters
}

type counters struct {
	malformed, hellos, updates, forwarded, syncs, suspected, lost, tableFull *stack.Counter
	relayed, rerouted, noRoute, expired                                      *stack.Counter
}

func newLayer(base *stack.Base) (stack.Layer, error) {
	newMode := map[string]func(*layer, settings) mode{"event": newEventMode, "rfc": newRFCMode}[base.Params.Choice("mode", "event", "rfc")]
	willingness := uint8(base.Params.Int("willingness", olsr.WillDefault, olsr.WillNever, olsr.WillAlways))
	given := settings{
		restPeriod: base.Params.Duration("beacon", defaultRestPeriod, 250*time.Millisecond, maxRestPeriod),
		fullEvery:  base.Params.Int("full_every", defaultFullEvery, 1, 1000),
	}
	base.Params.Ignore("mcast_addr")
	transport, err := stack.Need[stack.Transport](base, "a transport (UDP)")
	if err != nil {
		return nil, err
	}
	counter := func(name string) *stack.Counter { return base.Counter("jolsr." + name) }
	e := &env{Base: base, count: counters{
		malformed: counter("malformed"), hellos: counter("hellos_sent"), updates: counter("updates_sent"),
		forwarded: counter("messages_forwarded"), syncs: counter("syncs_asked"), suspected: counter("links_suspected"),
		lost: counter("links_lost"), tableFull: counter("table_full"), relayed: counter("packets_relayed"),
		rerouted: counter("packets_rerouted"), noRoute: counter("no_route"), expired: counter("hop_limit_reached"),
	}}
	l := &layer{env: e}
	e.contest = clash.New(base.Node, counter("id_conflicts"), l.publisher.announce)
	e.station = hop.New(base.Node, base.Below, (*wiring)(l))
	e.station.NoRepair = !base.Params.Bool("hop_repair", true)
	e.station.MessageSeq = uint16(base.Rand.Uint32())
	meter, _ := stack.Find[routing.LinkMeter](base)
	l.links = linkset.New(linkset.Config{Node: base.Node, Transport: transport, Meter: meter, Station: e.station, Observer: (*wiring)(l), Willingness: willingness})
	l.relays = relays.New(base, l.links, (*wiring)(l))
	l.flows = flows.New(base, l.links, (*wiring)(l), l.relays.Selecting())
	l.hellos = helloProtocol{env: e, links: l.links, mprs: &l.mprs}
	l.mprs = mprSet{env: e, links: l.links, topology: &l.topology, relays: l.relays}
	l.topology = topologySet{
		env: e, routes: &l.routes, former: map[stack.NodeID]*record{}, doubts: map[stack.NodeID]time.Duration{},
		timer: e.NewTimer(l.topology.sweep),
	}
	l.adverts = advertReader{env: e, links: l.links, topology: &l.topology, flooder: &l.flooder, publisher: &l.publisher, groups: &l.groups}
	l.exchange = exchange{env: e, links: l.links, topology: &l.topology, publisher: &l.publisher, flooder: &l.flooder, demand: map[stack.NodeID]demand{}}
	l.publisher = publisher{
		env: e, topology: &l.topology, routes: &l.routes, groups: &l.groups, relays: l.relays, flooder: &l.flooder,
		sentAt: e.Now(), timer: e.NewTimer(l.publisher.publishInTurn),
	}
	l.flooder = flooder{env: e, links: l.links, routes: &l.routes, timer: e.NewTimer(func() { l.flooder.flush(floodBurst) })}
	l.routes = routingTable{
		env: e, links: l.links, topology: &l.topology, groups: &l.groups, relays: l.relays,
		stale: true, timer: e.NewTimer(l.followGraph), awaited: func() bool { return l.groups.any() || l.forwarder.waiting() },
	}
	l.forwarder = forwarder{env: e, links: l.links, routes: &l.routes, flows: l.flows}
	l.groups = groupTable{env: e, publisher: &l.publisher, topology: &l.topology, routes: &l.routes}
	l.pinger = pinger{env: e, forwarder: &l.forwarder, pings: map[uint32]func([]stack.NodeID){}}
	e.mode = newMode(l, given)
	l.links.Rules = e.mode.links
	return l, nil
}

func (l *layer) Start() error {
	if err := l.mode.chooseID(); err != nil {
		return err
	}
	l.topology.addSelf()
	l.links.RefreshPorts()
	l.publisher.changed(false)
	return nil
}

// Stop says goodbye, so that nobody has to wait for a timeout. A node that has yielded its
// id only ends its links, since a last advert would take the id's holder out of all views.
func (l *layer) Stop() {
	l.station.FlushAcks()
	if l.contest.Yielded() {
		l.hellos.sayGoodbye(nil)
		return
	}
	l.flooder.flush(maxFlood)
	l.hellos.sayGoodbye(l.publisher.farewell())
}

func (l *layer) Notify(e stack.Event) {
	switch e.(type) {
	case stack.InterfacesChanged:
		if l.topology.self != nil {
			l.links.RefreshPorts()
		}
	case host.Woke:
		l.mode.woke()
	case stack.Room:
		l.station.Pump()
		return // The layers above wait for this layer's queues, not the transport's.
	}
	l.Above.Notify(e)
}

// followGraph serves the parts that wait for a new graph.
func (l *layer) followGraph() {
	l.routes.refresh()
	l.groups.updateViews(l.Graph())
	l.forwarder.retryParked()
}

// These implement the interfaces of packages mesh and routing.

func (l *layer) Down(p *stack.Packet)           { l.forwarder.down(p) }
func (l *layer) Full(e *stack.Envelope) bool    { return l.forwarder.full(e) }
func (l *layer) Graph() *routing.Graph          { return l.routes.current() }
func (l *layer) Join(name string) stack.GroupID { return l.groups.join(name) }
func (l *layer) Leave(id stack.GroupID)         { l.groups.leave(id) }
func (l *layer) Widest(id stack.NodeID) int64   { return l.flows.Widest(id) }

func (l *layer) SetRider(r routing.Rider)    { l.hellos.rider = r }
func (l *layer) BeaconSoon()                 { l.mode.beaconSoon() }
func (l *layer) BeaconPeriod() time.Duration { return l.mode.restPeriod() }
func (l *layer) Round() time.Duration        { return l.links.Round() }
func (l *layer) Crowd() int                  { return l.links.Crowd() }

func (l *layer) Path(to stack.NodeID, r routing.Route) []routing.Link { return l.flows.Path(to, r) }

func (l *layer) Ping(to stack.NodeID, f func([]stack.NodeID)) func() { return l.pinger.ping(to, f) }

func (l *layer) Members(id stack.GroupID) []mesh.Member {
	if g := l.groups.find(id); g != nil {
		return g.members
	}
	return l.Graph().Members(id)
}

// SetUnwilling implements routing.Volunteer.
func (l *layer) SetUnwilling(unwilling bool) {
	if unwilling != l.links.Unwilling {
		l.links.Unwilling = unwilling
		l.mode.helloSoon()
		l.publisher.changed(false)
	}
}

// OffersKey implements delivery.KeyOffers.
func (l *layer) OffersKey(_ stack.GroupID, id stack.NodeID) bool {
	r := l.topology.records.find(id)
	return !r.isOurs() || r.advert.Flags&advert.Keyed != 0
}

func (l *layer) Links(of stack.NodeID) (ids []stack.NodeID) {
	g := l.Graph()
	if n, known := g.Index(of); known {
		for _, arc := range g.Out(n) {
			ids = append(ids, g.IDs[arc.To])
		}
	}
	return ids
}

// wiring is the layer as the packages under internal see it. Its methods for hop.Owner
// are in receive.go.
type wiring layer

// linkset.Observer.

func (w *wiring) Listed()         { w.mode.helloSoon() }
func (w *wiring) MetricsChanged() { w.publisher.changed(false) }

func (w *wiring) Superseded(n *linkset.Neighbour) bool {
	r := cmp.Or(w.topology.records.find(n.ID), w.topology.former[n.ID])
	return r.isOurs() && r.version.Epoch != n.Epoch && r.advert != farewellAdvert() // No link leads to one that left.
}

func (w *wiring) Removed(k *linkset.Link) { w.reroute(k, k.Close()) }

func (w *wiring) SymmetryChanged(k *linkset.Link) {
	if k.Symmetric {
		w.mode.linkUp(k)
	}
	w.linkChanged(k, !k.Symmetric)
}

// linkChanged tells all who depend on a link. One that fails gives its packets back.
func (w *wiring) linkChanged(k *linkset.Link, failing bool) {
	w.mprs.invalidate()
	w.mode.helloSoon()
	w.publisher.changed(failing)
	if failing {
		w.reroute(k, k.Drain())
	}
}

// reroute finds another way for the packets that k did not get across.
func (w *wiring) reroute(k *linkset.Link, packets []*stack.Packet) {
	for _, p := range packets {
		if p.Bytes()[0] == packet.Links {
			w.relays.TellAgain(k.ID)
		}
		w.forwarder.reroute(k, p)
	}
}

// relays.Router.

func (w *wiring) AdvertOf(id stack.NodeID) *advert.Advert { return w.topology.advertOf(id) }
func (w *wiring) ReviewAdvert()                           { w.publisher.review() }
func (w *wiring) ReviewGraph()                            { w.routes.invalidate(false) }
func (w *wiring) ReviewMPRs()                             { w.mprs.reselect() }

// flows.Router.

func (w *wiring) Graph() *routing.Graph        { return w.routes.current() }
func (w *wiring) Reaches(id stack.NodeID) bool { return w.routes.nextHop(id) != nil }

func (w *wiring) Originate(kind byte, to stack.NodeID, p *stack.Packet) {
	w.forwarder.originate(kind, to, p)
}

// nextHeader returns the header of a new message from this node.
func (e *env) nextHeader(kind olsr.Type, validity time.Duration, ttl uint8) olsr.Header {
	e.station.MessageSeq++
	h := olsr.Header{Type: kind, Validity: validity, Originator: e.ID, TTL: ttl, Seq: e.station.MessageSeq}
	if kind == olsr.TypeTC || kind == olsr.TypeMID {
		// FRAME messages repeat the latest number, and olsrd would take a TC or MID that shares
		// theirs for a duplicate.
		e.station.MessageSeq++
	}
	return h
}

// drop releases a packet, and counts the reason.
func drop(p *stack.Packet, reason *stack.Counter) {
	reason.Add(1)
	p.Release()
}
