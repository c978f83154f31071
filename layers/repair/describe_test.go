package repair

import (
	"fmt"

	"github.com/mchannel-go/manet/internal/proto/wire"
)

// describe returns a packet of UNICAST as a line of a transcript.
func describe(b []byte) string {
	r := wire.NewReader(b)
	if kind := r.U8() & 15; kind != 0 {
		r.Bytes(8)
		return fmt.Sprint("private ", [...]string{1: "data ", "probe ", "ack, next "}[kind], r.U32())
	}
	kind := r.U8()
	if kind >= typeCopy {
		r.U64()
	}
	switch kind {
	case typeData:
		return "data " + describeData(&r)
	case typeStatus:
		return "status " + describeData(&r)
	case typeCopy:
		return fmt.Sprintf("copy of %c's %s", rune(r.U32()), describeData(&r))
	case typeHoldings:
		return fmt.Sprintf("holds %s up to %d", incarnationName(readSource(&r).incarnation), r.U32())
	case typeAcks:
		return describeAcks(&r)
	case typeRequest:
		text := "NACK " + incarnationName(readSource(&r).incarnation)
		r.U32()
		text += when(r.Len() == 0, ", where do I start?")
		for r.Len() > 0 {
			first, count := r.U32(), r.Uvarint()
			text += fmt.Sprintf(" %d-%d", first, uint64(first)+count-1)
		}
		return text
	case typePosition:
		r.Bytes(8)
		flags, start, _, stable, last := r.U8(), r.U32(), r.U32(), r.U32(), r.U32()
		return fmt.Sprintf("position: %sstable %d, newest %d%s", when(flags&positionAdmitted != 0, fmt.Sprint("start ", start, ", ")), stable, last,
			when(flags&positionEnded != 0, ", end")+when(flags&positionMore != 0, ", more"))
	case typeZeroWindow:
		return "zero window"
	}
	return fmt.Sprintf("%x", b)
}

func describeData(r *wire.Reader) string {
	h := readHeader(r)
	text := fmt.Sprint(h.seq, when(h.flags&dataPoll != 0, ", poll"), when(h.flags&dataEnd != 0, ", end"), when(h.flags&dataMore != 0, ", more"))
	if h.flags&dataAdmits != 0 {
		for range r.Count(6) {
			if incarnation, back, _ := r.U32(), r.Uvarint(), r.Uvarint(); incarnation != 0 {
				text += fmt.Sprintf(", admits %s at %d", incarnationName(incarnation), uint64(h.seq)-back)
			}
		}
	}
	return text
}

func describeAcks(r *wire.Reader) (text string) {
	r.U16()
	var bounds []uint32
	for r.Len() > 0 {
		of, seq, count := readSource(r), r.U32(), r.Uvarint()/2
		r.Bytes(4 * int(count))
		if count == 0 {
			bounds = append(bounds, seq)
		} else {
			text += fmt.Sprintf(" %s up to %d", incarnationName(of.incarnation), seq)
		}
	}
	for i := 0; i < len(bounds); i += 2 {
		text += fmt.Sprintf(", lost %d-%d", bounds[i], bounds[i+1])
	}
	return "ack" + text
}
