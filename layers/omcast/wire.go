package omcast

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// Every packet starts with the version and a type. docs/omcast.md has the rest.
const version = 1

const (
	typeJoin = iota + 1
	typeState
	typeSummary
	typeData
	typePrivate
	typePiece
	typeConfirm
	typeClash
)

const (
	maxMembers   = 4096 // That one node knows in one group.
	maxAddresses = 8    // That a member advertises.
	maxHops      = 64   // That a JOIN travels.
)

var be = binary.BigEndian

// key names one joining of a group by a node.
type key struct {
	id          stack.NodeID
	incarnation uint32
}

func (k key) compare(other key) int {
	return cmp.Or(cmp.Compare(k.id, other.id), cmp.Compare(k.incarnation, other.incarnation))
}

func (k key) append(b []byte) []byte {
	return be.AppendUint32(be.AppendUint32(b, uint32(k.id)), k.incarnation)
}

func readKey(r *wire.Reader) key {
	k := key{stack.NodeID(r.U32()), r.U32()}
	if k.id == 0 || k.incarnation == 0 {
		r.Fail()
	}
	return k
}

func appendAddress(b []byte, a netip.AddrPort) []byte {
	ip := a.Addr().AsSlice()
	return be.AppendUint16(append(append(b, byte(len(ip))), ip...), a.Port())
}

// readAddress takes only what can be one node's address.
func readAddress(r *wire.Reader) netip.AddrPort {
	ip, ok := netip.AddrFromSlice(r.Bytes(int(r.U8())))
	port := r.U16()
	if !ok || port == 0 || ip.Is4In6() || !ip.IsGlobalUnicast() && !ip.IsLoopback() && !ip.IsLinkLocalUnicast() {
		r.Fail()
	}
	return netip.AddrPortFrom(ip, port)
}

// join is the broadcast by which a member looks for others.
type join struct {
	joinID
	hops uint8 // That it has made when it is heard.
	addr netip.AddrPort
}

type joinID struct {
	group  stack.GroupID
	origin key
	number uint16
}

func (j join) append(b []byte) []byte {
	b = j.origin.append(be.AppendUint64(append(b, version, typeJoin), uint64(j.group)))
	return appendAddress(append(be.AppendUint16(b, j.number), j.hops), j.addr)
}

func readJoin(r *wire.Reader) join {
	j := join{joinID{stack.GroupID(r.U64()), readKey(r), r.U16()}, r.U8(), readAddress(r)}
	if j.hops < 1 || j.hops > maxHops {
		r.Fail()
	}
	return j
}

// helloHeader starts the packets between virtual neighbours.
type helloHeader struct {
	group  stack.GroupID
	from   key
	flags  uint8
	hops   uint8  // Between the two, as the sender has measured it, or zero.
	digest uint32 // Of the sender's link state table.
}

const (
	flagLocal = 1 << iota // The packet is a broadcast.
	flagWant              // The sender wants the receiver as a virtual neighbour.
	flagAsk               // The sender asks for an answer.
)

func (h helloHeader) append(b []byte, kind byte) []byte {
	b = h.from.append(be.AppendUint64(append(b, version, kind), uint64(h.group)))
	return be.AppendUint32(append(b, h.flags, h.hops), h.digest)
}

func readHelloHeader(r *wire.Reader) helloHeader {
	h := helloHeader{stack.GroupID(r.U64()), readKey(r), r.U8(), r.U8(), r.U32()}
	if h.hops > maxHops {
		r.Fail()
	}
	return h
}

// record is what a member says of itself: the paper's link state entry.
type record struct {
	key
	seq     uint32
	left    bool
	keyless bool // It is of the first release.
	journal bool // It keeps the group's journal.
	name    string
	tags    []string
	addrs   []netip.AddrPort
	links   []link // Sorted.
	raw     []byte // All of it as it is sent.
}

const (
	recordLeft = 1 << iota
	recordKeyed
	recordJournal
)

type link struct {
	key
	length length
}

// length is a virtual link's hops, plus unsure if no JOIN has lately confirmed them.
// So a link that is unsure ranks behind all others.
type length uint8

const unsure length = 1 << 7

func (n length) hops() int { return int(n &^ unsure) }

func (rec *record) linkTo(k key) (length, bool) {
	i, found := slices.BinarySearchFunc(rec.links, k, func(l link, k key) int { return l.compare(k) })
	if !found {
		return 0, false
	}
	return rec.links[i].length, true
}

func (rec *record) encode() {
	flags := wire.FlagIf(rec.left, recordLeft) | wire.FlagIf(!rec.keyless, recordKeyed) | wire.FlagIf(rec.journal, recordJournal)
	b := wire.AppendString(append(be.AppendUint32(rec.append(nil), rec.seq), flags), rec.name)
	b = append(b, byte(len(rec.tags)))
	for _, tag := range rec.tags {
		b = wire.AppendString(b, tag)
	}
	b = append(b, byte(len(rec.addrs)))
	for _, a := range rec.addrs {
		b = appendAddress(b, a)
	}
	b = binary.AppendUvarint(b, uint64(len(rec.links)))
	for _, l := range rec.links {
		b = append(l.append(b), byte(l.length))
	}
	rec.raw = b
}

// readRecords reads to the end. Each raw is part of the input.
func readRecords(r *wire.Reader) (records []record) {
	for r.Len() > 0 {
		start := r.Rest()
		k, seq, flags := readKey(r), r.U32(), r.U8()
		rec := record{key: k, seq: seq, left: flags&recordLeft != 0, keyless: flags&recordKeyed == 0, journal: flags&recordJournal != 0, name: r.String()}
		for range upTo(r, int(r.U8()), limits.Tags) {
			rec.tags = append(rec.tags, r.String())
		}
		for range upTo(r, int(r.U8()), maxAddresses) {
			rec.addrs = append(rec.addrs, readAddress(r))
		}
		rec.links = make([]link, upTo(r, r.Count(9), maxMembers))
		for i := range rec.links {
			l := link{readKey(r), length(r.U8())}
			rec.links[i] = l
			if l.length.hops() == 0 || l.id == rec.id || i > 0 && l.compare(rec.links[i-1].key) <= 0 {
				r.Fail()
			}
		}
		rec.raw = start[:len(start)-r.Len()]
		records = append(records, rec)
	}
	return records
}

func upTo(r *wire.Reader, count, limit int) int {
	if count > limit {
		r.Fail()
		return 0
	}
	return count
}

// readSummary reads to the end which records a member holds, with their numbers.
func readSummary(r *wire.Reader) map[key]uint32 {
	held := map[key]uint32{}
	for r.Len() > 0 {
		k := readKey(r)
		held[k] = r.U32()
	}
	return held
}
