// Package advert has what a node tells the network about itself, as plain data and
// functions: its encoding, its differences, and the parts in which it travels.
package advert

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/intern"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Advert is all that a node tells the network about itself. It is never changed.
//
// Its encoding is the number of neighbours (16 bits), their ids in rising order,
// and then the details. On the air the ids travel in a TC, and the details in the
// NODE message before it.
type Advert struct {
	routing.NodeInfo
	Flags    uint8
	Encoding string
	tail     string // The end of Encoding, after the links.
}

// The flags of an advert.
const (
	// Complete says that Links has all of the node's symmetric links, so that
	// a link which only the other end claims is out of date.
	Complete = 1 << iota
	// Selected says that Links has only some, but still every one that the other
	// end may claim.
	Selected
	// Keyed says that the node has a key to prove. Those of the first release have none.
	Keyed
	// Unwilling stands for the field of that name.
	Unwilling
	// Firsthand is never sent. It marks links that this node has sensed, or that
	// a neighbour has told it, which count even where they are not advertised.
	Firsthand = 0x40
	// Plain is never sent. It marks what a plain router's TCs add up to.
	Plain = 0x80
)

// lossUnits is how many steps a declared loss has on the air.
const lossUnits = 1_000_000

// MaxLinks is the most links that a node may have.
const MaxLinks = 4096

// Info returns what the advert says, or nil for a nil Advert.
func (a *Advert) Info() *routing.NodeInfo {
	if a == nil {
		return nil
	}
	return &a.NodeInfo
}

// ListsAll reports whether the advert, which may be nil, has all of its node's links.
func (a *Advert) ListsAll() bool { return a != nil && a.Flags&Complete != 0 }

// Says reports whether the advert, which may be nil, has those groups and links. A node's
// name and tags never change.
func (a *Advert) Says(info *routing.NodeInfo) bool {
	return a != nil && a.Unwilling == info.Unwilling && slices.Equal(a.Groups, info.Groups) && slices.EqualFunc(a.Links, info.Links, sameLink)
}

func sameLink(a, b routing.Link) bool {
	return a.To == b.To && a.Cost == b.Cost && *a.Metrics == *b.Metrics
}

// Tail returns the bytes after the links.
func (a *Advert) Tail() []byte { return []byte(a.tail) }

// Size returns the length of the encoding, or zero for a nil Advert.
func (a *Advert) Size() int {
	if a == nil {
		return 0
	}
	return len(a.Encoding)
}

// Encode appends the encoding. In the details, each distinct set of metrics
// is written once, and each link refers to one.
func Encode(b []byte, info *routing.NodeInfo, flags uint8) []byte {
	start := len(b)
	b = append(b, 0, 0)
	var profiles []*routing.Metrics
	numbers, last := map[routing.Metrics]int{}, 0
	profileOf := func(m *routing.Metrics) int {
		if len(profiles) > 0 && *profiles[last] == *m {
			return last
		}
		if _, known := numbers[*m]; !known {
			numbers[*m], profiles = len(profiles), append(profiles, m)
		}
		last = numbers[*m]
		return last
	}
	for i, link := range info.Links {
		profileOf(link.Metrics)
		if i == 0 || link.To != info.Links[i-1].To {
			b = binary.BigEndian.AppendUint32(b, uint32(link.To))
		}
	}
	binary.BigEndian.PutUint16(b[start:], uint16((len(b)-start-2)/4))

	if info.Unwilling {
		flags |= Unwilling
	}
	b = wire.AppendString(append(b, flags), info.Name)
	b = append(b, byte(len(info.Tags)))
	for _, tag := range info.Tags {
		b = wire.AppendString(b, tag)
	}
	b = binary.AppendUvarint(b, uint64(len(info.Groups)))
	for _, group := range info.Groups {
		b = binary.BigEndian.AppendUint32(wire.AppendString(b, group.Name), group.Incarnation)
	}
	b = binary.AppendUvarint(b, uint64(len(profiles)))
	for _, m := range profiles {
		b = binary.AppendUvarint(wire.AppendString(b, m.Net), uint64(m.Bandwidth))
		b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(m.Delay/time.Microsecond)), uint64(m.Cost))
		b = binary.AppendUvarint(append(b, m.Near, m.Far), uint64(m.Jitter/time.Microsecond))
		b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(math.Round(m.Loss*lossUnits))), uint64(math.Round(m.LossBack*lossUnits)))
	}
	for i, link := range info.Links {
		profile := uint64(profileOf(link.Metrics)) << 1
		if i+1 < len(info.Links) && info.Links[i+1].To == link.To {
			profile |= 1 // A parallel link follows.
		}
		b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(link.Cost)), profile)
	}
	return b
}

