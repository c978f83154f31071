package hop

import (
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// receiver is the receiving half of the ARQ. It delivers each item at most once:
// unicasts in order, and broadcasts as they come.
type receiver struct {
	unicast, broadcast window
	held               ring.Queue[heldItem] // From unicast.next on.
	assembly           *stack.Packet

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
	if w.has(seq) || flags&(itemContinued|itemContinues) != 0 {
		return false
	}
	hole = w.add(seq)
	w.advance()
	l.station.owner.Deliver(l, packetOf(flags, r.Rest()))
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
		l.discard(l.in.assembly)
		l.in.assembly = nil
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
			l.assemble(l.in.held.Pop())
		}
	}
	return hole
}

func (l *Link) assemble(piece heldItem) {
	s, p := l.station, piece.packet
	whole := l.in.assembly
	l.in.assembly = nil
	if piece.flags&itemContinued == 0 {
		l.discard(whole)
	} else if whole == nil || whole.Len()+p.Len() > mesh.MaxPacket+1024 || s.held > 2*maxHeld {
		l.discard(whole)
		l.discard(p)
		return
	} else {
		s.held += weight(whole.Len()+p.Len()) - weight(whole.Len())
		whole.Append(p.Bytes()...)
		l.discard(p)
		p = whole
	}
	if piece.flags&itemContinues != 0 {
		l.in.assembly = p
		return
	}
	s.held -= weight(p.Len())
	s.owner.Deliver(l, p)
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
	l.discard(l.in.assembly)
	l.in.assembly = nil
}
