package advert

import (
	"encoding/binary"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// messageVersion is the first byte of NODE and DELTA messages.
const messageVersion = 1

// Version names one advert of a node. The number's low 16 bits are the TC's ANSN.
// It goes on rising across restarts; a node refutes what an earlier run left behind.
type Version struct{ Epoch, Number uint32 }

// NewerThan orders versions by number, and equal numbers by epoch.
func (v Version) NewerThan(old Version) bool {
	return serial.Less(old.Number, v.Number) || v.Number == old.Number && v.Epoch > old.Epoch
}

// Append appends the start of a NODE or DELTA message's body.
func (v Version) Append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(append(b, messageVersion), v.Epoch), v.Number)
}

// ReadVersion reports false for a message of another format version.
func ReadVersion(r *wire.Reader) (Version, bool) {
	known := r.U8() == messageVersion
	return Version{r.U32(), r.U32()}, known
}

const (
	// PartRoom is what one part of an advert holds, in bytes of ids and details.
	PartRoom = (packet.ControlRoom - 2*olsr.MessageHeader - 32) &^ 3
	// MaxParts is the most parts of one advert.
	MaxParts = 255
)

// EachPart cuts an advert into parts that each fit a datagram: a NODE message, then
// a TC. header gives the header of each message.
func EachPart(a *Advert, v Version, header func(olsr.Type) olsr.Header, f func(part []byte)) {
	ids, details := a.split()
	parts := (len(ids) + len(details) + PartRoom - 1) / PartRoom
	b := make([]byte, 0, min(len(a.Encoding), PartRoom)+packet.ControlRoom-PartRoom)
	for i := range parts {
		nIDs := min(len(ids), PartRoom)
		nDetails := min(len(details), PartRoom-nIDs)
		b = append(v.Append(header(olsr.TypeNode).Append(b[:0])), byte(i), byte(parts))
		b = olsr.FinishMessage(append(binary.AppendUvarint(b, uint64(nDetails)), details[:nDetails]...), 0)
		start := len(b)
		b = olsr.AppendTC(header(olsr.TypeTC).Append(b), uint16(v.Number), olsr.IDs(ids[:nIDs]))
		f(olsr.FinishMessage(b, start))
		ids, details = ids[nIDs:], details[nDetails:]
	}
}

// Part is a NODE message and its TC.
type Part struct {
	Version      Version
	Index, Count int
	ids, details []byte
}

// ParsePart returns a part that points into the two messages.
func ParsePart(node, tc olsr.Message) (p Part, err error) {
	r := wire.NewReader(node.Body())
	p.Version, _ = ReadVersion(&r) // The caller has checked it.
	p.Index, p.Count = int(r.U8()), int(r.U8())
	p.details = r.Sized()
	ansn, ids, err := olsr.ParseTC(tc.Body())
	if err != nil || r.Failed() || ansn != uint16(p.Version.Number) || p.Index >= p.Count || len(ids)+len(p.details) > PartRoom {
		return p, olsr.ErrMalformed
	}
	p.ids = ids
	return p, nil
}

// Builder makes encodings out of what arrives. Each is valid until the next call. The
// zero Builder is ready to use.
type Builder struct {
	assemblies []*assembly // At most one for a node, oldest first.
	encoding   []byte
	patched    routing.NodeInfo
}

// assembly is an advert of which only some parts have come.
type assembly struct {
	id      stack.NodeID
	version Version
	parts   []Part // With a Count of zero where missing.
}

const maxAssemblies = 32

// Assemble returns the encoding of a node's advert once p completes it, and else nil.
func (b *Builder) Assemble(id stack.NodeID, p Part) []byte {
	if p.Count == 1 {
		return b.join(p)
	}
	i := slices.IndexFunc(b.assemblies, func(a *assembly) bool { return a.id == id })
	if i < 0 {
		if len(b.assemblies) == maxAssemblies {
			b.assemblies = slices.Delete(b.assemblies, 0, 1)
		}
		i, b.assemblies = len(b.assemblies), append(b.assemblies, &assembly{id: id})
	}
	a := b.assemblies[i]
	if a.version != p.Version || len(a.parts) != p.Count {
		if a.parts != nil && a.version.Epoch == p.Version.Epoch && a.version.NewerThan(p.Version) {
			return nil
		}
		a.version, a.parts = p.Version, make([]Part, p.Count)
	}
	p.ids, p.details = slices.Clone(p.ids), slices.Clone(p.details)
	a.parts[p.Index] = p
	if slices.ContainsFunc(a.parts, func(p Part) bool { return p.Count == 0 }) {
		return nil
	}
	b.assemblies = slices.Delete(b.assemblies, i, i+1)
	return b.join(a.parts...)
}

func (b *Builder) join(parts ...Part) []byte {
	b.encoding = append(b.encoding[:0], 0, 0)
	for _, p := range parts {
		b.encoding = append(b.encoding, p.ids...)
	}
	binary.BigEndian.PutUint16(b.encoding, uint16(min((len(b.encoding)-2)/4, 1<<16-1)))
	for _, p := range parts {
		b.encoding = append(b.encoding, p.details...)
	}
	return b.encoding
}

// Patch returns the encoding of old with the changes that Diff gave.
func (b *Builder) Patch(old *Advert, changes []routing.Link) []byte {
	links := b.patched.Links[:0]
	EachNeighbour(old.Links, changes, func(was, is []routing.Link) {
		if len(is) == 0 {
			links = append(links, was...)
		} else if is[0].Cost > 0 {
			links = append(links, is...)
		}
	})
	b.patched = old.NodeInfo
	b.patched.Links = links
	b.encoding = append(Encode(b.encoding[:0], &b.patched, old.Flags), old.tail...)
	return b.encoding
}
