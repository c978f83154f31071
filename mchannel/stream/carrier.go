package stream

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/stack"
)

// The bounds on what peers can make a node hold.
const (
	maxFlowsPerPeer = 128 // Dialled by one peer.
	maxFlows        = 1024
	// A stream's window starts small, and grows with its reader's pace while the budgets last.
	firstWindow      = 128 << 10
	maxWindow        = 4 << 20
	maxGrowthPerPeer = 8 << 20
	maxGrowth        = 64 << 20
	maxArrivals      = 2048 // Datagrams that wait for QUIC.
)

// carrier is the net.PacketConn under QUIC. Its addresses are flows.
type carrier struct {
	fixedBuffers
	socket   host.Socket
	arrivals chan arrival
	reading  deadline
	timeWait timeWait

	mu    sync.Mutex
	flows map[flowKey]*flow
	peers map[stack.NodeID]usage
	total usage
}

type usage struct {
	flows int // Those that a peer dialled.
	grown int
}

type arrival struct {
	packet   *stack.Packet
	unserved bool
	heldBy   *flow // It comes out of this flow's ackBatch, and has no header.
}

func newCarrier() *carrier {
	return &carrier{
		arrivals: make(chan arrival, maxArrivals), timeWait: timeWait{flows: map[flowKey]*flow{}},
		flows: map[flowKey]*flow{}, peers: map[stack.NodeID]usage{},
	}
}

// take runs inside the node's loop.
func (c *carrier) take(p *stack.Packet, unserved bool) {
	if p.Len() > flowHeader+packetSize {
		p.Release()
		return
	}
	c.queue(arrival{packet: p, unserved: unserved})
}

func (c *carrier) queue(a arrival) {
	select {
	case c.arrivals <- a:
	default:
		a.packet.Release()
	}
}

func (c *carrier) ReadFrom(b []byte) (int, net.Addr, error) {
	for ctx := c.reading.context(); ; {
		select {
		case a := <-c.arrivals:
			f := a.heldBy
			if f == nil {
				f = c.demultiplex(a)
				if f != nil && f.acks.hold(f, a.packet) {
					continue
				}
			}
			n := copy(b, a.packet.Bytes())
			a.packet.Release()
			if f != nil {
				return n, f, nil
			}
		case <-ctx.Done():
			return 0, nil, context.Cause(ctx)
		}
	}
}

var (
	errForgotten  = fmt.Errorf("%w: it has restarted, or given the stream up", ErrReset)
	errNoEndpoint = fmt.Errorf("%w, nor any other", ErrNotOffered)
)

// demultiplex takes the header off a datagram, and returns its flow if the rest is for QUIC.
func (c *carrier) demultiplex(a arrival) *flow {
	p := a.packet
	header := p.Pull(flowHeader)
	if header == nil {
		return nil
	}
	kind, key := header[0], flowKey{p.From, binary.BigEndian.Uint32(header[1:])}
	if !a.unserved {
		key.number ^= dialledBit
	}
	c.mu.Lock()
	f := c.flows[key]
	c.mu.Unlock()

	switch {
	case a.unserved && kind == kindOpen:
		c.end(f, errNoEndpoint)
	case a.unserved || kind == kindReset:
		c.timeWait.remove(key)
		c.reset(f)
	case kind == kindBusy:
		c.end(f, ErrBusy)
	case kind > kindBusy: // Of a later version.
	case f == nil && (kind != kindOpen || key.dialled()):
		c.sendControl(key, kindReset)
	case f == nil:
		f = c.admit(key)
		if f == nil {
			c.sendControl(key, kindBusy)
			break
		}
		fallthrough
	default:
		if kind == kindAgain {
			f.repeat(kindEcho)
		}
		if f.hear(kind, p.Len(), p.Flags&stack.Congested != 0) {
			return f
		}
	}
	return nil
}

// overtaking is how long a confirmation may lag behind a reset that was sent after it.
const overtaking = 2 * time.Second

