package wiretest

import (
	"maps"
	"slices"
)

const pieceSize = 1267

type delivery struct {
	number  uint32 // Of the last packet to the group.
	counter int    // Of the multicast header.
	streams map[uint32]*streams
	inbox   map[string][]string // By "group", "private" or "scoped", and the sender's name.
}

// streams is what runs between the peer and one member.
type streams struct {
	sent, acked, got uint32 // The last of each, among private packets.
	groupAcked       uint32
	groupGot         uint32
	admitted         bool
	ended            bool
	partial          map[string][]byte

	// The member's last UNICAST ack, REPAIR acks and group content, for tests of their bytes.
	lastAck, lastAcks, lastContent []byte
	keyed                          [][]byte // The kind, number and rest of its handshake and sealed packets.
	mute                           bool     // The peer sends it no acknowledgement.
}

func (p *peer) with(member uint32) *streams {
	if p.streams[member] == nil {
		p.streams[member] = &streams{partial: map[string][]byte{}}
	}
	return p.streams[member]
}

func (p *peer) members() []uint32 {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(p.adverts)), func(id uint32) bool { return p.incarnationOf(id) == 0 })
}

func (p *peer) incarnationOf(id uint32) uint32 { return p.adverts[id].incarnations[p.group] }

// The packets of FRAG.

func whole(message string) []byte { return cat(u8(0), []byte(message)) }

func bundle(a, b string) []byte { return cat(u8(1), sized([]byte(a)), sized([]byte(b))) }

func pieces(number uint32, message string) (packets [][]byte) {
	for piece := range slices.Chunk([]byte(message), pieceSize) {
		packets = append(packets, cat(u8(2), u32(number), u32(uint32(len(message))), u32(uint32(len(packets)*pieceSize)), piece))
	}
	return packets
}

// send multicasts the next packet of the group stream, and polls. Tag 1 routes a copy
// to each member; with the others, the neighbour forwards to members next to it.
func (p *peer) send(tag, flags byte, content []byte) {
	p.number++
	p.counter++
	members := p.members()
	if p.number == 1 {
		admissions := varint(len(members))
		for _, id := range members {
			admissions = cat(admissions, u32(p.incarnationOf(id)), varint(0), varint(0))
		}
		flags, content = flags|1, cat(admissions, content)
	}
	head := cat(u8(0, tag), u64(groupID(p.group)), u32(p.id), u16(p.counter))
	data := cat(u8(1, flags|8), u32(p.incarnation), u32(p.number), varint(int(p.number)), u8(0), content)
	var ids, leaves []byte
	for _, id := range members {
		if tag == 1 {
			p.route(1, id, head, data)
		} else if id != p.neighbour {
			ids, leaves = cat(ids, u32(id)), append(leaves, bloomHash(id))
		}
	}
	switch tag {
	case 2:
		p.route(1, p.neighbour, head, varint(len(leaves)), ids, data)
	case 3, 4:
		p.item(u8(0), head, sized(cat(u32(p.neighbour), sized(str(string(leaves))))), data)
	}
}

func (p *peer) sendTo(member uint32, content []byte) {
	s := p.with(member)
	s.sent++
	p.route(1, member, u8(0x11), u32(p.incarnation), u32(p.incarnationOf(member)), u32(s.sent), varint(int(s.sent-s.acked-1)), u8(0, 0), content)
}

func (p *peer) onUnicast(from uint32, r reader) {
	packet := cat(r)
	first := r.u8()
	if first == 0 {
		p.onMulticast(from, r, "")
		return
	}
	if r.u32() != p.incarnationOf(from) || r.u32() != p.incarnation {
		p.t.Errorf("a UNICAST packet %#x from %x has the wrong incarnations", first, from)
	}
	number, s := r.u32(), p.with(from)
	if first&15 == 3 {
		s.acked, s.lastAck = number-1, packet
		return
	}
	r.varint()
	if first&15 > 4 {
		s.keyed = append(s.keyed, cat(u8(first&15), u32(number), r))
		return
	}
	if first&15 == 1 && number == s.got+1 {
		s.got++
		p.onMulticast(from, r, "private")
	}
	p.ackPrivate(from)
}

func (p *peer) ackPrivate(to uint32) {
	got := p.with(to).got
	if p.with(to).mute {
		return
	}
	p.route(1, to, u8(0x83), u32(p.incarnation), u32(p.incarnationOf(to)), u32(got+1), u32(got), varint(0))
}

func (p *peer) onMulticast(from uint32, r reader, stream string) {
	if tag := r.u8(); tag != 0 {
		if r.u64() != groupID(p.group) {
			p.t.Errorf("a packet from %x is for another group", from)
		}
		from, _ = r.u32(), r.u16()
		switch tag {
		case 2:
			r.take(4 * r.varint())
		case 3, 4:
			r.sized()
		}
	}
	switch kind := r.u8(); kind {
	case 0:
		p.onFrag(from, stream, r)
	case 1, 3:
		p.onData(from, kind == 3, r)
	case 2:
		p.onShared(from, r)
	case 6:
		p.with(from).lastAcks = cat(r)
		for r.take(10); len(r) > 0; {
			sender, incarnation, number := r.u32(), r.u32(), r.u32()
			for range r.varint() / 2 {
				if s := p.with(r.u32()); sender == p.id && incarnation == p.incarnation {
					s.groupAcked = max(s.groupAcked, number)
				}
			}
		}
	}
}

func (p *peer) onShared(from uint32, r reader) {
	r.take(5)
	s, mine := p.with(from), false
	for range r.varint() {
		who, number, _ := r.u32(), r.u32(), r.varint()
		mine = mine || who == p.incarnation+p.id*0x9e3779b1 && number == s.got+1
	}
	if mine {
		s.got++
		p.onMulticast(from, r, "private")
		p.ackPrivate(from)
	}
}

func (p *peer) onData(from uint32, status bool, r reader) {
	flags, incarnation, number, _ := r.u8(), r.u32(), r.u32(), r.varint()
	if flags&8 != 0 {
		r.u8()
	}
	s := p.with(from)
	if !status {
		s.lastContent = cat(r)
	}
	if flags&1 != 0 {
		for range r.varint() {
			if who, back, _ := r.u32(), r.varint(), r.varint(); who == p.incarnation && !s.admitted {
				s.admitted, s.groupGot = true, number-uint32(back)-1
			}
		}
	}
	if !s.admitted {
		return
	}
	if !status && number == s.groupGot+1 {
		s.groupGot++
		s.ended = flags&2 != 0
		if !s.ended {
			p.onFrag(from, "group", r)
		}
	}
	if !s.mute {
		p.route(1, from, u8(0, 0, 6), u64(groupID(p.group)), u8(0, 0), u32(from), u32(incarnation), u32(s.groupGot), varint(2), u32(p.id))
	}
}

func (p *peer) onFrag(from uint32, stream string, r reader) {
	first := r.u8()
	if first&0x10 != 0 {
		stream = "scoped"
	}
	key, partial := stream+" "+p.adverts[from].name, p.with(from).partial
	switch first & 3 {
	case 0:
		p.inbox[key] = append(p.inbox[key], string(r))
	case 1:
		for len(r) > 0 {
			p.inbox[key] = append(p.inbox[key], string(r.sized()))
		}
	case 2:
		_, length, offset := r.u32(), r.u32(), r.u32()
		partial[key] = cat(partial[key][:offset], r)
		if len(partial[key]) == int(length) {
			p.inbox[key] = append(p.inbox[key], string(partial[key]))
		}
	}
}
