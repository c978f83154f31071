package udp

import (
	"errors"
	"time"

	"github.com/mchannel-go/manet/stack"
)

const (
	// batchSize packets are written without waiting for the turn to end.
	batchSize = 64
	// While the socket is full, data may queue up to maxWaiting packets, and more
	// urgent classes to twice that.
	maxWaiting = 256
)

// Down adds p to its interface's batch.
func (l *layer) Down(p *stack.Packet) {
	k := l.link(p.Interface)
	var dropped *stack.Counter
	switch {
	case k == nil || !k.reaches(p):
		dropped = l.count.noInterface
	case p.Len() > k.iface.MTU:
		dropped = l.count.tooLarge
	case len(k.batch) >= 2*maxWaiting, len(k.batch) >= maxWaiting && p.Class == stack.Data:
		dropped = l.count.overflow
	}
	if dropped != nil {
		dropped.Add(1)
		p.Release()
		return
	}
	if len(k.batch) >= batchSize {
		l.write(k)
	}
	if !p.Addr.IsValid() {
		p.Addr = l.nextBroadcast(k, p.Class)
		if k.prober != nil {
			k.prober.broadcasting()
		}
	} else if k.radio.mode != "" {
		l.followRates()
	}
	k.batch = append(k.batch, p)
	l.schedule()
}

// reaches keeps a loopback link from ever addressing another machine.
func (k *link) reaches(p *stack.Packet) bool {
	to := p.Addr.Addr()
	return !to.IsValid() || to.Is4() == k.addr().Is4() && to.IsLoopback() == k.addr().IsLoopback()
}

// Full is the layer's backpressure. It lets the first packet of a turn through, and holds
// the rest back until the turn ends, so that the layer above can bundle them.
func (l *layer) Full(e *stack.Envelope) bool {
	k := l.link(e.Interface)
	full := k != nil && (k.blocked || len(k.batch) >= batchSize || len(k.batch) > 0 && !l.flushing)
	l.refused = l.refused || full
	return full
}

func (l *layer) schedule() {
	if !l.scheduled {
		l.scheduled = true
		l.Defer(l.flush)
	}
}

// endTurn asks the layers above for what they held back, and writes it.
func (l *layer) endTurn() {
	for again := true; again && l.open; {
		l.flushing, l.refused = true, false
		l.Above.Notify(stack.Room{})
		l.flushing, again = false, false
		for _, k := range l.links {
			large := len(k.batch) >= batchSize
			l.write(k)
			again = again || l.refused && large && !k.blocked
		}
	}
	l.scheduled = false
}

// burstDetector notices a sender that comes back as soon as each write returns. Its next
// packet goes to the writer, so that more gather meanwhile and share a system call.
type burstDetector struct {
	wroteAt time.Time
	streak  int
}

func (d *burstDetector) detect() bool {
	const gap, enough = 10 * time.Microsecond, 3
	d.streak++
	if time.Since(d.wroteAt) > gap {
		d.streak = 0
	}
	return d.streak >= enough
}

// write sends k's batch, and leaves to the writer what would have to wait.
func (l *layer) write(k *link) {
	if k.blocked || len(k.batch) == 0 {
		return
	}
	rest := k.batch
	if !k.burst.detect() || !l.open {
		var result outcome
		rest, result = transmit(k.own, k.batch, false)
		if len(rest) > 0 {
			l.count.blocked.Add(1)
		}
		l.record(k, result)
		k.burst.wroteAt = time.Now()
	}
	if len(rest) > 0 {
		k.blocked, k.spare = true, append(k.spare[:0], rest...)
		k.backlog <- k.spare
	}
	clear(k.batch)
	k.batch = k.batch[:0]
}

// writeBacklog is a link's writer.
func (l *layer) writeBacklog(k *link) {
	defer k.own.close()
	for packets := range k.backlog {
		_, result := transmit(k.own, packets, true)
		clear(packets)
		l.Do(func() {
			l.record(k, result)
			k.blocked = false
			if !k.closed {
				l.write(k)
				l.schedule()
			}
		})
	}
}

type outcome struct {
	sent, bytes, failed int
	err                 error // The last one.
}

// transmit sends and releases packets, passing over those that the system
// refuses. Unless it may wait, it returns those that found the socket full.
func transmit(c conn, packets []*stack.Packet, wait bool) (rest []*stack.Packet, result outcome) {
	for len(packets) > 0 {
		n, err := c.send(packets, wait)
		result.sent += n
		for _, p := range packets[:n] {
			result.bytes += p.Len()
		}
		full := errors.Is(err, errWouldBlock)
		if err != nil && !full {
			result.failed, result.err = result.failed+1, err
			n++
		}
		release(packets[:n])
		packets = packets[n:]
		if full {
			break
		}
	}
	return packets, result
}

func (l *layer) record(k *link, result outcome) {
	l.count.sent.Add(result.sent)
	l.count.sentBytes.Add(result.bytes)
	l.count.sendErrors.Add(result.failed)
	switch {
	case result.sent > 0:
		k.sendFault.clear()
	case result.failed > 0:
		l.failed(k, &k.sendFault, "send", result.err)
	}
}

func release(packets []*stack.Packet) []*stack.Packet {
	for _, p := range packets {
		p.Release()
	}
	clear(packets)
	return packets[:0]
}
