package jolsr

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// messageVersion is the first byte of NODE and DELTA messages.
const messageVersion = 1

// version names one advert of a node. The number's low 16 bits are the TC's ANSN.
// It goes on rising across restarts; see outbid.
type version struct{ epoch, number uint32 }

func (v version) newerThan(old version) bool {
	return serial.Less(old.number, v.number) || v.number == old.number && v.epoch > old.epoch
}

func (v version) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(append(b, messageVersion), v.epoch), v.number)
}

// readVersion reports false for a message of another format version.
func readVersion(r *wire.Reader) (version, bool) {
	known := r.U8() == messageVersion
	return version{r.U32(), r.U32()}, known
}

const (
	// partRoom is what one part of an advert holds, in bytes of ids and details.
	partRoom = (controlRoom - 2*olsr.MessageHeader - 32) &^ 3
	maxParts = 255
)

// eachPart cuts an advert into parts that each fit a datagram: a NODE message, then
// a TC. header gives the header of each message.
func eachPart(a *advert, v version, header func(olsr.Type) olsr.Header, f func(part []byte)) {
	ids, details := a.split()
	parts := (len(ids) + len(details) + partRoom - 1) / partRoom
	var b []byte
	for i := range parts {
		nIDs := min(len(ids), partRoom)
		nDetails := min(len(details), partRoom-nIDs)
		b = append(v.append(header(olsr.TypeNode).Append(b[:0])), byte(i), byte(parts))
		b = olsr.FinishMessage(append(binary.AppendUvarint(b, uint64(nDetails)), details[:nDetails]...), 0)
		start := len(b)
		b = olsr.AppendTC(header(olsr.TypeTC).Append(b), uint16(v.number), olsr.IDs(ids[:nIDs]))
		f(olsr.FinishMessage(b, start))
		ids, details = ids[nIDs:], details[nDetails:]
	}
}

// part is a NODE message and its TC.
type part struct {
	version      version
	index, count int
	ids, details []byte
}

func parsePart(node, tc olsr.Message) (p part, err error) {
	r := wire.NewReader(node.Body())
	p.version, _ = readVersion(&r) // The caller has checked it.
	p.index, p.count = int(r.U8()), int(r.U8())
	p.details = r.Bytes(r.Count(1))
	ansn, ids, err := olsr.ParseTC(tc.Body())
	if err != nil || r.Failed() || ansn != uint16(p.version.number) || p.index >= p.count || len(ids)+len(p.details) > partRoom {
		return p, olsr.ErrMalformed
	}
	p.ids = ids
	return p, nil
}

// appendEncoding appends the encoding of the advert that parts make up.
func appendEncoding(b []byte, parts ...part) []byte {
	b = append(b, 0, 0)
	for _, p := range parts {
		b = append(b, p.ids...)
	}
	binary.BigEndian.PutUint16(b, uint16(min((len(b)-2)/4, 1<<16-1)))
	for _, p := range parts {
		b = append(b, p.details...)
	}
	return b
}
