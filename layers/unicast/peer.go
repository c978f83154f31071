package unicast

import (
	"cmp"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// peer is the place reached in the streams to and from a member. Its out and in go while
// it is away and they hold nothing; the numbers stay for as long as the roster remembers it.
// The methods that follow the roster's events do nothing to a nil peer.
type peer struct {
	*delivery.Peer
	group *group

	next    uint64         // The next number to use; zero before the first.
	lost    bool           // Packets to it were given up, and it may not know.
	shorted bool           // Some were given up, ever.
	seen    *serial.Window // Set if its stream to this node is best effort.

	abandoned *delivery.SendOptions // Those of a large message that has been given up.

	keyring
	offset    *uint64       // From the numbers in its seals to those of Private, once one has opened.
	waitUntil time.Duration // When best-effort packets stop waiting for a session.

	out *sender
	in  *receiver
}

func (p *peer) compare(other *peer) int {
	return cmp.Or(cmp.Compare(p.ID, other.ID), cmp.Compare(p.Incarnation, other.Incarnation))
}

func (p *peer) takeNumber() uint64 {
	p.next = cmp.Or(p.next, p.group.first) + 1
	return p.next - 1
}

// send passes a packet for this peer down.
func (p *peer) send(h header, class stack.Class, content []byte, options *delivery.SendOptions) {
	p.sendPacket(h, class, stack.NewPacket(content), options)
}

func (p *peer) sendPacket(h header, class stack.Class, packet *stack.Packet, options *delivery.SendOptions) {
	packet.To, packet.Group, packet.Class, packet.Options = p.ID, p.group.id, class, options
	h.from, h.to = p.group.incarnation, p.Incarnation
	h.push(packet)
	p.group.l.Below.Down(packet)
}

// full is the sender's, and has Room sent up when that changes.
func (p *peer) full(shared bool) bool {
	if p == nil || p.out == nil || !p.out.full(shared) {
		return false
	}
	p.out.wanted, p.out.wantedShared = p.out.wanted || !shared, p.out.wantedShared || shared
	p.out.arm()
	return true
}

func (p *peer) suspend() {
	if p == nil {
		return
	}
	p.endHandshake()
	p.waitUntil = 0
	if p.out != nil {
		p.out.suspend()
	}
	if p.in != nil && p.in.ending != nil {
		p.in.flush(p.in.ending.next)
	}
	if p.in != nil {
		p.in.retire()
	}
}

// end ends both streams, but keeps their numbers.
func (p *peer) end() {
	if p == nil {
		return
	}
	if s := p.out; s != nil {
		s.giveUpAll()
		s.changed()
	}
	if p.in != nil {
		p.in.flush(0)
	}
	if !p.group.l.BestEffort { // A best-effort sender does not wait, so its goodbye may overtake.
		p.keyring = keyring{}
	}
}

// forget drops all that is known of the peer.
func (p *peer) forget() {
	if p == nil {
		return
	}
	p.endHandshake()
	if s := p.out; s != nil {
		s.giveUpAll()
		s.close()
	}
	if p.in != nil {
		p.in.close()
	}
	p.group.first = max(p.group.first, p.next)
	delete(p.group.peers, p.Peer)
}