// Decode returns nil for a malformed encoding. Bytes after the links are left
// for later versions, and are passed on.
func Decode(encoding string) *Advert {
	r := wire.NewReader([]byte(encoding))
	ids := olsr.IDs(r.Bytes(4 * int(r.U16())))
	a := &Advert{Encoding: encoding, Flags: r.U8() &^ (Plain | Firsthand)}
	a.Name, a.Unwilling = r.String(), a.Flags&Unwilling != 0
	for range packet.Bounded(&r, uint64(r.U8()), limits.Tags) {
		a.Tags = append(a.Tags, r.String())
	}
	for range packet.Bounded(&r, r.Uvarint(), limits.Groups) {
		name := r.String()
		a.Groups = append(a.Groups, routing.Joining{Name: name, Group: mesh.GroupID(name), Incarnation: r.U32()})
	}
	duration := func() time.Duration {
		return time.Duration(packet.Bounded(&r, r.Uvarint(), math.MaxInt64/1000)) * time.Microsecond
	}
	loss := func() float64 { return float64(packet.Bounded(&r, r.Uvarint(), lossUnits)) / lossUnits }
	profiles := make([]routing.Metrics, packet.Bounded(&r, uint64(r.Count(9)), MaxLinks))
	for i := range profiles {
		profiles[i] = routing.Metrics{
			Net: r.String(), Bandwidth: packet.Bounded(&r, r.Uvarint(), math.MaxInt64),
			Delay: duration(), Cost: int(packet.Bounded(&r, r.Uvarint(), math.MaxInt32)),
			Near: r.U8(), Far: r.U8(), Jitter: duration(), Loss: loss(), LossBack: loss(),
		}
	}
	a.Links = make([]routing.Link, 0, ids.Len())
	for i := 0; i < ids.Len(); {
		cost, profile := packet.Bounded(&r, r.Uvarint(), routing.CostSuspect), r.Uvarint()
		if r.Failed() || profile>>1 >= uint64(len(profiles)) || len(a.Links) >= MaxLinks || i > 0 && ids.At(i) <= ids.At(i-1) {
			return nil
		}
		a.Links = append(a.Links, routing.Link{To: ids.At(i), Cost: int32(cost), Metrics: &profiles[profile>>1]})
		i += int(1 - profile&1)
	}
	if r.Failed() {
		return nil
	}
	a.tail = encoding[len(encoding)-r.Len():]
	return a
}

var adverts intern.Table[string, Advert]

// Intern is Decode, but returns the same pointer for the same encoding.
func Intern(encoding []byte) *Advert { return intern.Decoded(&adverts, encoding, Decode) }

// split returns the encoding's ids and details.
func (a *Advert) split() (ids, details string) {
	end := 2 + 4*(int(a.Encoding[0])<<8|int(a.Encoding[1]))
	return a.Encoding[2:end], a.Encoding[end:]
}

// takeLinks splits off the leading links that go to id.
func takeLinks(links []routing.Link, id stack.NodeID) (taken, rest []routing.Link) {
	n := 0
	for n < len(links) && links[n].To == id {
		n++
	}
	return links[:n], links[n:]
}

// EachNeighbour walks two sorted lists of links side by side.
func EachNeighbour(a, b []routing.Link, f func(inA, inB []routing.Link)) {
	for len(a) > 0 || len(b) > 0 {
		var id stack.NodeID = math.MaxUint32
		if len(a) > 0 {
			id = a[0].To
		}
		if len(b) > 0 {
			id = min(id, b[0].To)
		}
		var inA, inB []routing.Link
		inA, a = takeLinks(a, id)
		inB, b = takeLinks(b, id)
		f(inA, inB)
	}
}

// Diff returns the links to each neighbour that differs; a cost of zero stands
// for a neighbour that is gone.
func Diff(old, now []routing.Link) (changes []routing.Link) {
	EachNeighbour(old, now, func(was, is []routing.Link) {
		if len(is) == 0 {
			changes = append(changes, routing.Link{To: was[0].To, Metrics: &routing.Metrics{}})
		} else if !slices.EqualFunc(was, is, sameLink) {
			changes = append(changes, is...)
		}
	})
	return changes
}
