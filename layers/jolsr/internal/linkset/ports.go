package linkset

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
)

// Port is an interface with the links on it.
type Port struct {
	*hop.Port
	Links []*Link // Sorted by neighbour.
	index int     // A copy that is nearer at hand, for every frame looks it up.
	// goneUntil is set while the interface is away, and the port is kept in case it returns.
	goneUntil time.Duration
}

// Port returns the port of an interface, or nil.
func (s *Set) Port(index int) *Port {
	for _, p := range s.Ports {
		if p.index == index {
			return p
		}
	}
	return nil
}

// RefreshPorts follows the transport's interfaces. The links of one that has gone are
// suspect during its grace period, so traffic moves at once but views do not change.
func (s *Set) RefreshPorts() {
	old := s.Ports
	s.Ports = nil
	for _, iface := range s.Transport.Interfaces() {
		i := slices.IndexFunc(old, func(p *Port) bool { return p.Index == iface.Index })
		if i < 0 {
			s.Ports = append(s.Ports, &Port{Port: s.Station.NewPort(iface), index: iface.Index})
			continue
		}
		old[i].Interface, old[i].goneUntil = iface, 0
		s.RefreshMetrics(old[i])
		s.Ports = append(s.Ports, old[i])
		old = slices.Delete(old, i, i+1)
	}
	var expired []*Link
	for _, p := range old {
		if p.goneUntil == 0 && s.Grace > 0 {
			p.goneUntil = s.Now() + s.Grace
			s.NewTimer(s.RefreshPorts).At(p.goneUntil)
		}
		if s.Now() < p.goneUntil {
			s.Ports = append(s.Ports, p)
		} else {
			expired = append(expired, p.Links...)
		}
	}
	slices.SortFunc(s.Ports, func(a, b *Port) int { return a.Index - b.Index })
	for _, k := range expired {
		s.Remove(k)
	}
	for _, k := range slices.Collect(s.All) {
		if k.port.goneUntil != 0 {
			k.Distrust()
		} else if k.Suspect() {
			k.Retry()
		}
	}
	s.Observer.Listed()
}

// RefreshMetrics follows an interface whose speed has changed.
func (s *Set) RefreshMetrics(p *Port) {
	for _, k := range p.Links {
		if m := s.metricsOf(k); *m != *k.Metrics {
			k.Metrics = m
			s.Observer.MetricsChanged()
		}
	}
}

func (s *Set) metricsOf(k *Link) *routing.Metrics {
	m := routing.Metrics{Net: k.port.Name, Bandwidth: k.port.Bandwidth, Delay: k.port.Delay, Cost: k.port.Cost}
	if s.Meter != nil {
		if measured, known := s.Meter.LinkMetrics(k.port.Index, k.Addr); known {
			m = measured
		}
	}
	m.Near, m.Far = uint8(k.port.Index), k.Remote
	return &m
}
