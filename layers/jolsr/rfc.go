package jolsr

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// The constants of section 18.
const (
	rfcHelloInterval = 2 * time.Second
	rfcNeighbourHold = 3 * rfcHelloInterval
	rfcTCInterval    = 5 * time.Second
	rfcTopologyHold  = 3 * rfcTCInterval
	rfcMaxJitter     = rfcHelloInterval / 4
)

// rfcMode is mode=rfc. Messages go out at fixed intervals whatever happens, a tuple
// ends only with its validity or by a newer message, and every link costs one hop.
type rfcMode struct {
	*env
	links      *linkset.Set
	hellos     *helloProtocol
	topology   *topologySet
	helloTimer *stack.Timer
	aliases    aliasSet
	// qualityFrom is the last router that sent a link-quality HELLO, until it sends a plain one.
	qualityFrom netip.Addr
}

func newRFCMode(l *layer, _ settings) mode {
	m := &rfcMode{env: l.env, links: l.links, hellos: &l.hellos, topology: &l.topology}
	m.aliases = aliasSet{env: l.env, links: l.links, flooder: &l.flooder, byAddr: map[stack.NodeID]association{}}
	m.helloTimer = l.NewTimer(m.sendHello)
	return mode{
		linkSensor: m, pacer: m, topologyKeeper: m, plainRouters: m, aliasKeeper: &m.aliases,
		links:          linkset.Rules{Hold: rfcNeighbourHold},
		advertValidity: rfcTopologyHold, fullEvery: 1,
	}
}

// The RFC reacts to none of these.

func (*rfcMode) heardOneWay(*linkset.Link)                         {}
func (*rfcMode) heardBeacon(*linkset.Link, []byte)                 {}
func (*rfcMode) confirm(*linkset.Link)                             {}
func (*rfcMode) linkUp(*linkset.Link)                              {}
func (*rfcMode) woke()                                             {}
func (*rfcMode) advanceBeacon() bool                               { return false }
func (*rfcMode) advertCanWait(func() *advert.Advert) bool          { return false }
func (*rfcMode) detoured()                                         {}
func (*rfcMode) beaconSoon()                                       {}
func (*rfcMode) mprsSoon()                                         {}
func (*rfcMode) advertSent(time.Duration)                          {}
func (*rfcMode) versionsChanged()                                  {}
func (*rfcMode) advertChanged(_ stack.NodeID, _, _ *advert.Advert) {}
func (*rfcMode) behind(*linkset.Link)                              {}
func (*rfcMode) ahead(*linkset.Link, *record)                      {}

// heardHello follows section 7.1.1.
func (m *rfcMode) heardHello(k *linkset.Link, listed olsr.LinkType, _ bool, until time.Duration) {
	k.HeardUntil, k.KeepUntil = until, max(k.KeepUntil, until)
	switch listed {
	case olsr.LostLink:
		m.links.SetOneWay(k)
	case olsr.SymLink, olsr.AsymLink:
		k.KeepUntil = until + rfcNeighbourHold
		m.links.SetSymmetric(k, until)
	}
}

func (m *rfcMode) isLost(k *linkset.Link) bool { return m.Now() >= k.HeardUntil }

func (m *rfcMode) helloSoon() {
	if m.helloTimer.Deadline() == stack.Never {
		m.helloTimer.After(m.Jitter(rfcMaxJitter))
	}
}

func (m *rfcMode) sendHello() {
	m.helloTimer.After(rfcHelloInterval - m.Jitter(rfcMaxJitter))
	m.hellos.send(rfcHelloInterval, nil, rfcNeighbourHold)
	m.aliases.tick()
}

func (m *rfcMode) advertDue(bool) time.Duration {
	if m.topology.self.advert != nil {
		return stack.Never
	}
	return m.Now() + rfcHelloInterval + m.Jitter(rfcMaxJitter)
}

func (m *rfcMode) refreshIn() time.Duration {
	return rfcTCInterval - m.Jitter(rfcMaxJitter)
}

func (*rfcMode) takeAdvertTurn(time.Duration, *stack.Timer) bool { return true }
func (*rfcMode) restPeriod() time.Duration                       { return rfcHelloInterval }
func (*rfcMode) floodDelay() time.Duration                       { return rfcMaxJitter }

