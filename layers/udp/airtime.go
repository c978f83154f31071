package udp

import (
	"cmp"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/stack"
)

// What a radio is taken to use where nothing says otherwise. Broadcasts go at the
// lowest rate of the band.
const (
	usualUnicast = 54_000_000
	lowestDSSS   = 1_000_000 // On 2.4 GHz.
	lowestOFDM   = 6_000_000
	usualWire    = 1_000_000_000
)

// Where a rate comes from.
const (
	rateSet      = "set"
	rateReported = "reported"
	rateAssumed  = "assumed"
)

// rates are in bit/s, and zero where unknown.
type rates struct{ unicast, broadcast int64 }

// mediumOf returns the kind and the rates of d's network.
func (s *settings) mediumOf(d device, w selector) host.Medium {
	m := host.Medium{Kind: cmp.Or(d.radio.mode, modeUnknown)}
	reported, assumed := d.radio.rates, rates{usualUnicast, lowestDSSS}
	switch {
	case s.medium == "wired" || s.medium == "auto" && (d.wired || d.isLoopback()):
		m.Kind, reported, assumed = wired, rates{d.speed, d.speed}, rates{usualWire, usualWire}
	case d.radio.megahertz > 3000:
		assumed.broadcast = lowestOFDM
	}
	set := rates{cmp.Or(w.rates.unicast, s.rates.unicast), cmp.Or(w.rates.broadcast, s.rates.broadcast)}
	if m.Kind == wired { // The rates that are set are meant for radios.
		set = rates{}
	}
	m.Unicast = firstKnown(set.unicast, reported.unicast, assumed.unicast)
	m.Broadcast = firstKnown(set.broadcast, reported.broadcast, assumed.broadcast)
	return m
}

func firstKnown(set, reported, assumed int64) host.Rate {
	switch {
	case set > 0:
		return host.Rate{Bits: set, Source: rateSet}
	case reported > 0:
		return host.Rate{Bits: reported, Source: rateReported}
	}
	return host.Rate{Bits: assumed, Source: rateAssumed}
}

// airtimeOn returns what a datagram costs on m.
func airtimeOn(m host.Medium) (unicast, broadcast stack.Airtime) {
	if m.Kind == wired {
		const framing = 38 + headers4 // With Ethernet's preamble and gap.
		wire := stack.Airtime{Rate: m.Unicast.Bits}
		wire.Overhead = wire.Of(framing)
		return wire, wire
	}
	const (
		access  = 95 * time.Microsecond // DIFS and the mean backoff.
		sifs    = 10 * time.Microsecond
		headers = 24 + 8 + 4 + headers4 // With the MAC header, LLC/SNAP and the checksum.
		ackSize = 14
	)
	unicast, broadcast = frameAt(m.Unicast.Bits), frameAt(m.Broadcast.Bits)
	ack := frameAt(min(m.Unicast.Bits, lowestOFDM)).Of(ackSize)
	unicast.Overhead = access + unicast.Of(headers) + sifs + ack
	broadcast.Overhead = access + broadcast.Of(headers)
	if m.Kind == modeClient { // All goes to the access point by unicast, which sends it on.
		unicast, broadcast = inTurn(unicast, unicast), inTurn(unicast, broadcast)
	}
	unicast.Rate = max(unicast.Rate, broadcast.Rate+1) // As stack.Interface says of radios.
	return unicast, broadcast
}

// frameAt returns the airtime of a bare 802.11 frame. The rates of 802.11b have the long preamble.
func frameAt(rate int64) stack.Airtime {
	if rate < lowestOFDM || rate == 11_000_000 {
		return stack.Airtime{Overhead: 192 * time.Microsecond, Rate: rate}
	}
	return stack.Airtime{Overhead: 20 * time.Microsecond, Rate: rate}
}

// inTurn returns the airtime of sending a packet by a and then by b.
func inTurn(a, b stack.Airtime) stack.Airtime {
	return stack.Airtime{Overhead: a.Overhead + b.Overhead, Rate: max(1, int64(1/(1/float64(a.Rate)+1/float64(b.Rate))))}
}
