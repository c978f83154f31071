package wan

import (
	"crypto/sha256"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// A datagram of the layers above is dataMark, the sender's handle, and its bytes.
// Gossip shares the socket, and starts with gossipMark.
const (
	dataMark   = 0xd1
	headerSize = 1 + len(handle{})
)

// handle stands for the address that a node advertises. A datagram's source address
// would not do, since a machine with several picks one for each destination.
type handle [7]byte

func handleOf(addr netip.AddrPort) handle {
	sum := sha256.Sum256([]byte(addr.String()))
	return handle(sum[:])
}

const (
	fullQueue = 64
	// Data may queue up to half of maxQueue, and more urgent classes all of it.
	maxQueue = 512
)

// outgoing is a packet for its Addr or, without one, for everyone.
type outgoing struct {
	*stack.Packet
	everyone []netip.AddrPort
}

func (l *layer) Down(p *stack.Packet) {
	switch f, own := familyAt(p.Interface); {
	case !own:
		l.Below.Down(p)
	case !l.open || !p.Addr.IsValid() && len(l.roster.in[f].alive) == 0:
		p.Release()
	case len(l.queue) == maxQueue, len(l.queue) >= maxQueue/2 && p.Class == stack.Data:
		l.count.overflow.Add(1)
		p.Release()
	default:
		p.Push(l.roster.in[f].handle[:]...)
		p.Push(dataMark)
		l.queue <- outgoing{p, l.roster.in[f].alive}
	}
}

func (l *layer) Full(e *stack.Envelope) bool {
	if _, own := familyAt(e.Interface); !own {
		return l.Below.Full(e)
	}
	if len(l.queue) < fullQueue {
		return false
	}
	l.refused.Store(true)
	return len(l.queue) > 0 // If it has just emptied, the writer may have missed the flag.
}

// write is the writer. It enters the loop when it has nothing left, or has sent much.
func (l *layer) write() {
	var sent, bytes, failed int
	send := func(b []byte, to netip.AddrPort) {
		if n, err := l.sockets.udp.WriteToUDPAddrPort(b, to); err != nil {
			failed++
		} else {
			sent, bytes = sent+1, bytes+n
		}
	}
	report := func() {
		l.count.sent.Add(sent)
		l.count.sentBytes.Add(bytes)
		l.count.sendErrors.Add(failed)
		sent, bytes, failed = 0, 0, 0
		if l.open && l.refused.Swap(false) {
			l.Above.Notify(stack.Room{})
		}
	}
	for out := range l.queue {
		if out.Addr.IsValid() {
			send(out.Bytes(), out.Addr)
		} else {
			for _, peer := range out.everyone {
				send(out.Bytes(), peer)
			}
		}
		out.Release()
		if len(l.queue) == 0 || sent+failed >= fullQueue {
			l.Do(report)
		}
	}
}

// read is the reader. Only closing the socket ends it.
func (l *layer) read() {
	buffer := make([]byte, 2048)
	var datagram []byte
	var by family
	deliver := func() { l.deliver(datagram, by) }
	for failures := 0; ; {
		n, from, err := l.sockets.udp.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			// A few errors in a row are news of single packets; more must not spin.
			failures++
			if failures > 8 {
				time.Sleep(50 * time.Millisecond)
			}
			continue
		}
		failures, datagram, by = 0, buffer[:n], familyOf(from.Addr())
		switch {
		case n >= headerSize && datagram[0] == dataMark:
			l.Do(deliver)
		case n > 0 && datagram[0] == gossipMark:
			l.gossip.hear(datagram, from)
		}
	}
}

func (l *layer) deliver(datagram []byte, by family) {
	from, known := l.roster.known[handle(datagram[1:])]
	if !known || !l.open {
		l.count.unknown.Add(1)
		return
	}
	l.count.received.Add(1)
	l.count.receivedBytes.Add(len(datagram))
	p := stack.NewPacket(datagram[headerSize:])
	if !l.roster.in[by].self.IsValid() { // Something on the way translates addresses.
		by = by.other()
	}
	p.Interface, p.Addr = by.index(), from
	l.Above.Up(p)
}
