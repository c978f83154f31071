package omcast

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/stack"
)

// outbox holds datagrams while the transport is full, and passes the backpressure up
// through Full. It serves destinations round-robin, so that a slow one holds no other up.
//
// Invariants:
//   - A destination has a queue exactly while something waits for it.
//   - What is enqueued for one destination leaves in order.
//   - waiting is the length of all queues, and at most maxWaiting.
type outbox struct {
	queues     map[path]*destinationQueue
	roundRobin ring.Queue[*destinationQueue] // The same.
	waiting    int
	probe      stack.Envelope // For asking below, without an allocation.
	introducer introducer     // Nil unless there is a key, and nothing repeats what is lost.
}

// introducer is SECURE, whose receivers drop what comes before a handshake.
type introducer interface {
	Introduce(iface int, addr netip.AddrPort) bool
}

type destinationQueue struct {
	path
	queue ring.Queue[queuedPacket]
}

type queuedPacket struct {
	packet *stack.Packet
	since  time.Duration
}

const (
	// The layer is full for a group's messages while fullAt datagrams wait.
	fullAt     = 16
	maxWaiting = 4096
	// maxWait ends datagrams that the layers above have sent again by now.
	maxWait = 2 * time.Second
)

func (l *layer) Full(e *stack.Envelope) bool {
	if e.To == 0 || l.waiting == 0 {
		return l.waiting >= fullAt
	}
	to, found := l.route(e.To, e.Group)
	return found && l.queues[to] != nil
}

// send passes a packet down ahead of all that waits.
func (l *layer) send(to path, class stack.Class, header, payload []byte) {
	l.split(to, class, header, payload, l.Below.Down)
}

// enqueue passes a packet down in its turn.
func (l *layer) enqueue(to path, class stack.Class, header, payload []byte) {
	l.split(to, class, header, payload, l.hold)
}

func (l *layer) hold(p *stack.Packet) {
	to := path{p.Interface, p.Addr}
	q := l.queues[to]
	switch {
	case q == nil && !l.belowFull(to):
		l.Below.Down(p)
		return
	case l.waiting >= maxWaiting:
		l.count.overflow.Add(1)
		p.Release()
		return
	case q == nil:
		q = &destinationQueue{path: to}
		l.queues[to] = q
		l.roundRobin.Push(q)
	}
	q.queue.Push(queuedPacket{p, l.Now()})
	l.waiting++
}

func (l *layer) belowFull(to path) bool {
	if l.introducer != nil && to.addr.IsValid() && !l.introducer.Introduce(to.iface, to.addr) {
		return true
	}
	l.probe = stack.Envelope{Interface: to.iface, Addr: to.addr, Class: stack.Data}
	return l.Below.Full(&l.probe)
}

// drain passes down what there is room for, or with force everything.
func (l *layer) drain(force bool) {
	for refused := 0; refused < l.roundRobin.Len(); {
		q := l.roundRobin.Pop()
		if !force && l.belowFull(q.path) {
			l.roundRobin.Push(q)
			refused++
			continue
		}
		w := q.queue.Pop()
		l.waiting, refused = l.waiting-1, 0
		if q.queue.Len() > 0 {
			l.roundRobin.Push(q)
		} else {
			delete(l.queues, q.path)
		}
		if l.Now()-w.since > maxWait {
			l.count.overflow.Add(1)
			w.packet.Release()
		} else {
			l.Below.Down(w.packet)
		}
	}
}

// split makes one datagram of header and payload, or pieces if they exceed the MTU.
func (l *layer) split(to path, class stack.Class, header, payload []byte, out func(*stack.Packet)) {
	emit := func(p *stack.Packet) {
		p.Interface, p.Addr, p.Class = to.iface, to.addr, class
		out(p)
	}
	mtu, size := l.mtu(to.iface), len(header)+len(payload)
	room := mtu - pieceHeader
	switch {
	case mtu == 0:
		l.count.noAddress.Add(1)
	case size <= mtu:
		p := stack.NewPacket(header)
		p.Append(payload...)
		emit(p)
	case size > min(maxWhole, room*maxPieces):
		l.count.overflow.Add(1)
	default:
		l.splits++
		next := piece{sender: l.ID, number: l.splits, count: (size + room - 1) / room}
		for next.content = range slices.Chunk(slices.Concat(header, payload), room) {
			emit(stack.NewPacket(next.append(nil)))
			next.index++
		}
	}
}
