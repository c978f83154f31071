package stream

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// A flow's datagram starts with its kind and the flow's number.
const flowHeader = 5

// The kinds. The first four hold a QUIC packet.
const (
	kindData  = iota
	kindOpen  // From a dialler that has heard nothing yet. It alone may start a flow.
	kindAgain // A packet that was sent before. It asks for a kindEcho,
	kindEcho  // which is the last packet that the peer sent.
	kindReset // The flow is unknown here.
	kindBusy  // No more flows are taken.
)

// The lowest bit of a flow's number says that the datagram's sender dialled it, so
// that the numbers that two nodes pick never clash.
const dialledBit = 1

// flowKey has the number that this end sends.
type flowKey struct {
	peer   stack.NodeID
	number uint32
}

func (k flowKey) header(kind byte) (h [flowHeader]byte) {
	h[0] = kind
	binary.BigEndian.PutUint32(h[1:], k.number)
	return h
}

func (k flowKey) dialled() bool { return k.number&dialledBit != 0 }

const (
	// A packet sent longer than this after the last one heard is no mere acknowledgement.
	ackDelay = 200 * time.Millisecond
	// probeInterval is how often a flow that waits for an answer repeats itself.
	probeInterval = time.Second
	// roomTimeout is how long a flow waits for room on the first hop.
	roomTimeout = 100 * time.Millisecond
	// Packets from this size up are bulk. Smaller ones are acknowledgements, or someone
	// typing; they neither wait nor are dropped.
	bulkSize = 1000
	// Drops are this far apart, in time and in packets: QUIC counts those of one round
	// trip as one, and a marked packet's round trip is over 100 ms.
	dropEvery = 300 * time.Millisecond
	dropOneIn = 4
)

// awaited is what a flow waits for from its peer.
type awaited uint8

const (
	nothing awaited = iota
	anything
	echo // After an outage, only this shows that both ways work again.
)

// flow is the datagrams of one QUIC connection, and that connection's remote address.
// It mends what QUIC cannot know about the mesh.
type flow struct {
	flowKey
	carrier *carrier
	// ctx ends when the flow does, with the reason as its cause.
	ctx     context.Context
	cancel  context.CancelCauseFunc
	opening *time.Timer // Ends a flow that does not become a stream.
	claimed atomic.Bool // A connection has it.
	closed  atomic.Bool // Its stream is closed, and waits for the peer's confirmation.
	doubted atomic.Bool // The peer has said since that it does not know the flow.
	acks    ackBatch
	// The carrier guards these.
	grown int  // What its window has taken from the budget.
	held  bool // A Conn that is not closed has it.

	mu         sync.Mutex
	options    *delivery.SendOptions
	heardAt    time.Time
	last       []byte // The packet last sent,
	probe      []byte // and the last one that was sent into silence.
	probeTimer *time.Timer
	awaits     awaited
	contended  bool // Others keep the first hop's queue long.
	dropAt     time.Time
	passed     int // Packets since the last drop.
}

func (f *flow) Network() string { return network }
func (f *flow) String() string  { return fmt.Sprintf("%s#%d", f.peer, f.number) }

// claim reports true once, so that a flow's bounds are those of one connection.
func (f *flow) claim() bool { return !f.claimed.Swap(true) }

func (f *flow) setRoute(options *delivery.SendOptions) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.options = options
}

// write sends a QUIC packet. Errors are left to the endpoint, which closes with the node.
func (f *flow) write(b []byte) {
	f.acks.countSent(len(b))
	f.mu.Lock()
	f.last = append(f.last[:0], b...)
	if time.Since(f.heardAt) > ackDelay && f.ctx.Err() == nil {
		f.probe = append(f.probe[:0], b...)
		if f.awaits == nothing {
			f.awaits = anything
			f.probeTimer.Reset(probeInterval)
		}
	}
	header, options, contended := f.header(f.kind(kindData)), f.options, f.contended
	f.mu.Unlock()

	socket := f.carrier.socket
	full, _ := socket.Send(f.peer, options, header[:], b)
	if full == contended || len(b) < bulkSize {
		return
	}
	// Backpressure keeps the queue short for everyone. But senders that heed only ECN
	// marks would starve a flow that waited for ever, so among them it does as they do.
	if full {
		ctx, cancel := context.WithTimeout(f.ctx, roomTimeout)
		defer cancel()
		full = socket.AwaitRoom(ctx, f.peer, options) != nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.contended = full
}

func (f *flow) kind(usual byte) byte {
	if f.dialled() && f.heardAt.IsZero() {
		return kindOpen
	}
	return usual
}

// hear notes a packet from the peer, and reports whether QUIC should get it. It turns the
// mesh's ECN marks into drops. Hops repair their own losses, so QUIC would never slow
// down for its queue at a relay, and a drop is the only signal that it takes.
func (f *flow) hear(kind byte, size int, congested bool) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if kind == kindAgain || time.Since(f.heardAt) >= probeInterval {
		f.passed = 0 // The marks are stale, and only the answer to a probe wakes the peer's QUIC.
	}
	f.heardAt = time.Now()
	if f.awaits == anything || kind == kindEcho {
		f.awaits = nothing
		f.probeTimer.Stop()
	}
	f.passed++
	if !congested || size < bulkSize || f.passed < dropOneIn || f.heardAt.Before(f.dropAt) {
		return true
	}
	f.dropAt, f.passed = f.heardAt.Add(dropEvery), 0
	return false
}

// probeTimeout runs while the peer owes an answer. QUIC doubles its pause after each probe,
// so it would sleep for up to a minute after a partition has healed; an answer to
// its last probe wakes it.
func (f *flow) probeTimeout() {
	f.mu.Lock()
	probing := f.awaits != nothing && f.ctx.Err() == nil
	if probing {
		f.awaits = echo
		f.probeTimer.Reset(probeInterval)
	}
	f.mu.Unlock()
	if probing && f.carrier.socket.Reach(f.peer) == nil {
		f.repeat(kindAgain)
	}
}

// repeat sends the probe again, and then the last packet, which may be an
// acknowledgement that the peer lacks, with the given kind.
func (f *flow) repeat(kind byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	send := func(kind byte, packet []byte) {
		header := f.header(f.kind(kind))
		_, _ = f.carrier.socket.Send(f.peer, f.options, header[:], packet) // See write.
	}
	if f.awaits != nothing && !bytes.Equal(f.probe, f.last) {
		send(kindData, f.probe)
	}
	send(kind, f.last)
}
