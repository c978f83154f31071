package jolsr

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/intern"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// advert is all that a node tells the network about itself. It is never changed.
//
// Its encoding is the number of neighbours (16 bits), their ids in rising order,
// and then the details. On the air the ids travel in a TC, and the details in the
// NODE message before it.
type advert struct {
	routing.NodeInfo
	flags    uint8
	encoding string
	tail     string // The end of encoding, which a later version has added.
}

// The flags of an advert.
const (
	// advertComplete says that Links has all of the node's symmetric links, so that
	// a link which only the other end claims is out of date.
	advertComplete = 1 << iota
	// advertSelected says that Links has only some, but still every one that the other
	// end may claim.
	advertSelected
	// advertFirsthand is never sent. It marks links that this node has sensed, or that
	// a neighbour has told it, which count even where they are not advertised.
	advertFirsthand = 0x40
	// advertPlain is never sent. It marks what a plain router's TCs add up to.
	advertPlain = 0x80
)

// lossUnits is how many steps a declared loss has on the air.
const lossUnits = 1_000_000

var adverts intern.Table[advert]

// encodeAdvert appends the encoding. In the details, each distinct set of metrics
// is written once, and each link refers to one.
func encodeAdvert(b []byte, info *routing.NodeInfo, flags uint8) []byte {
	start := len(b)
	b = append(b, 0, 0)
	var profiles []*routing.Metrics
	numbers, last := map[routing.Metrics]int{}, 0
	profileOf := func(m *routing.Metrics) int {
		if len(profiles) > 0 && *profiles[last] == *m {
			return last
		}
		var known bool
		if last, known = numbers[*m]; !known {
			last, profiles = len(profiles), append(profiles, m)
			numbers[*m] = last
		}
		return last
	}
	for i, link := range info.Links {
		profileOf(link.Metrics)
		if i == 0 || link.To != info.Links[i-1].To {
			b = binary.BigEndian.AppendUint32(b, uint32(link.To))
		}
	}
	binary.BigEndian.PutUint16(b[start:], uint16((len(b)-start-2)/4))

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

// decodeAdvert returns nil for a malformed encoding. Bytes after the links are left
// for later versions, and are passed on.
func decodeAdvert(encoding string) *advert {
	r := wire.NewReader([]byte(encoding))
	ids := olsr.IDs(r.Bytes(4 * int(r.U16())))
	a := &advert{encoding: encoding, flags: r.U8() &^ (advertPlain | advertFirsthand)}
	a.Name = r.String()
	for range bounded(&r, uint64(r.U8()), limits.Tags) {
		a.Tags = append(a.Tags, r.String())
	}
	for range bounded(&r, r.Uvarint(), limits.Groups) {
		name := r.String()
		a.Groups = append(a.Groups, routing.Joining{Name: name, Group: mesh.GroupID(name), Incarnation: r.U32()})
	}
	duration := func() time.Duration {
		return time.Duration(bounded(&r, r.Uvarint(), math.MaxInt64/1000)) * time.Microsecond
	}
	loss := func() float64 { return float64(bounded(&r, r.Uvarint(), lossUnits)) / lossUnits }
	profiles := make([]routing.Metrics, bounded(&r, uint64(r.Count(9)), maxLinks))
	for i := range profiles {
		profiles[i] = routing.Metrics{
			Net: r.String(), Bandwidth: bounded(&r, r.Uvarint(), math.MaxInt64),
			Delay: duration(), Cost: int(bounded(&r, r.Uvarint(), math.MaxInt32)),
			Near: r.U8(), Far: r.U8(), Jitter: duration(), Loss: loss(), LossBack: loss(),
		}
	}
	a.Links = make([]routing.Link, 0, ids.Len())
	for i := 0; i < ids.Len(); {
		cost, profile := bounded(&r, r.Uvarint(), routing.CostSuspect), r.Uvarint()
		if r.Failed() || profile>>1 >= uint64(len(profiles)) || len(a.Links) >= maxLinks || i > 0 && ids.At(i) <= ids.At(i-1) {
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

// bounded returns v, or fails the reader if v is above limit.
func bounded(r *wire.Reader, v uint64, limit int64) int64 {
	if v > uint64(limit) {
		r.Fail()
		return 0
	}
	return int64(v)
}

// split returns the encoding's ids and details.
func (a *advert) split() (ids, details string) {
	end := 2 + 4*(int(a.encoding[0])<<8|int(a.encoding[1]))
	return a.encoding[2:end], a.encoding[end:]
}

// takeLinks splits off the leading links that go to id.
func takeLinks(links []routing.Link, id stack.NodeID) (taken, rest []routing.Link) {
	n := 0
	for n < len(links) && links[n].To == id {
		n++
	}
	return links[:n], links[n:]
}

// eachNeighbour walks two sorted lists of links side by side.
func eachNeighbour(a, b []routing.Link, f func(inA, inB []routing.Link)) {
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

// diffLinks returns the links to each neighbour that differs; a cost of zero stands
// for a neighbour that is gone.
func diffLinks(old, now []routing.Link) (changes []routing.Link) {
	eachNeighbour(old, now, func(was, is []routing.Link) {
		if len(is) == 0 {
			changes = append(changes, routing.Link{To: was[0].To, Metrics: &routing.Metrics{}})
		} else if !slices.EqualFunc(was, is, func(a, b routing.Link) bool { return a.Cost == b.Cost && *a.Metrics == *b.Metrics }) {
			changes = append(changes, is...)
		}
	})
	return changes
}

// patchLinks appends to links what diffLinks' changes make of old.
func patchLinks(links, old, changes []routing.Link) []routing.Link {
	eachNeighbour(old, changes, func(was, is []routing.Link) {
		if len(is) == 0 {
			links = append(links, was...)
		} else if is[0].Cost > 0 {
			links = append(links, is...)
		}
	})
	return links
}
