package wiretest

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// peer is the second implementation. As a layer just above the transport, it
// swallows all that the stack above it sends or would hear.
type peer struct {
	*stack.Base
	routing
	delivery
	t      *testing.T
	id     uint32
	radio  stack.Interface
	timer  *stack.Timer
	sealer *sealer // Nil without a network key.
	offer  byte    // The advert's flag for a key, if the peer has one.
	later  []byte  // What a later release adds wherever it may.

	neighbour   uint32
	addr        netip.AddrPort
	packets     [2]int // Unicasts and broadcasts, here and below.
	awaited     [2]uint32
	windows     byte // The ack's flags for those of awaited that are set.
	stamp       uint32
	next, acked uint32 // Of own unicast items.
	pieces      []byte
	repeats     int // Items that came again, so that an ack was not understood.

	flags, heardFlags byte            // Added to those of each FRAME, and those of the last one heard.
	silent            bool            // It answers only polls.
	chunks            map[byte]reader // The last of each type, for tests of their bytes.
}

func (p *peer) Down(packet *stack.Packet) { packet.Release() }

func (p *peer) Start() error {
	transport, err := stack.Need[stack.Transport](p.Base, "a transport")
	if err != nil {
		return err
	}
	p.id, p.radio, p.next = uint32(p.ID), transport.Interfaces()[0], p.Rand.Uint32()
	p.acked, p.incarnation = p.next, p.Rand.Uint32()|1
	p.adverts, p.streams, p.chunks = map[uint32]advert{}, map[uint32]*streams{}, map[byte]reader{}
	p.timer = p.NewTimer(func() { p.hello(); p.timer.After(time.Second) })
	p.timer.After(0)
	return nil
}

func chunk(kind byte, body ...[]byte) []byte { return cat(u8(kind), sized(cat(body...))) }

// frame sends a packet: a FRAME with these chunks, and then other messages.
func (p *peer) frame(flags byte, chunks []byte, messages ...[]byte) {
	if p.later != nil {
		chunks = cat(chunk(9, p.later), chunk(200, p.later), chunks)
	}
	p.stamp = max(p.stamp+1, uint32(p.Now().Microseconds()))
	body := cat(u8(1, flags|p.flags, byte(p.radio.Index)), u32(p.Epoch), u32(p.stamp), chunks)
	body = cat(p.message(208, 1, body), cat(messages...))
	p.packets[flags&1]++
	datagram, to := cat(u16(4+len(body)), u16(p.packets[flags&1]), body), p.addr
	if flags&1 != 0 {
		to = netip.AddrPort{}
	}
	if p.sealer != nil {
		datagram = p.sealer.seal(0xe8+flags&1, datagram, p.radio.Addr, to)
	}
	p.transmit(datagram, to)
}

func (p *peer) transmit(datagram []byte, to netip.AddrPort) {
	packet := stack.NewPacket(datagram)
	packet.Interface, packet.Addr = p.radio.Index, to
	p.Below.Down(packet)
}

// item sends content to the neighbour, in pieces if it is long, and polls.
func (p *peer) item(content ...[]byte) {
	rest := reader(cat(content...))
	for flags := byte(2); len(rest) > 0; flags = 2 | 16 {
		piece := rest.take(min(len(rest), 1000))
		if len(rest) > 0 {
			flags |= 8
		}
		p.frame(2, chunk(1, u8(flags), u32(p.next), u16(int(p.next-p.acked)), piece))
		p.next++
	}
}

func (p *peer) Up(packet *stack.Packet) {
	addr := packet.Addr
	r := reader(packet.Detach())
	if p.sealer != nil {
		r = p.unseal(r, addr)
		if r == nil {
			return
		}
	}
	if size := len(r); r.u16() != size {
		p.t.Errorf("a datagram of %d bytes gives another length", size)
	}
	r.u16()
	from, frame := r.message()
	if from.kind != 208 || from.ttl != 1 || frame.u8() != 1 {
		p.t.Errorf("a packet starts with %+v, not a FRAME of version 1", from)
	}
	p.neighbour, p.addr = from.origin, addr
	p.onMessages(r)
	p.onFrame(frame)
}

func (p *peer) onFrame(r reader) {
	flags, _, _, stamp := r.u8(), r.u8(), r.u32(), r.u32()
	cast, named, answer := flags&1, true, flags&2 != 0
	var items []reader
	p.heardFlags = flags
	for len(r) > 0 && r[0] != 0 {
		kind, body := r.u8(), r.sized()
		p.chunks[kind] = body
		switch kind {
		case 1:
			items, answer = append(items, body), answer || !p.silent
		case 2:
			if has := body.take(9)[0]; has&2 != 0 {
				p.acked = body.u32()
			}
		case 3:
			if b := bloomHash(p.id); len(body) == 32 {
				named = body[b/8]>>(b%8)&1 != 0
			} else {
				named = slices.Contains(body, b)
			}
		case 16:
			body.u8()
			if len(body) >= 4 {
				p.heardDigest = body.u32()
			}
		}
	}
	for _, item := range items {
		p.onItem(cast, named, item)
	}
	if answer && named {
		ack := cat(u8(cast|p.windows), u32(stamp), u16(0), u8(255, 127))
		for i, number := range p.awaited {
			if p.windows&(2<<i) != 0 {
				ack = cat(ack, u32(number), u8(0))
			}
		}
		p.frame(0, chunk(2, ack, p.later))
	}
}

func (p *peer) onItem(cast byte, named bool, r reader) {
	flags, number, _ := r.u8(), r.u32(), r.u16()
	if p.windows&(2<<cast) != 0 && int32(number-p.awaited[cast]) < 0 {
		p.repeats++
		return
	}
	p.windows, p.awaited[cast] = p.windows|2<<cast, number+1
	if flags&16 != 0 {
		r = cat(p.pieces, r)
	}
	if flags&8 != 0 {
		p.pieces = r
	} else if named {
		p.onContent(r)
	}
}
