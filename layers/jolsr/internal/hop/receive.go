package hop

import (
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// receiver is the receiving half of the ARQ. It delivers each item at most once:
// unicasts in order, and broadcasts as they come.
type receiver struct {
	unicast, broadcast window
	held               ring.Queue[heldItem] // From unicast.next on.
	// The packets of which the first pieces have come, and the broadcast that would continue its one.
	unicastPieces, broadcastPieces *stack.Packet
	nextPiece                      uint32

	echo          uint32 // The stamp of the latest frame,
	echoAt        time.Duration
	echoBroadcast bool

	news    bool // Items have come since the last acknowledgement.
	ackDue  bool // One goes out in this turn,
	ackIdle bool // and answers a poll that was not about data.
	ackedAt time.Duration
	itemAt  time.Duration // Of the latest broadcast with items.
	// The broadcasts before askedTo have been NACKed, and those before repairedTo answered for.
	askedTo, repairedTo uint32
	moreBroadcasts      bool          // The flow that is expected to go on is of broadcasts.
	nacks               int           // For the latest sign of a loss.
	listened            time.Duration // Until when holes in the broadcasts may be this node's business.
}

type heldItem struct {
	packet *stack.Packet
	flags  uint8
}

// An acknowledgement that a hole calls for is a NACK. One goes out at most this often,
// and for a hole in the broadcasts only while some of them are for this node.
const (
	unicastNACKGap   = 5 * time.Millisecond
	broadcastNACKGap = 60 * time.Millisecond
	listenFor        = time.Second
)

// Receive handles a frame that came over the link in the packet numbered seq.
func (l *Link) Receive(f *Frame, seq uint16, from netip.AddrPort) {
	s, in := l.station, &l.in
	now := s.node.Now()
	l.Addr, l.positions = from, f.flags&flagPositions != 0
	l.observe(f, seq)
	l.heard(now)
	l.unwrap(f)
	broadcast := f.flags&flagBroadcast != 0
	in.echo, in.echoAt, in.echoBroadcast = f.stamp, now, broadcast

	addressed, listeners := !broadcast, 1
	var hole, items bool
	r := wire.NewReader(f.chunks)
	for kind, body := nextChunk(&r); kind != chunkPadding && l.health != closed; kind, body = nextChunk(&r) {
		switch {
		case kind == chunkItem:
			hole, items = l.receiveItem(body, broadcast) || hole, true
		case kind == chunkAck && !broadcast:
			l.receiveAck(body)
		case kind == chunkAudience:
			addressed, listeners = inAudience(body, s.node.ID), len(body)
		case kind == chunkPosition:
			l.receivePosition(body)
		case kind >= FirstNote:
			s.owner.Note(l, kind, body)
		}
	}
	if r.Failed() {
		s.malformed.Add(1)
	}
	if l.health == closed {
		return
	}

	if items && broadcast {
		in.itemAt = now
	} else if f.flags&flagRepair != 0 {
		in.repairedTo = in.askedTo
	}
	poll := addressed && f.flags&flagPoll != 0
	if addressed && (items || poll) {
		l.expectMore(f.flags&flagMore != 0)
		in.news, in.moreBroadcasts = in.news || items, broadcast
		if broadcast {
			in.listened = now + listenFor
		}
	}
	switch {
	case poll:
		in.ackIdle = f.flags&flagIdle != 0 && !in.news
		l.ackBy(now + l.spread(listeners))
		if f.flags&flagIdle != 0 {
			l.Port.speakUp()
		}
	case hole && !broadcast:
		l.ackBy(in.ackedAt + unicastNACKGap)
	case hole && now < in.listened:
		l.nackSoon(listeners)
	}
}

func (l *Link) spread(listeners int) time.Duration {
	if listeners <= 1 || !l.Port.Contended() {
		return 0
	}
	return l.station.node.Jitter(answerSpread(l.Port.crowd(listeners)))
}

// ackBy makes sure of an acknowledgement by then. One that is due now waits for the
// end of the turn, in case a reply can carry it.
func (l *Link) ackBy(at time.Duration) {
	s := l.station
	if at > s.node.Now() {
		l.ackAt = min(l.ackAt, at)
		l.timer.By(at)
	} else if !l.in.ackDue {
		l.in.ackDue = true
		s.acking = append(s.acking, l)
		if len(s.acking) == 1 {
			s.node.Defer(s.sendAcks)
		}
	}
}

// receiveItem reports whether the item shows that others are missing.
func (l *Link) receiveItem(body []byte, broadcast bool) (hole bool) {
	r := wire.NewReader(body)
	flags, seq, span := r.U8(), r.U32(), uint32(r.U16())
	if r.Failed() || span >= maxWindow || stack.Class(flags&itemClass) > stack.Data {
		l.station.malformed.Add(1)
		return false
	}
	if !broadcast {
		return l.receiveUnicast(flags, seq, seq-span, r.Rest())
	}
	w := &l.in.broadcast
	w.follow(seq - span)
	if w.has(seq) {
		return false
	}
	if flags&itemContinued != 0 && (l.in.broadcastPieces == nil || seq != l.in.nextPiece) {
		w.end = serial.Max(w.end, seq+1) // It is of no use, so it counts as missed.
		return true
	}
	hole = w.add(seq)
	w.advance()
	if flags&(itemContinued|itemContinues) == 0 {
		l.station.owner.Deliver(l, packetOf(flags, r.Rest()))
	} else {
		l.in.nextPiece = seq + 1
		l.assemble(&l.in.broadcastPieces, flags, r.Rest())
	}
	return hole
}

func packetOf(flags uint8, content []byte) *stack.Packet {
	p := stack.NewPacket(content)
	p.Class = stack.Class(flags & itemClass)
	if flags&itemCongested != 0 {
		p.Flags = stack.Congested
	}
	return p
}

// receiveUnicast passes items on in order, so that loss on one hop does not look
// like loss to the ends.
func (l *Link) receiveUnicast(flags uint8, seq, base uint32, content []byte) (hole bool) {
	s, w := l.station, &l.in.unicast
	if skipped := w.follow(base); skipped > 0 {
		// The sender has taken those back, and sends them another way.
		for ; skipped > 0 && l.in.held.Len() > 0; skipped-- {
			l.discard(l.in.held.Pop().packet)
		}
		l.discard(l.in.unicastPieces)
		l.in.unicastPieces = nil
	}
	if !w.has(seq) && (seq == w.next || s.held < maxHeld) {
		// The sender does not poll after an acknowledgement, so one that waits asks again.
		hole = w.add(seq) || seq != w.next && stack.Class(flags&itemClass) == stack.Ack
		at := int(seq - w.next)
		for l.in.held.Len() <= at {
			l.in.held.Push(heldItem{})
		}
		*l.in.held.At(at) = heldItem{packetOf(flags, content), flags}
		s.held += weight(len(content))
	}
	for range w.advance() {
		if l.health != closed {
			l.passOn(l.in.held.Pop())
		}
	}
	return hole
}

// passOn takes the next unicast in order.
func (l *Link) passOn(it heldItem) {
	l.station.held -= weight(it.packet.Len())
	if it.flags&(itemContinued|itemContinues) == 0 {
		l.discard(l.in.unicastPieces)
		l.in.unicastPieces = nil
		l.station.owner.Deliver(l, it.packet)
	} else {
		l.assemble(&l.in.unicastPieces, it.flags, it.packet.Bytes())
		it.packet.Release()
	}
}

// assemble adds a piece to those before it, and delivers the packet if that is its last.
func (l *Link) assemble(pieces **stack.Packet, flags uint8, piece []byte) {
	s, p := l.station, *pieces
	*pieces = nil
	switch {
	case flags&itemContinued == 0:
		l.discard(p)
		p = packetOf(flags, piece)
	case p == nil || p.Len()+len(piece) > mesh.MaxPacket+1024:
		l.discard(p)
		return
	default:
		s.held -= weight(p.Len())
		p.Append(piece...)
	}
	switch {
	case flags&itemContinues == 0:
		s.owner.Deliver(l, p)
	case s.held > 2*maxHeld:
		p.Release()
	default:
		s.held += weight(p.Len())
		*pieces = p
	}
}

func (l *Link) discard(p *stack.Packet) {
	if p != nil {
		l.station.held -= weight(p.Len())
		p.Release()
	}
}

func (l *Link) dropHeld() {
	for l.in.held.Len() > 0 {
		l.discard(l.in.held.Pop().packet)
	}
	l.discard(l.in.unicastPieces)
	l.discard(l.in.broadcastPieces)
	l.in.unicastPieces, l.in.broadcastPieces = nil, nil
}
