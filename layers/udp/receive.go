package udp

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// read is a socket's reader. Only closing the socket ends it. group is where a shared
// socket listens, and invalid for the link's own.
func (l *layer) read(k *link, c conn, group netip.Addr) {
	defer c.endReading()
	for failures := 0; ; {
		arrivals, err := c.receive()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			failures = 0
			// The echo of a broadcast is not worth a turn.
			if slices.ContainsFunc(arrivals, func(a arrival) bool { return a.from != k.self }) {
				l.Do(func() { l.deliver(k, arrivals, group) })
			}
			continue
		}
		l.Do(func() {
			l.count.receiveErrors.Add(1)
			l.failed(k, &k.readFault, "receive", err)
		})
		// A few errors in a row are news of single packets; more must not spin.
		failures++
		if failures > 8 {
			select {
			case <-k.gone:
				return
			case <-time.After(100 * time.Millisecond):
			}
		}
	}
}

func (l *layer) deliver(k *link, arrivals []arrival, group netip.Addr) {
	k.readFault.clear()
	for _, a := range arrivals {
		if k.closed {
			return
		}
		if l.isSelf(a.from) || group.IsValid() && !l.admit(k, group, a) {
			continue
		}
		if k.prober != nil && k.addr().Is4() && !l.isOwn(a.from.Addr()) {
			k.prober.hearsUntil = l.Now() + deafAfter
		}
		for data := a.data; len(data) > 0 && !k.closed; {
			size := min(a.segment, len(data))
			l.take(k, a.from, group, data[:size])
			data = data[size:]
		}
	}
}

// take hands up one datagram, unless it is for this layer.
func (l *layer) take(k *link, from netip.AddrPort, group netip.Addr, datagram []byte) {
	if p, isProbe := parseProbe(datagram); isProbe || group == probers6 {
		switch {
		case !isProbe || k.prober == nil || l.isOwn(from.Addr()):
		case k.addr().Is6():
			k.prober.hear(p)
		case !group.IsValid():
			l.compareMasks(k, from, p)
		}
		return
	}
	// Two nodes that no longer need IPv6 would keep each other on it by their unicasts.
	asleep := !l.inUse(k)
	if !k.standby || group.IsValid() || len(k.shared) == 0 || l.routed {
		k.heard, k.heardAt = true, l.Now()
	}
	if asleep {
		l.announce()
	}
	if !l.inUse(k) {
		return
	}
	p := stack.NewPacket(datagram)
	p.Interface, p.Addr = k.iface.Index, from
	l.count.received.Add(1)
	l.count.receivedBytes.Add(len(datagram))
	l.Above.Up(p)
}

// isSelf looks at every link, since two of them may be on one network.
func (l *layer) isSelf(from netip.AddrPort) bool {
	return slices.ContainsFunc(l.links, func(k *link) bool { return k.self == from })
}

// isOwn reports whether a sender is on this machine.
func (l *layer) isOwn(from netip.Addr) bool {
	return slices.ContainsFunc(l.links, func(k *link) bool { return k.self.Addr() == from })
}
