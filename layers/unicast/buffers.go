package unicast

import (
	"slices"
	"sync"

	"github.com/mchannel-go/manet/internal/proto/limits"
)

// The copies of large packets are recycled. In a fast stream, collecting them as garbage
// would cost as much as sealing them does.

type buffer [limits.Payload + 64]byte

var buffers = sync.Pool{New: func() any { return new(buffer) }}

// keep returns a copy of a packet's content. It wastes less than a third of a buffer.
func keep(content []byte) []byte {
	if n := len(content); n > len(buffer{}) || 3*n < 2*len(buffer{}) {
		return slices.Clone(content)
	}
	b, _ := buffers.Get().(*buffer)
	return append(b[:0], content...)
}

// recycle takes back what keep has returned.
func recycle(content []byte) {
	if cap(content) == len(buffer{}) {
		buffers.Put((*buffer)(content[:cap(content)]))
	}
}
