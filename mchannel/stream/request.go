package stream

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/mchannel-go/manet/internal/data/values"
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

func (r request) write(w io.Writer) error {
	body, err := values.Marshal(r)
	if err == nil {
		_, err = w.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body...))
	}
	return err
}

func readRequest(from io.Reader) (r request, err error) {
	var size uint16
	if err := binary.Read(from, binary.BigEndian, &size); err != nil {
		return r, err
	}
	if size > maxRequest {
		return r, fmt.Errorf("the request has %d bytes; the limit is %d", size, maxRequest)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(from, body); err != nil {
		return r, err
	}
	err = values.Unmarshal(body, &r)
	return r, err
}
