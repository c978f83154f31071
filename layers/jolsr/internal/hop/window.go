package hop

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
)

// window records which items of a sender have arrived: all before next, and of
// those from next to end the ones with a bit.
type window struct {
	started   bool
	next, end uint32
	bits      [maxWindow / 64]uint64
}

func (w *window) bit(seq uint32) (word *uint64, mask uint64) {
	return &w.bits[seq%maxWindow/64], 1 << (seq % 64)
}

// follow moves the window up to the oldest item that the sender holds, and returns
// how many items that skips. A base far behind is a sender that has started anew.
func (w *window) follow(base uint32) (skipped int) {
	if w.started && w.next-base <= 4*maxWindow {
		return 0
	}
	if !w.started || base-w.next >= w.end-w.next {
		*w = window{started: true, next: base, end: base}
		return maxWindow
	}
	for ; w.next != base; w.next++ {
		word, mask := w.bit(w.next)
		*word &^= mask
		skipped++
	}
	return skipped
}

func (w *window) has(seq uint32) bool {
	word, mask := w.bit(seq)
	return serial.Less(seq, w.next) || *word&mask != 0
}

// add records seq, which is within maxWindow of next, and reports whether it opens
// a hole.
func (w *window) add(seq uint32) (hole bool) {
	word, mask := w.bit(seq)
	*word |= mask
	hole = serial.Less(w.end, seq)
	w.end = serial.Max(w.end, seq+1)
	return hole
}

// lacksFrom reports whether an item from seq on is known to be missing.
func (w *window) lacksFrom(seq uint32) bool {
	if seq-w.next > w.end-w.next {
		seq = w.next
	}
	for ; seq != w.end; seq++ {
		if !w.has(seq) {
			return true
		}
	}
	return false
}

// advance moves next past the items that have arrived, and returns their number.
func (w *window) advance() (n int) {
	for word, mask := w.bit(w.next); *word&mask != 0; word, mask = w.bit(w.next) {
		*word &^= mask
		w.next++
		n++
	}
	return n
}

func (w *window) size() int { return 5 + int(w.end-w.next+7)/8 }

func (w *window) append(b []byte) []byte {
	b = append(binary.BigEndian.AppendUint32(b, w.next), byte(w.size()-5))
	for i := range w.end - w.next {
		if i%8 == 0 {
			b = append(b, 0)
		}
		if w.has(w.next + i) {
			b[len(b)-1] |= 1 << (i % 8)
		}
	}
	return b
}

// sack is a selective acknowledgement: a window as its receiver tells it.
type sack struct {
	given  bool
	next   uint32
	bitmap []byte
}

func readSACK(r *wire.Reader, given bool) sack {
	if !given {
		return sack{}
	}
	return sack{true, r.U32(), r.Bytes(int(r.U8()))}
}

// passed reports whether seq and all before it have arrived. A SACK from a
// window far away is about an earlier life of the link.
func (r sack) passed(seq uint32) bool { return r.given && r.next-seq-1 < 2*maxWindow }

func (r sack) has(seq uint32) bool {
	i := seq - r.next
	return r.passed(seq) || i/8 < uint32(len(r.bitmap)) && r.bitmap[i/8]&(1<<(i%8)) != 0
}
