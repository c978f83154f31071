package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/tunnel"
	"github.com/mchannel-go/manet/internal/data/values"
)

// Errors of Send.
var (
	// ErrBroken says that the connection failed. Sending again goes on from there.
	ErrBroken = errors.New("the transfer broke off")
	// ErrDamaged says that what arrived does not match the checksum. The receiver has
	// dropped it, so sending again starts afresh.
	ErrDamaged = errors.New("what arrived does not match the checksum; did the file change?")
)

// File is a file to send.
type File struct {
	file  *os.File
	offer offer
}

// Check reports why the file at path cannot be sent.
func Check(path string) error {
	file, err := openFile(path)
	if err != nil {
		return err
	}
	return file.Close()
}

func openFile(path string) (*os.File, error) {
	// Opening a named pipe would wait for its writer.
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, fmt.Errorf("%s is a folder; pack it into a file first", path)
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	return os.Open(path)
}

// Open opens a file and reads it once, for its checksum.
func Open(ctx context.Context, path string, progress Progress) (*File, error) {
	file, err := openFile(path)
	if err != nil {
		return nil, err
	}
	f := &File{file, offer{Name: []byte(filepath.Base(path))}}
	f.offer.Size, err = file.Seek(0, io.SeekEnd)
	if err == nil {
		f.offer.Sum, err = checksum(ctx, file, f.offer.Size, progress)
	}
	if err != nil {
		f.Close()
		return nil, fmt.Errorf("reading %s: %w", path, err)
	}
	return f, nil
}

// Close closes the file.
func (f *File) Close() { _ = f.file.Close() } // It was only read.

// Result describes a file that has arrived whole.
type Result struct {
	// Name is what it is called in the receiver's folder.
	Name string
	Size int64
	// Had is how much of it the receiver had before.
	Had int64
	// Sum is its SHA-256.
	Sum []byte
}

// Send sends the file over c, which it closes, and waits until it is saved.
func (f *File) Send(ctx context.Context, c net.Conn, progress Progress) (Result, error) {
	defer c.Close()
	defer context.AfterFunc(ctx, func() { tunnel.Abort(c) })()
	result := Result{Size: f.offer.Size, Sum: f.offer.Sum}
	var r reply
	err := values.Write(c, f.offer)
	if err == nil {
		err = values.Read(c, &r, values.MaxFramed)
	}
	result.Had = r.Offset
	if r.Offset < 0 || r.Offset > f.offer.Size {
		return result, fmt.Errorf("the receiver claims to have %d of %d bytes", r.Offset, f.offer.Size)
	}
	if err == nil && r.Saved == "" && r.Refusal == "" {
		rest := io.NewSectionReader(f.file, r.Offset, f.offer.Size-r.Offset)
		// After a failed write, the reply still says why, or fails too.
		if err := copyRange(ctx, c, rest, r.Offset, f.offer.Size, progress); errors.Is(err, io.ErrUnexpectedEOF) {
			return result, errors.New("the file shrank while it was being sent")
		} else if errors.As(err, new(*os.PathError)) {
			return result, err
		}
		err = values.Read(c, &r, values.MaxFramed)
	}
	result.Name = r.Saved
	switch {
	case err != nil && ctx.Err() != nil:
		return result, ctx.Err()
	case err != nil:
		tunnel.Abort(c) // Closed, a stream would count as a loss even if the next try succeeds.
		return result, fmt.Errorf("%w: %w", ErrBroken, err)
	case r.Damaged:
		return result, ErrDamaged
	case r.Saved == "":
		return result, fmt.Errorf("the receiver refused it: %s", r.Refusal)
	}
	return result, nil
}
