package stream

import (
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/stack"
)

const (
	// A flow is starting until it has sent this many bulk packets. QUIC's first window has 32.
	startPackets = 256
	// It is busy while it has sent this many in two round trips. An exchange of short
	// requests and answers is thus never delayed.
	busyPackets = 8

	batchesPerRoundTrip = 4
	maxBatch            = 16
	maxBatchDelay       = 25 * time.Millisecond // QUIC allows for acknowledgements that late.
)

// ackBatch keeps a hop's repair from ending QUIC's slow start.
//
// quic-go leaves slow start for good when the first eight samples of a round trip are
// all an eighth above the least (HyStart). One repair delays the packets behind it by
// more than that, and the window then grows by only one packet in each round trip.
//
// QUIC takes no sample from an acknowledgement that a later one has overtaken. So a busy,
// starting flow collects the peer's small packets, and hands them over newest first. A round
// trip then has eight samples only once a queue has doubled it.
type ackBatch struct {
	mu      sync.Mutex
	rtt     time.Duration          // Zero until the handshake has measured it.
	sent    int                    // Bulk packets,
	sentAt  [busyPackets]time.Time // and a ring of their times.
	packets []*stack.Packet
}

func (b *ackBatch) setRoundTrip(rtt time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.rtt = rtt
}

func (b *ackBatch) countSent(size int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if size >= bulkSize && b.sent < startPackets {
		b.sentAt[b.sent%busyPackets] = time.Now()
		b.sent++
	}
}

// hold reports whether it has taken p, a packet of f, to queue it for QUIC later.
func (b *ackBatch) hold(f *flow, p *stack.Packet) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if p.Len() >= bulkSize || b.sent == startPackets {
		return false
	}
	period := min(b.rtt/batchesPerRoundTrip, maxBatchDelay)
	busy := time.Since(b.sentAt[b.sent%busyPackets]) < 2*b.rtt
	if !busy || len(b.packets) == maxBatch {
		return false
	}
	if len(b.packets) == 0 {
		time.AfterFunc(period, func() { b.release(f) })
	}
	b.packets = append(b.packets, p)
	return true
}

func (b *ackBatch) release(f *flow) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, p := range slices.Backward(b.packets) {
		f.carrier.queue(arrival{packet: p, heldBy: f})
	}
	b.packets = nil
}
