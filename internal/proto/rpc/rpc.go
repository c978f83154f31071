// Package rpc has the wire format of requests and their answers; see docs/wire-delivery.md.
package rpc

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// Flag marks a request or an answer, and FRAG carries it from end to end. A node of the
// first release would take such a message for a damaged one, so none is sent to it.
const Flag stack.Flags = 1 << 6

// Kind says what follows a Header.
type Kind uint8

// A Failure has the text of an error.
const (
	Request Kind = iota
	Reply
	Failure
)

// Header opens a message that has the Flag. An answer has its request's Number.
type Header struct {
	Kind   Kind
	Number uint64
}

// Bytes returns the header's encoding.
func (h Header) Bytes() []byte { return binary.BigEndian.AppendUint64([]byte{byte(h.Kind)}, h.Number) }

// Parse splits a message, and reports false if it is too short.
func Parse(message []byte) (h Header, data []byte, ok bool) {
	r := wire.NewReader(message)
	h = Header{Kind(r.U8()), r.U64()}
	return h, r.Rest(), !r.Failed()
}
