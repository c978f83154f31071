package wiretest

import "slices"

type routing struct {
	name, tag, group string
	incarnation      uint32
	sequence         int
	own              []byte // The NODE and TC of the last advert.
	adverts          map[uint32]advert
	heardDigest      uint32
	unknown          map[byte]string // By message type or link kind.
	pong             []byte
}

type advert struct {
	epoch, number uint32
	name          string
	tags          []string
	incarnations  map[string]uint32
	rest          []byte // From the profiles on.
}

type header struct {
	kind, ttl byte
	origin    uint32
}

// message has the header of RFC 3626, section 3.3. It is valid for 64 s.
func (p *peer) message(kind, ttl byte, body ...[]byte) []byte {
	b := cat(body...)
	b = cat(b, make([]byte, -len(b)&3))
	p.sequence++
	return cat(u8(kind, 0x0a), u16(12+len(b)), u32(p.id), u8(ttl, 0), u16(p.sequence), b)
}

func (r *reader) message() (header, reader) {
	h := r.take(12)
	return header{h[0], h[8], be.Uint32(h[4:])}, r.take(int(be.Uint16(h[2:])) - 12)
}

// hello lists the neighbour as symmetric and as the MPR.
func (p *peer) hello() {
	body := u8(0, 0, 0x04, 3)
	if p.neighbour != 0 {
		body = cat(body, u8(2<<2|2, 0), u16(8), u32(p.neighbour))
	}
	p.frame(1, cat(chunk(16, u8(8), u32(p.digest()), p.later), chunk(17, u16(p.radio.MTU-35), u8(0, 0))),
		p.message(1, 1, body))
}

// advertise floods the one link and the group, or neither as a goodbye.
func (p *peer) advertise(goodbye bool) {
	number, ids := p.adverts[p.id].number+1, u32(p.neighbour)
	details := cat(u8(1|p.offer), str(p.name), u8(1), str(p.tag))
	if goodbye {
		ids, details = nil, cat(details, varint(0), varint(0))
	} else {
		profile := cat(str("air"), varint(2e6), varint(7000), varint(5), u8(byte(p.radio.Index), 0), u8(0, 0, 0))
		details = cat(details, varint(1), str(p.group), u32(p.incarnation), varint(1), profile, varint(8), varint(0))
	}
	p.adverts[p.id] = advert{epoch: p.Epoch, number: number}
	node := p.message(209, 255, u8(1), u32(p.Epoch), u32(number), u8(0, 1), sized(cat(details, p.later)))
	p.own = cat(node, p.message(2, 255, u16(int(number)), u16(0), ids))
	p.frame(1, nil, p.own)
}

// delta floods that the one link now takes two transmissions.
func (p *peer) delta() {
	number := p.adverts[p.id].number + 1
	p.adverts[p.id] = advert{epoch: p.Epoch, number: number}
	profile := cat(str("air"), varint(2e6), varint(7000), varint(5), u8(byte(p.radio.Index), 0), u8(0, 0, 0))
	changes := cat(u16(1), u32(p.neighbour), u8(0), str(""), u8(0), varint(0), varint(1), profile, varint(16), varint(0))
	p.frame(1, nil, p.message(210, 255, u8(1), u32(p.Epoch), u32(number), sized(changes)))
}

func (p *peer) digest() (sum uint32) {
	for id, a := range p.adverts {
		h := (uint64(id)<<32 | uint64(a.number)) * 0x9e3779b97f4a7c15
		sum += uint32((h ^ h>>29 ^ uint64(a.epoch)) * 0xbf58476d1ce4e5b9 >> 32)
	}
	return sum
}

// sync asks for all adverts, with one bucket whose sum is wrong.
func (p *peer) sync() { p.item(u8(5, 0), u32(0)) }

func (p *peer) route(kind byte, to uint32, content ...[]byte) {
	p.item(u8(kind, 16), u32(p.id), u32(to), cat(content...))
}

func (p *peer) onMessages(r reader) {
	for len(r) > 0 {
		switch h, body := r.message(); {
		case h.origin == p.id || h.kind == 1 || h.kind == 2:
		case h.kind == 209 || h.kind == 210:
			p.onAdvert(h, body)
		default:
			p.unknown[h.kind] += string(body)
		}
	}
}

func (p *peer) onAdvert(h header, r reader) {
	a := p.adverts[h.origin]
	if version := r.u8(); version != 1 {
		p.unknown[h.kind] += string(r)
		return
	}
	epoch, number := r.u32(), r.u32()
	if a.epoch != 0 && int32(number-a.number) < 0 {
		return
	}
	a.epoch, a.number = epoch, number
	if h.kind == 209 {
		if part := r.take(2); !slices.Equal(part, u8(0, 1)) {
			p.t.Errorf("a short advert is part %d of %d", part[0], part[1])
		}
		r = r.sized()
		r.u8()
		a.name, a.tags, a.incarnations = r.str(), nil, map[string]uint32{}
		for range r.u8() {
			a.tags = append(a.tags, r.str())
		}
		for range r.varint() {
			group := r.str()
			a.incarnations[group] = r.u32()
		}
		a.rest = r
	}
	p.adverts[h.origin] = a
}

func (p *peer) onContent(r reader) {
	switch kind := r.u8(); {
	case kind == 0:
		p.onUnicast(p.neighbour, r)
	case kind == 4 || kind == 6:
		p.onMessages(r)
	case kind == 5:
		if p.own != nil {
			p.item(u8(6), p.own)
		}
	case kind <= 3 || kind >= 128:
		_, from, to := r.u8(), r.u32(), r.u32()
		switch {
		case to != p.id:
			p.t.Errorf("got a packet for %x to relay", to)
		case kind == 1:
			p.onUnicast(from, r)
		case kind == 2:
			p.route(3, from, r, u32(p.id))
		case kind == 3:
			p.pong = r
		default:
			p.unknown[kind] += string(r)
		}
	default:
		p.unknown[kind] += string(r)
	}
}
