package jolsr

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
)

// port is an interface with the links on it.
type port struct {
	*hop.Port
	links []*link // Sorted by neighbour.
	// goneUntil is set while the interface is away, and the port is kept in case it returns.
	goneUntil time.Duration
}

// portGrace is longer than an interface takes to change its address. Traffic moves to
// other links at once, but views do not change.
const portGrace = 3 * time.Second

func (l *layer) refreshPorts() {
	interfaces := l.transport.Interfaces()
	old := l.ports
	l.ports = nil
	for _, iface := range interfaces {
		i := slices.IndexFunc(old, func(p *port) bool { return p.Index == iface.Index })
		if i < 0 {
			l.ports = append(l.ports, &port{Port: l.station.NewPort(iface)})
			continue
		}
		old[i].Interface, old[i].goneUntil = iface, 0
		l.refreshMetrics(old[i])
		l.ports = append(l.ports, old[i])
		old = slices.Delete(old, i, i+1)
	}
	var expired []*link
	for _, p := range old {
		if p.goneUntil == 0 && !l.rfc {
			p.goneUntil = l.Now() + portGrace
			l.NewTimer(l.refreshPorts).At(p.goneUntil)
		}
		if l.Now() < p.goneUntil {
			l.ports = append(l.ports, p)
		} else {
			expired = append(expired, p.links...)
		}
	}
	slices.SortFunc(l.ports, func(a, b *port) int { return a.Index - b.Index })
	for _, k := range expired {
		l.removeLink(k)
	}
	for _, k := range slices.Collect(l.allLinks) {
		if k.port.goneUntil != 0 {
			k.Distrust()
		} else if k.Suspect() {
			k.Retry()
		}
	}
	l.helloSoon()
}

// refreshMetrics follows an interface whose speed has changed.
func (l *layer) refreshMetrics(p *port) {
	for _, k := range p.links {
		m := l.metricsOf(p, k.Addr)
		if m.Near, m.Far = k.metrics.Near, k.metrics.Far; *m != *k.metrics {
			k.metrics = m
			l.publishSoon(false)
		}
	}
}

func (l *layer) portOf(index int) *port {
	for _, p := range l.ports {
		if p.Index == index {
			return p
		}
	}
	return nil
}