// reset ends a flow that its peer does not know; f may be nil. A peer forgets a flow as soon
// as it has confirmed the end of its stream, so a closed stream still waits for that.
func (c *carrier) reset(f *flow) {
	if f == nil || !f.closed.Load() {
		c.end(f, errForgotten)
		return
	}
	again := f.doubted.Swap(true)
	if !again {
		time.AfterFunc(overtaking, func() { c.end(f, errForgotten) })
	}
}

func (c *carrier) sendControl(key flowKey, kind byte) {
	header := key.header(kind)
	_, _ = c.socket.Send(key.peer, nil, header[:], nil) // A closed node has nothing to say.
}

// admit starts a flow that a peer dialled, or returns nil if there are too many.
func (c *carrier) admit(key flowKey) *flow {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peers[key.peer].flows >= maxFlowsPerPeer || c.total.flows >= maxFlows {
		return nil
	}
	c.count(key.peer, 1, 0)
	return c.add(key)
}

// open starts a flow to a peer. Numbers are random so that they differ between runs.
func (c *carrier) open(peer stack.NodeID) *flow {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		if key := (flowKey{peer, rand.Uint32() | dialledBit}); c.flows[key] == nil {
			return c.add(key)
		}
	}
}

var errNoAnswer = fmt.Errorf("%w: it did not answer within %v", ErrUnreachable, openTimeout)

func (c *carrier) add(key flowKey) *flow {
	f := &flow{flowKey: key, carrier: c}
	f.ctx, f.cancel = context.WithCancelCause(context.Background())
	f.probeTimer = time.AfterFunc(stack.Never, f.probeTimeout)
	f.opening = time.AfterFunc(openTimeout, func() { c.end(f, errNoAnswer) })
	c.flows[key] = f
	return f
}

// end forgets f, which may be nil. Only the first cause counts.
func (c *carrier) end(f *flow, cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f == nil || f.ctx.Err() != nil {
		return
	}
	f.cancel(cause)
	f.probeTimer.Stop()
	f.opening.Stop()
	delete(c.flows, f.flowKey)
	c.refund(f)
}

// hold keeps f counted until unhold, even if it ends: the application may still have its
// unread bytes. It reports false if f has ended already.
func (c *carrier) hold(f *flow) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	f.held = f.ctx.Err() == nil
	return f.held
}

func (c *carrier) unhold(f *flow) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f.held = false
	c.refund(f)
}

func (c *carrier) refund(f *flow) {
	if f.held || f.ctx.Err() == nil {
		return
	}
	c.count(f.peer, 0, -f.grown)
	if !f.dialled() {
		c.count(f.peer, -1, 0)
	}
}

// grow reports whether f's window may grow by delta.
func (c *carrier) grow(f *flow, delta int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.ctx.Err() != nil || c.peers[f.peer].grown+delta > maxGrowthPerPeer || c.total.grown+delta > maxGrowth {
		return false
	}
	f.grown += delta
	c.count(f.peer, 0, delta)
	return true
}

// window returns the most that QUIC holds of f's unread bytes.
func (c *carrier) window(f *flow) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return firstWindow + f.grown
}

func (c *carrier) count(peer stack.NodeID, flows, grown int) {
	c.total = usage{c.total.flows + flows, c.total.grown + grown}
	u := c.peers[peer]
	c.peers[peer] = usage{u.flows + flows, u.grown + grown}
	if c.peers[peer] == (usage{}) {
		delete(c.peers, peer)
	}
}

func (c *carrier) WriteTo(b []byte, addr net.Addr) (int, error) {
	if f, ok := addr.(*flow); ok {
		f.write(b)
	}
	return len(b), nil
}

// Close ends all flows, and tells their peers.
func (c *carrier) Close() error {
	c.mu.Lock()
	flows := slices.Collect(maps.Values(c.flows))
	c.mu.Unlock()
	for _, f := range flows {
		c.end(f, net.ErrClosed)
		c.sendControl(f.flowKey, kindReset)
	}
	return nil
}

func (c *carrier) LocalAddr() net.Addr               { return Addr{} }
func (c *carrier) SetDeadline(t time.Time) error     { return c.reading.set(t) }
func (c *carrier) SetReadDeadline(t time.Time) error { return c.reading.set(t) }
func (c *carrier) SetWriteDeadline(time.Time) error  { return nil }
