package repair

import (
	"slices"
	"sync"

	"github.com/mchannel-go/manet/internal/data/ring"
)

// history is a queue of packets that may be asked for again. A short one gives each
// packet memory of its own. A long one lays them end to end in recycled blocks, which
// spares the garbage collector and lets the processor fetch the memory ahead.
type history struct {
	records ring.Queue[record]
	filling *block
	bytes   int // The memory that it takes, with its blocks counted whole.
}

type record struct {
	entry
	block *block // Nil if the content has memory of its own.
}

type block struct {
	content []byte
	packets int
}

const (
	blockSize   = 32 << 10
	longHistory = 8 * blockSize
)

var blocks = sync.Pool{New: func() any { return &block{content: make([]byte, 0, blockSize)} }}

func (h *history) Len() int { return h.records.Len() }

// At returns the i-th oldest packet, which is good until the next push or pop.
func (h *history) At(i int) *entry { return &h.records.At(i).entry }

// push adds a copy of e, and returns how much more memory the history takes.
func (h *history) push(e entry) (grown int) {
	size, b := len(e.content), h.filling
	grown = entryCost
	if b == nil || len(b.content)+size > blockSize {
		b = nil
		if h.bytes >= longHistory && size <= blockSize/16 {
			b, _ = blocks.Get().(*block)
			grown += blockSize
		}
		h.filling = b
	}
	if b == nil {
		e.content = slices.Clone(e.content)
		grown += size
	} else {
		b.content = append(b.content, e.content...)
		b.packets++
		e.content = b.content[len(b.content)-size:]
	}
	h.records.Push(record{e, b})
	h.bytes += grown
	return grown
}

// pop drops the oldest packet, and returns how much less memory the history takes.
func (h *history) pop() (freed int) {
	r := h.records.Pop()
	freed = entryCost
	if b := r.block; b == nil {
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
