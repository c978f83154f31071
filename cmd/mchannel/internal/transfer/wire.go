// Package transfer sends files over a connection, with a checksum and resumption.
//
// The sender makes an offer. The receiver's first reply says how much of that content
// it has, the sender sends the rest, and a second reply says under which name the file
// was saved. A reply with a name or a refusal is the last. Each message is its length
// in two bytes, and MessagePack.
package transfer

import (
	"context"
	"crypto/sha256"
	"io"
)

// Service is the name under which receivers listen.
const Service = "mchannel.files"

type offer struct {
	Name []byte `msgpack:"name"`
	Size int64  `msgpack:"size"`
	Sum  []byte `msgpack:"sha256"`
}

type reply struct {
	Offset  int64  `msgpack:"offset,omitempty"`
	Saved   string `msgpack:"saved,omitempty"`
	Refusal string `msgpack:"refusal,omitempty"`
	// Damaged says that the refusal is for a wrong checksum, and that nothing is kept.
	Damaged bool `msgpack:"damaged,omitempty"`
}

// Progress is told how many of a file's bytes are done.
type Progress func(done, total int64)

// copyRange copies the bytes from done up to total. progress may be nil.
func copyRange(ctx context.Context, to io.Writer, from io.Reader, done, total int64, progress Progress) error {
	for buffer := make([]byte, 32<<10); ; {
		if progress != nil {
			progress(done, total)
		}
		if done == total || ctx.Err() != nil {
			return ctx.Err()
		}
		n, readErr := from.Read(buffer[:min(total-done, int64(len(buffer)))])
		if _, err := to.Write(buffer[:n]); err != nil {
			return err
		}
		done += int64(n)
		if readErr == io.EOF && done < total {
			return io.ErrUnexpectedEOF
		} else if readErr != nil && done < total {
			return readErr
		}
	}
}

func checksum(ctx context.Context, file io.ReaderAt, size int64, progress Progress) ([]byte, error) {
	hash := sha256.New()
	err := copyRange(ctx, hash, io.NewSectionReader(file, 0, size), 0, size, progress)
	return hash.Sum(nil), err
}
