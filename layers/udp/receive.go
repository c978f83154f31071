package udp

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// read is a socket's reader. Only closing the socket ends it.
func (l *layer) read(k *link, c conn, shared bool) {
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
				l.Do(func() { l.deliver(k, arrivals, shared) })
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

func (l *layer) deliver(k *link, arrivals []arrival, shared bool) {
	k.readFault.clear()
	for _, a := range arrivals {
		if k.closed {
			return
		}
		if l.isSelf(a.from) {
			continue
		}
		// A shared socket may hear other subnets, and on some systems other devices.
		if shared && k.hasSubnet() && !k.prefix.Contains(a.from.Addr()) {
			l.noteForeign(k, a.from.Addr())
			continue
		}
		asleep := !l.inUse(k)
		k.heard, k.heardAt = true, l.Now()
		if asleep {
			l.announce()
		}
		for data := a.data; len(data) > 0 && !k.closed; {
			size := min(a.segment, len(data))
			p := stack.NewPacket(data[:size])
			p.Interface, p.Addr, data = k.iface.Index, a.from, data[size:]
			l.count.received.Add(1)
			l.count.receivedBytes.Add(size)
			l.Above.Up(p)
		}
	}
}

// isSelf looks at every link, since two of them may be on one network.
func (l *layer) isSelf(from netip.AddrPort) bool {
	return slices.ContainsFunc(l.links, func(k *link) bool { return k.self == from })
}

func (l *layer) noteForeign(k *link, from netip.Addr) {
	if !slices.ContainsFunc(l.links, func(other *link) bool { return other.prefix.Contains(from) }) {
		k.foreignSender = from
		l.count.foreign.Add(1)
	}
}
