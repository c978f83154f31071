package jolsr

import (
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

const (
	defaultRestPeriod = 2500 * time.Millisecond
	maxRestPeriod     = 30 * time.Second
	defaultFullEvery  = 8
	// Beacons find whatever a node has missed, so refreshing only guards against faults.
	refreshPeriod  = 20 * time.Minute
	advertValidity = 3 * refreshPeriod
	// portGrace is longer than an interface takes to change its address.
	portGrace = 3 * time.Second
)

// newEventMode returns the default mode, in which nothing waits for a tuple to run out.
// Polls sense the links (eventsensor.go), messages go out when something has changed
// (eventpacer.go), and digests find what a node has missed (eventsync.go).
func newEventMode(l *layer, given settings) mode {
	motion := &motion{env: l.env, links: l.links, topology: &l.topology, publisher: &l.publisher, lazyTimer: l.NewTimer(l.publisher.review)}
	pacer := &eventPacer{
		env: l.env, motion: motion, links: l.links, hellos: &l.hellos, publisher: &l.publisher, topology: &l.topology,
		leastRest: given.restPeriod, helloAt: -maxRestPeriod, helloGap: minHelloGap, advertGap: 2 * minAdvertGap,
	}
	sync := &synchroniser{exchange: &l.exchange, pacer: pacer, mprs: &l.mprs, syncedAt: -time.Hour}
	sensor := &eventSensor{env: l.env, motion: motion, links: l.links, mprs: &l.mprs, publisher: &l.publisher, sync: sync, changed: (*wiring)(l).linkChanged}
	pacer.sensor, pacer.sync, pacer.helloTimer, pacer.mprTimer = sensor, sync, l.NewTimer(pacer.sendHello), l.NewTimer(l.mprs.review)
	sync.syncTimer, sync.offerTimer = l.NewTimer(sync.ask), l.NewTimer(sync.offerDigest)
	l.station.Watcher = sensor
	return mode{
		linkSensor: sensor, pacer: pacer, topologyKeeper: sync, plainRouters: ignorePlain{l.Node}, aliasKeeper: ignorePlain{},
		links:          linkset.Rules{Hold: 4 * given.restPeriod, Grace: portGrace, Repeats: true},
		advertValidity: advertValidity,
		fullEvery:      given.fullEvery, dropsUnreachable: true,
	}
}

// ignorePlain leaves plain routers alone, and says so once.
type ignorePlain struct{ *stack.Node }

func (ignorePlain) chooseID() error                          { return nil }
func (ignorePlain) plainTC(olsr.Message, uint16, olsr.IDs)   {}
func (ignorePlain) plainAdvice() []string                    { return nil }
func (ignorePlain) plainMID(olsr.Message, olsr.IDs)          {}
func (ignorePlain) resolve(*linkset.Link, []olsr.HelloEntry) {}

func (i ignorePlain) plainLink(_ *linkset.Port, from netip.AddrPort, _ []byte) *linkset.Link {
	heard := i.Counter("jolsr.plain_packets_ignored")
	heard.Add(1)
	if *heard == 1 {
		i.Log.Warn().Msgf("%v speaks plain OLSR, which this node ignores; JOLSR(mode=rfc) works beside it over IPv4", from.Addr())
	}
	return nil
}
