package values

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
)

// MaxFramed is the longest encoding that Write can frame.
const MaxFramed = math.MaxUint16

// Write writes v to a stream, after the length of its encoding in two bytes.
func Write(w io.Writer, v any) error {
	body, err := Marshal(v)
	if err != nil {
		return err
	}
	if len(body) > MaxFramed {
		return fmt.Errorf("a message of %d bytes is too long", len(body))
	}
	_, err = w.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body...))
	return err
}

// Read reads into v what [Write] wrote, unless that has more than limit bytes.
func Read(r io.Reader, v any, limit uint16) error {
	var size uint16
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return err
	}
	if size > limit {
		return fmt.Errorf("the message has %d bytes; the limit is %d", size, limit)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r, body); err != nil {
		return err
	}
	return Unmarshal(body, v)
}
