package repair

import (
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/data/intern"
	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/limits"
)

// history is a queue of packets that may be asked for again. A short one gives each
// packet memory of its own. A long one lays them end to end in recycled blocks, which
// spares the garbage collector and lets the processor fetch the memory ahead.
type history struct {
	entries ring.Queue[entry]
	filling *block
	bytes   int // The memory that it takes, with its blocks counted whole.
}

// entry is a packet of a stream as it is kept: its content after the header.
type entry struct {
	flags   uint8
	content []byte
	at      time.Duration
	block   *block // Nil if the content has memory of its own.
}

type block struct {
	content []byte
	packets int // Zero in one of lists.
}

// entryCost is the memory that an entry takes besides its content.
const entryCost = 64

func (e *entry) size() int { return len(e.content) + entryCost }

// lists are the packets with many admissions. Each member of an emulated crowd keeps every sender's.
var lists intern.Table[string, block]

// detach replaces the entry's content by a copy.
func (e *entry) detach() {
	if e.flags&dataAdmits == 0 || len(e.content) <= limits.Few*admissionSize {
		e.content = slices.Clone(e.content)
		return
	}
	e.block = intern.Decoded(&lists, e.content, func(s string) *block { return &block{content: []byte(s)} })
	e.content = e.block.content
}

const (
	blockSize   = 32 << 10
	longHistory = 8 * blockSize
)

var blocks = sync.Pool{New: func() any { return &block{content: make([]byte, 0, blockSize)} }}

func (h *history) Len() int { return h.entries.Len() }

// At returns the i-th oldest packet, which is good until the next push or pop.
func (h *history) At(i int) *entry { return h.entries.At(i) }

// push adds a copy of e, and returns how much more memory the history takes.
func (h *history) push(e entry) (grown int) {
	size, b := len(e.content), h.filling
	grown = entryCost
	if b == nil || len(b.content)+size > blockSize {
		b = nil
		if h.bytes >= longHistory && size <= blockSize {
			b, _ = blocks.Get().(*block)
			grown += blockSize
		}
		h.filling = b
	}
	if b == nil {
		e.detach()
		grown += size
	} else {
		b.content = append(b.content, e.content...)
		b.packets++
		e.content, e.block = b.content[len(b.content)-size:], b
	}
	h.entries.Push(e)
	h.bytes += grown
	return grown
}

// pop drops the oldest packet, and returns how much less memory the history takes.
func (h *history) pop() (freed int) {
	r := h.entries.Pop()
	freed = entryCost
	if b := r.block; b == nil || b.packets == 0 {
		freed += len(r.content)
	} else if b.packets > 1 {
		b.packets--
	} else {
		if h.filling == b {
			h.filling = nil
		}
		b.content, b.packets = b.content[:0], 0
		blocks.Put(b)
		freed += blockSize
	}
	h.bytes -= freed
	return freed
}
