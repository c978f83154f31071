// Package jolsr is the routing layer, JOLSR or OLSR in a stack string. It finds the
// neighbours, learns the whole network and who is in which group, and relays packets
// hop by hop, in the packets of RFC 3626.
//
// By default it is event-driven: changes go out at once, timers back off when
// nothing changes, and routes minimise expected transmissions. With mode=rfc it
// keeps the RFC's plain timers and hop counts, and works beside other OLSR routers.
package jolsr

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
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

type layer struct {
	*stack.Base
	transport   stack.Transport
	station     *hop.Station
	rfc         bool
	willingness uint8
	ports       []*port // Sorted by index.

	linkSet
	helloState
	publisher
	topologySet
	flooder
	synchroniser
	router
	groupsTable
	pinger
	qosState
	count counters
}

type counters struct {
	malformed, hellos, updates, forwarded, syncs, suspected, lost, tableFull *stack.Counter
	relayed, rerouted, noRoute, expired, conflicts                           *stack.Counter
	repairs, notices, moves, probes, reports, reportBytes                    *stack.Counter
}

func newLayer(base *stack.Base) (stack.Layer, error) {
	l := &layer{Base: base}
	l.rfc = base.Params.Choice("mode", "event", "rfc") == "rfc"
	l.willingness = uint8(base.Params.Int("willingness", olsr.WillDefault, olsr.WillNever, olsr.WillAlways))
	l.restPeriod = base.Params.Duration("beacon", defaultRestPeriod, 250*time.Millisecond, maxRestPeriod)
	l.fullEvery = base.Params.Int("full_every", defaultFullEvery, 1, 1000)
	base.Params.Ignore("mcast_addr")
	var err error
	if l.transport, err = stack.Need[stack.Transport](base, "a transport (UDP)"); err != nil {
		return nil, err
	}
	counter := func(name string) *stack.Counter { return base.Counter("jolsr." + name) }
	l.count = counters{
		malformed: counter("malformed"), hellos: counter("hellos_sent"), updates: counter("updates_sent"),
		forwarded: counter("messages_forwarded"), syncs: counter("syncs_asked"), suspected: counter("links_suspected"),
		lost: counter("links_lost"), tableFull: counter("table_full"), relayed: counter("packets_relayed"),
		rerouted: counter("packets_rerouted"), noRoute: counter("no_route"), expired: counter("hop_limit_reached"),
		conflicts: counter("id_conflicts"), repairs: counter("source_routes_repaired"), notices: counter("failure_notices"),
		moves: counter("flows_moved"), probes: counter("cost_probes_sent"), reports: counter("cost_reports_sent"),
		reportBytes: counter("cost_report_bytes"),
	}
	l.station = hop.New(base.Node, base.Below, (*hopOwner)(l))
	l.station.Passive = l.rfc
	l.station.MessageSeq = uint16(base.Rand.Uint32())
	l.initLinks()
	l.initHello()
	l.initPublisher()
	l.initTopology()
	l.initFlooder()
	l.initSync()
	l.initRouter()
	l.initQoS()
	return l, nil
}

func (l *layer) Start() error {
	if l.rfc {
		interfaces := l.transport.Interfaces()
		i := slices.IndexFunc(interfaces, func(f stack.Interface) bool { return f.Addr.Addr().Is4() })
		if i < 0 {
			return errors.New("mode=rfc takes the node's id from an IPv4 address, and no interface has one yet")
		}
		l.ID = stack.NodeID(binary.BigEndian.Uint32(interfaces[i].Addr.Addr().AsSlice()))
	}
	l.addSelf()
	l.refreshPorts()
	l.publishSoon(false)
	return nil
}

// Stop says goodbye, so that nobody has to wait for a timeout.
func (l *layer) Stop() {
	l.station.FlushAcks()
	l.flushFloods(len(l.floods))
	goodbye := l.farewell()
	for _, p := range l.ports {
		p.Announce(nil, goodbye, true)
		for _, k := range p.links {
			if k.symmetric && !k.plain && (k.BroadcastPoor() || k.Out() < 0.95) {
				k.Tell(nil, goodbye)
			}
		}
	}
}

func (l *layer) Notify(e stack.Event) {
	switch e.(type) {
	case stack.InterfacesChanged:
		if l.self != nil {
			l.refreshPorts()
		}
	case stack.Room:
		l.station.Pump()
		return // The layers above wait for this layer's queues, not the transport's.
	}
	l.Above.Notify(e)
}

// nextHeader returns the header of a new message from this node.
func (l *layer) nextHeader(kind olsr.Type, validity time.Duration, ttl uint8) olsr.Header {
	l.station.MessageSeq++
	h := olsr.Header{Type: kind, Validity: validity, Originator: l.ID, TTL: ttl, Seq: l.station.MessageSeq}
	if kind == olsr.TypeTC {
		// FRAME messages repeat the latest number, and olsrd would take a TC that shares
		// theirs for a duplicate.
		l.station.MessageSeq++
	}
	return h
}
