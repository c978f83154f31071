package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

// MaxDatagramSize is the length of the longest datagram, in bytes. One of more than
// 1,275 crosses each hop in pieces.
const MaxDatagramSize = 16 << 10

const (
	portsSize      = 4 // The destination's port, then the source's.
	firstFreePort  = 1 << 15
	packetBuffer   = 1 << 20 // Bytes that wait for ReadFrom,
	packetOverhead = 64      // with so much more counted for each datagram.
)

// ListenPacket opens a port for datagrams, or a free one if port is 0. Its addresses
// are of type [PacketAddr]. As with UDP, datagrams may be lost, doubled or overtaken,
// and prove nothing about their source; only a network key encrypts them. But every hop
// repairs its own losses, and WriteTo waits while the first hop's queue is long.
func (e *Endpoint) ListenPacket(port uint16) (net.PacketConn, error) {
	c := &packetConn{endpoint: e, port: port, arrived: newSignal()}
	self := e.node.Self()
	e.mu.Lock()
	defer e.mu.Unlock()
	for i, start := 0, rand.N(firstFreePort); port == 0 && i < firstFreePort; i++ {
		c.port = uint16(firstFreePort + (start+i)%firstFreePort)
		if e.ports[c.port] == nil {
			break
		}
	}
	switch {
	case e.closing:
		return nil, fault("listen", PacketAddr{self, c.port}, net.ErrClosed)
	case e.ports[c.port] != nil:
		return nil, fault("listen", PacketAddr{self, c.port}, errors.New("the port is in use"))
	}
	e.ports[c.port] = c
	return c, nil
}

// takePacket runs inside the node's loop.
func (e *Endpoint) takePacket(p *stack.Packet, unserved bool) {
	var c *packetConn
	ports := p.Pull(portsSize)
	if ports != nil && !unserved {
		e.mu.Lock()
		c = e.ports[binary.BigEndian.Uint16(ports)]
		e.mu.Unlock()
	}
	if c == nil {
		p.Release()
		return
	}
	d := datagram{from: p.From, port: binary.BigEndian.Uint16(ports[2:])}
	d.data = p.Detach()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.queued+d.weight() <= packetBuffer {
		c.queued += d.weight()
		c.queue.Push(d)
		c.arrived.raise()
	}
}

type datagram struct {
	from stack.NodeID
	port uint16
	data []byte
}

func (d datagram) weight() int { return cap(d.data) + packetOverhead }

type packetConn struct {
	fixedBuffers
	endpoint         *Endpoint
	port             uint16
	reading, writing deadline
	arrived          signal

	mu     sync.Mutex
	queue  ring.Queue[datagram]
	queued int
}

func (c *packetConn) ReadFrom(b []byte) (int, net.Addr, error) {
	ctx := c.reading.context()
	for ctx.Err() == nil {
		if d, ok := c.pop(); ok {
			return copy(b, d.data), PacketAddr{friend.Of(c.endpoint.node).Member(d.from), d.port}, nil
		}
		select {
		case <-c.arrived:
			c.arrived.raise() // It is cleared by pop, so that no other reader misses it.
		case <-ctx.Done():
		}
	}
	return 0, nil, fault("read", c.LocalAddr(), context.Cause(ctx))
}

func (c *packetConn) pop() (d datagram, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.queue.Len() == 0 {
		c.arrived.clear()
		return d, false
	}
	d = c.queue.Pop()
	c.queued -= d.weight()
	return d, true
}

func (c *packetConn) WriteTo(b []byte, addr net.Addr) (int, error) {
	if err := c.send(b, addr); err != nil {
		return 0, fault("write", addr, err)
	}
	return len(b), nil
}

func (c *packetConn) send(b []byte, addr net.Addr) error {
	to, ok := addr.(PacketAddr)
	if pointer, _ := addr.(*PacketAddr); pointer != nil {
		to, ok = *pointer, true
	}
	if !ok {
		return fmt.Errorf("the address is a %T; use a stream.PacketAddr", addr)
	}
	if len(b) > MaxDatagramSize {
		return fmt.Errorf("%w: it has %d bytes, and the limit is %d", mchannel.ErrTooLarge, len(b), MaxDatagramSize)
	}
	id, err := idOf(to.Member)
	if err != nil {
		return err
	}
	socket, ctx := c.endpoint.packets, c.writing.context()
	_ = socket.AwaitRoom(ctx, id, nil) // It fails only as ctx or Send does.
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	var ports [portsSize]byte
	binary.BigEndian.PutUint16(ports[:], to.Port)
	binary.BigEndian.PutUint16(ports[2:], c.port)
	if _, err := socket.Send(id, nil, ports[:], b); err != nil {
		return net.ErrClosed
	}
	return nil
}

func (c *packetConn) Close() error {
	if err := c.reading.close(); err != nil {
		return fault("close", c.LocalAddr(), net.ErrClosed)
	}
	_ = c.writing.close() // It is the first time.
	c.endpoint.mu.Lock()
	defer c.endpoint.mu.Unlock()
	delete(c.endpoint.ports, c.port)
	return nil
}

func (c *packetConn) LocalAddr() net.Addr { return PacketAddr{c.endpoint.node.Self(), c.port} }

func (c *packetConn) SetDeadline(t time.Time) error {
	return errors.Join(c.reading.set(t), c.writing.set(t))
}

func (c *packetConn) SetReadDeadline(t time.Time) error  { return c.reading.set(t) }
func (c *packetConn) SetWriteDeadline(t time.Time) error { return c.writing.set(t) }

// fixedBuffers has the methods without which quic-go prints a warning.
type fixedBuffers struct{}

func (fixedBuffers) SetReadBuffer(int) error  { return nil }
func (fixedBuffers) SetWriteBuffer(int) error { return nil }
