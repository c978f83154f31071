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
	}
	return fmt.Errorf("the node refused, for a reason that this version does not know (%d)", answer)
}
