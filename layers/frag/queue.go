package frag

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/rpc"
	"github.com/mchannel-go/manet/stack"
)

// A queue is full at either of the first two bounds, and has room again at half. The next
// are for messages that may overdraw it, and the last for callers that do not ask.
const (
	fullBytes      = 64 << 10
	fullItems      = 64
	overdraftBytes = 2 * limits.Message
	overdraftItems = 16 << 10
	maxBytes       = 4 * limits.Message
	maxItems       = 32 << 10
)

// A stream is fast once fastRun messages have followed each other within fastGap,
// with nothing received between them. A bundle then waits up to holdTime for more.
// That is no less than fastGap, so a sender that waits for an answer to a held
// message thereby ends the run.
const (
	fastRun  = 8
	fastGap  = 50 * time.Microsecond
	holdTime = fastGap
)

// A packet for a group holds what leaves its queue in packetTime, as TCP sizes its segments for
// offloading. On a radio that is one datagram. On a faster network the router cuts it into
// full ones, and the layers between have less to do for each message.
const (
	packetTime = 100 * time.Microsecond
	paceTime   = 10 * time.Millisecond
	maxPacket  = 30 << 10
)

type queueKey struct {
	group  stack.GroupID
	to     stack.NodeID
	scoped bool
}

func keyOf(e *stack.Envelope) queueKey {
	return queueKey{e.Group, e.To, e.To == 0 && e.Flags&stack.Scoped != 0}
}

// item is a whole message, a bundle, or what is left of a large message.
type item struct {
	packet *stack.Packet
	kind   byte
	next   piece
	// options are the packet's, and more those for all but the last piece.
	options, more *delivery.SendOptions
}

// queue holds the messages for one destination.
type queue struct {
	queueKey
	delivery.Turn
	outbox *outbox
	roster *delivery.Roster
	items  ring.Queue[item]
	bytes  int

	holding bool // In outbox.holding.
	wanted  bool // Full has said yes.

	run       int
	lastAt    time.Duration
	heard     uint64        // outbox.heard at the last message.
	holdUntil time.Duration // For the last item.

	limit   int // The size of the longest bundle or whole message.
	drained int // The bytes that have left since paceAt.
	paceAt  time.Duration
}

func (q *queue) over(bytes, items int) bool { return q.bytes >= bytes || q.items.Len() >= items }

// fast notes a message, and reports whether it is part of a fast stream. Equal
// times are one turn or virtual time, where waiting would gain nothing.
func (q *queue) fast(now time.Duration, heard uint64) bool {
	if gap := now - q.lastAt; gap <= 0 || gap >= fastGap || heard != q.heard && q.run < fastRun {
		q.run = 0
	} else {
		q.run = min(q.run+1, fastRun)
	}
	q.lastAt, q.heard = now, heard
	return q.run == fastRun
}

// pace keeps the limit in step with the rate.
func (q *queue) pace(now time.Duration) {
	if span := now - q.paceAt; span >= paceTime && q.to == 0 && !q.scoped {
		q.limit = min(max(int(time.Duration(q.drained)*packetTime/span), maxWhole), maxPacket)
		q.drained, q.paceAt = 0, now
	}
}

// room returns the bytes that are free in an item, were it a bundle.
func (q *queue) room(it *item) int {
	switch {
	case it.kind == kindPiece || it.options.Receipt != nil:
		return 0
	case it.kind == kindWhole:
		return q.limit - bundledSize(it.packet.Len())
	}
	return q.limit - it.packet.Len()
}

func (q *queue) last() *item { return q.items.At(q.items.Len() - 1) }

// bundle moves p into the last item, if it fits there.
func (q *queue) bundle(p *stack.Packet, options *delivery.SendOptions) bool {
	if q.items.Len() == 0 {
		return false
	}
	it := q.last()
	into := it.packet
	if bundledSize(p.Len()) > q.room(it) || p.Flags != into.Flags || !slices.Equal(p.Targets, into.Targets) || !it.options.Bundles(options) {
		return false
	}
	var space [binary.MaxVarintLen16]byte
	before := into.Len()
	if it.kind == kindWhole {
		it.kind = kindBundle
		into.Push(binary.AppendUvarint(space[:0], uint64(before))...)
	}
	into.Append(binary.AppendUvarint(space[:0], uint64(p.Len()))...)
	into.Append(p.Bytes()...)
	into.Options, it.options = options, options
	q.bytes += into.Len() - before
	p.Release()
	return true
}

// take returns the next packet, with its header.
func (q *queue) take(flags byte) *stack.Packet {
	it := q.items.At(0)
	p, kind, header := it.packet, it.kind, it.next
	if kind != kindPiece {
		q.items.Pop()
	} else if p.Len() > pieceSize {
		it.next.offset += pieceSize
		p = packetLike(p, p.Pull(pieceSize))
		p.Options = it.more
	} else {
		// A copy, so that no layer below keeps the large buffer for its last bytes.
		p = packetLike(p, p.Bytes())
		q.items.Pop().packet.Release()
	}
	q.bytes -= p.Len()
	q.drained += p.Len()
	if kind == kindPiece {
		header.push(p)
	} else {
		flags &^= flagBestEffort
	}
	if q.scoped {
		flags |= flagScoped
	}
	if p.Flags&rpc.Flag != 0 {
		flags |= flagCall
	}
	p.Push(kind | flags)
	return p
}