// supersedes takes any other run's advert, since nobody tells a restarted node which
// number to go on from.
func (*rfcMode) supersedes(v, old advert.Version) bool {
	return v.NewerThan(old) || v.Epoch != old.Epoch
}

// idOf returns the id by which plain routers know an IPv4 address, or zero for another.
func idOf(addr netip.Addr) stack.NodeID {
	if !addr.Unmap().Is4() {
		return 0
	}
	return stack.NodeID(binary.BigEndian.Uint32(addr.Unmap().AsSlice()))
}

func (m *rfcMode) chooseID() error {
	for _, iface := range m.links.Transport.Interfaces() {
		if addr := iface.Addr.Addr(); addr.Is4() {
			m.ID = idOf(addr)
			return nil
		}
	}
	return errors.New("mode=rfc takes the node's id from an IPv4 address, and no interface has one yet")
}

// plainLink follows section 7.1.1: a link is to the interface that a packet comes from, and
// only a HELLO tells whose that is.
func (m *rfcMode) plainLink(p *linkset.Port, from netip.AddrPort, messages []byte) *linkset.Link {
	if idOf(from.Addr()) == 0 {
		return ignorePlain{m.Node}.plainLink(p, from, messages)
	}
	for message, rest, err := olsr.NextMessage(messages); err == nil; message, rest, err = olsr.NextMessage(rest) {
		switch message.Type() {
		case olsr.TypeHello:
			if from.Addr() == m.qualityFrom {
				m.qualityFrom = netip.Addr{}
			}
			m.aliases.associate(idOf(from.Addr()), message.Originator(), message.Validity())
			return m.links.ForPlain(p, message.Originator(), from)
		case olsr.TypeQualityHello:
			m.qualityFrom = from.Addr()
			heard := m.Counter("jolsr.quality_hellos_ignored")
			heard.Add(1)
			if *heard == 1 {
				m.Log.Warn().Msgf(qualityText, m.qualityFrom)
			}
			return nil
		}
	}
	return p.PlainAt(from)
}

const qualityText = "%v sends olsrd's link-quality HELLOs, which are not part of RFC 3626, so no link can form; " +
	"set LinkQualityLevel 0 in the olsrd.conf of all routers"

func (m *rfcMode) plainAdvice() []string {
	if !m.qualityFrom.IsValid() {
		return nil
	}
	return []string{fmt.Sprintf(qualityText+".", m.qualityFrom)}
}

var plainMetrics routing.Metrics

// plainTC follows section 9.5. A TC with the same ANSN adds to the last.
func (m *rfcMode) plainTC(tc olsr.Message, ansn uint16, ids olsr.IDs) {
	r := m.topology.recordFor(tc.Originator(), len(ids))
	if r == nil || r.isOurs() || r.advert != nil && serial.Less(ansn, uint16(r.version.Number)) {
		return
	}
	var info routing.NodeInfo
	if r.advert != nil && ansn == uint16(r.version.Number) {
		info.Links = slices.Clone(r.advert.Links)
	}
	for i := range min(ids.Len(), advert.MaxLinks-len(info.Links)) {
		info.Links = append(info.Links, routing.Link{To: ids.At(i), Cost: routing.CostUnit, Metrics: &plainMetrics})
		// A node that sends no TC of its own is known only from others'.
		if mentioned := m.topology.recordFor(ids.At(i), 0); mentioned != nil && mentioned.advert == nil {
			mentioned.until = max(mentioned.until, linkset.Seconds(m.Now()+tc.Validity()))
		}
	}
	slices.SortFunc(info.Links, func(a, b routing.Link) int { return cmp.Compare(a.To, b.To) })
	info.Links = slices.Compact(info.Links)
	a := r.advert
	if a == nil || !slices.Equal(a.Links, info.Links) {
		a = &advert.Advert{NodeInfo: info, Flags: advert.Plain, Encoding: string(advert.Encode(nil, &info, 0))}
	}
	m.topology.store(r, a, advert.Version{Number: uint32(ansn)}, tc.Validity())
}
