// Package emulation is the transport of an emulated node: it sends through a radio
// medium what UDP would send through sockets. The emulator puts it at the bottom of
// every stack.
package emulation

import (
	"errors"
	"net/netip"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/jgroups"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// socketParams are UDP's own, which mean nothing without sockets.
var socketParams = []string{"bind_port", "bind_addr", "interfaces", "medium", "mtu"}

// Kind returns the layer, which stack strings call EMULATION. It also answers to UDP
// and takes UDP's parameters, so that a string for the real network runs unchanged.
func Kind() stack.Kind {
	return stack.Kind{
		Name:    "EMULATION",
		Aliases: []string{"UDP"},
		New: func(base *stack.Base) (stack.Layer, error) {
			for _, key := range socketParams {
				base.Params.String(key, "")
			}
			base.Params.Ignore(jgroups.UDP...)
			if base.Below != nil {
				return nil, errors.New("it must be the first layer")
			}
			return &layer{Base: base}, nil
		},
	}
}

type layer struct {
	*stack.Base
	medium *radio.Medium
	vertex int
	routed bool
}

var (
	_ stack.Transport   = (*layer)(nil)
	_ radio.Pluggable   = (*layer)(nil)
	_ routing.LinkMeter = (*layer)(nil)
	_ routing.IPRouter  = (*layer)(nil)
)

// UseIPRouting implements routing.IPRouter: the medium then routes this node's unicasts.
func (l *layer) UseIPRouting() { l.routed = true }

// Plug implements radio.Pluggable.
func (l *layer) Plug(m *radio.Medium, vertex int) { l.medium, l.vertex = m, vertex }

func (l *layer) Start() error {
	if l.medium == nil {
		return errors.New("it runs only in the emulator")
	}
	l.medium.Attach(l.vertex, l)
	return nil
}

func (l *layer) Stop() {
	if l.attached() {
		l.medium.Detach(l.vertex)
	}
}

// attached is false after Stop, after a crash, and when another node has the vertex.
func (l *layer) attached() bool { return l.medium.Receiver(l.vertex) == radio.Receiver(l) }

func (l *layer) Down(p *stack.Packet) {
	switch {
	case !l.attached():
	case l.routed:
		l.medium.Route(l.vertex, p.Interface, p.Addr, p.Class, cause.Of(&p.Envelope), p.Bytes())
	default:
		l.medium.Send(l.vertex, p.Interface, p.Addr, p.Class, cause.Of(&p.Envelope), p.Bytes())
	}
	p.Release()
}

func (l *layer) Full(e *stack.Envelope) bool {
	if l.routed {
		return l.attached() && l.medium.RouteFull(l.vertex, e.Interface, e.Addr)
	}
	return l.attached() && l.medium.Full(l.vertex, e.Interface, e.Addr)
}

func (l *layer) Interfaces() []stack.Interface { return l.medium.Interfaces(l.vertex) }

func (l *layer) LinkMetrics(iface int, neighbour netip.AddrPort) (routing.Metrics, bool) {
	s, ok := l.medium.Link(l.vertex, iface, neighbour)
	return routing.Metrics{
		Net: s.Net, Bandwidth: s.Bandwidth, Delay: s.Delay, Cost: s.Cost, Loss: s.Loss, LossBack: s.LossBack, Jitter: s.Jitter,
	}, ok
}

func (l *layer) Receive(iface int, from netip.AddrPort, data []byte) {
	p := stack.NewPacket(data)
	p.Interface, p.Addr = iface, from
	l.Above.Up(p)
}

func (l *layer) Room() { l.Above.Notify(stack.Room{}) }

func (l *layer) InterfacesChanged() { l.Above.Notify(stack.InterfacesChanged{}) }
