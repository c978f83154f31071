package jolsr

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/serial"
)

// handleForeign handles the messages of plain OLSR routers, and those of unknown
// types, which are forwarded as RFC 3626 section 3.4 says.
func (l *layer) handleForeign(k *link, m olsr.Message) {
	if !k.neighbour.symmetric() || m.Originator() == l.ID {
		return
	}
	var err error
	switch m.Type() {
	case olsr.TypeTC:
		err = l.handlePlainTC(m)
	case olsr.TypeMID:
		_, err = olsr.ParseMID(m.Body())
	case olsr.TypeHNA:
		_, err = olsr.ParseHNA(m.Body())
	}
	if err != nil {
		l.count.malformed.Add(1)
	} else if l.mustRelay(k) && l.firstForward(m) {
		l.forward(m)
	}
}

var plainMetrics routing.Metrics

// handlePlainTC follows section 9.5. A TC with the same ANSN adds to the last.
func (l *layer) handlePlainTC(m olsr.Message) error {
	ansn, ids, err := olsr.ParseTC(m.Body())
	if err != nil || !l.rfc {
		return err
	}
	r := l.recordFor(m.Originator(), len(ids))
	if r == nil || r.isOurs() || r.advert != nil && serial.Less(ansn, uint16(r.version.number)) {
		return nil
	}
	var info routing.NodeInfo
	if r.advert != nil && ansn == uint16(r.version.number) {
		info.Links = slices.Clone(r.advert.Links)
	}
	for i := range min(ids.Len(), maxLinks-len(info.Links)) {
		info.Links = append(info.Links, routing.Link{To: ids.At(i), Cost: routing.CostUnit, Metrics: &plainMetrics})
		// A node that sends no TC of its own is known only from others'.
		if mentioned := l.recordFor(ids.At(i), 0); mentioned != nil && mentioned.advert == nil {
			mentioned.until = max(mentioned.until, l.Now()+m.Validity())
		}
	}
	slices.SortFunc(info.Links, func(a, b routing.Link) int { return cmp.Compare(a.To, b.To) })
	info.Links = slices.Compact(info.Links)
	a := r.advert
	if a == nil || !slices.Equal(a.Links, info.Links) {
		a = &advert{NodeInfo: info, flags: advertPlain, encoding: string(encodeAdvert(nil, &info, 0))}
	}
	r.version = version{number: uint32(ansn)}
	l.setAdvert(r, a, m.Validity())
	return nil
}

// notePlainRouter says once that there is a router which the default mode leaves alone.
func (l *layer) notePlainRouter(from netip.AddrPort) {
	heard := l.Counter("jolsr.plain_packets_ignored")
	if heard.Add(1); *heard == 1 {
		l.Log.Warn().Msgf("%v speaks plain OLSR, which this node ignores; JOLSR(mode=rfc) works beside it over IPv4", from.Addr())
	}
}
