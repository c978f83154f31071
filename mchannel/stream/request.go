package stream

import (
	"fmt"

	"github.com/mchannel-go/manet/mchannel"
)

// request is what a dialler sends first: its length in two bytes, then MessagePack,
// to which later versions can add fields. The answer is one byte.
type request struct {
	Service []byte `msgpack:"s"`
	// The route of both directions.
	By           uint8 `msgpack:"b,omitempty"`
	MinBandwidth int64 `msgpack:"w,omitempty"`
}

const maxRequest = 1024

// The answers.
const (
	granted = iota
	refusedNotOffered
	refusedBusy
	refusedNoRoute
	refusedNotAllowed
	refusedKeyChanged
)

func refusal(answer byte) error {
	switch answer {
	case granted:
		return nil
	case refusedNotOffered:
		return ErrNotOffered
	case refusedBusy:
		return ErrBusy
	case refusedNoRoute:
		return fmt.Errorf("%w: the node knows none back to this one", mchannel.ErrNoRoute)
	case refusedNotAllowed:
		return ErrNotAllowed
	case refusedKeyChanged: // Not ErrKeyChanged, since no contact of this node's is at fault.
		return fmt.Errorf("%w: it has a contact with this node's name or id, and another key", ErrNotAllowed)
	}
	return fmt.Errorf("the node refused, for a reason that this version does not know (%d)", answer)
}
