package transfer

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path"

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

	errNoFolders = errors.New("the receiver runs a release that takes no folders; update it, or pack the folder into a file")
)

// Send sends the source over c, which it closes, and waits until it is saved.
func (s *Source) Send(ctx context.Context, c net.Conn, progress Progress) (Result, error) {
	defer c.Close()
	defer context.AfterFunc(ctx, func() { tunnel.Abort(c) })()
	result := Result{Items: s.items, Size: sizeOf(s.items)}
	r, err := s.offer(c)
	result.Had = r.Offset
	if r.Offset < 0 || r.Offset > result.Size {
		return result, fmt.Errorf("the receiver claims to have %d of %d bytes", r.Offset, result.Size)
	}
	if err == nil && r.Saved == "" && r.Refusal == "" {
		// After a failed write, the reply still says why, or fails too.
		if err := s.sendContent(ctx, c, r.Offset, progress); errors.As(err, new(*os.PathError)) {
			return result, err
		}
		err = values.Read(c, &r, values.MaxFramed)
	}
	result.Name = r.Saved
	switch {
	case errors.Is(err, errNoFolders):
		return result, err
	case err != nil && ctx.Err() != nil:
		return result, ctx.Err()
	case err != nil:
		tunnel.Abort(c) // Closed, a stream would count as a loss even if the next try succeeds.
		return result, broken(err)
	case r.Damaged:
		return result, ErrDamaged
	case r.Saved == "":
		return result, fmt.Errorf("the receiver refused it: %s", r.Refusal)
	}
	return result, nil
}

// offer describes the source, and returns the receiver's answer.
func (s *Source) offer(c net.Conn) (r reply, err error) {
	top := s.items[0]
	err = values.Write(c, offer{[]byte(s.name), sizeOf(s.items), top.Sum, top.Folder, len(s.items) - 1})
	if err == nil {
		err = values.Read(c, &r, values.MaxFramed)
	}
	switch {
	case err == nil && top.Folder && !r.Folders:
		return r, errNoFolders
	case err != nil || !top.Folder || r.Refusal != "":
		return r, err
	}
	list := bufio.NewWriter(c)
	for _, item := range s.items[1:] {
		_ = values.Write(list, entry{[]byte(path.Base(item.Path)), item.parent, item.Folder, item.Size, item.Sum}) // As Flush.
	}
	_ = list.Flush() // The reply says why, or fails too.
	err = values.Read(c, &r, values.MaxFramed)
	return r, err
}

func (s *Source) sendContent(ctx context.Context, c net.Conn, offset int64, progress Progress) error {
	return eachFile(s.items, offset, progress, func(item *Item, offset int64, reached func(int64)) error {
		file, err := s.open(*item)
		if err != nil {
			return err
		}
		defer file.Close()
		return shrunk(file, copyRange(ctx, c, io.NewSectionReader(file, offset, item.Size-offset), offset, item.Size, reached))
	})
}
