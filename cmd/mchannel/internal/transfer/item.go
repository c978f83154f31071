package transfer

import (
	"context"
	"crypto/sha256"
	"io"
)

// Item is a file or a folder of a transfer. The first is what was offered, and the others are in it.
type Item struct {
	// Path leads to it from the first item, with slashes. The first item's is empty.
	Path   string
	Folder bool
	// Size and Sum, a SHA-256, are those of a file.
	Size int64
	Sum  []byte

	parent int
}

// Result describes a file or a folder that has arrived whole.
type Result struct {
	// Name is what it is called in the receiver's folder.
	Name  string
	Items []Item
	Size  int64
	// Had is how much of it the receiver had before.
	Had int64
}

// Progress is told how many of a transfer's bytes are done.
type Progress func(done, total int64)

func sizeOf(items []Item) (size int64) {
	for _, item := range items {
		size += item.Size
	}
	return size
}

// eachFile calls do for the files whose content lies after the transfer's first offset bytes.
// It passes the file's own offset, and a function to tell of later ones. progress may be nil.
func eachFile(items []Item, offset int64, progress Progress, do func(file *Item, offset int64, reached func(int64)) error) error {
	before, total := int64(0), sizeOf(items)
	reached := func(n int64) {
		if progress != nil {
			progress(before+n, total)
		}
	}
	for i := range items {
		if item := &items[i]; !item.Folder && before+max(item.Size, 1) > offset {
			if err := do(item, max(offset-before, 0), reached); err != nil {
				return err
			}
		}
		before += items[i].Size
	}
	return nil
}

// copyRange copies the bytes from done up to total.
func copyRange(ctx context.Context, to io.Writer, from io.Reader, done, total int64, reached func(int64)) error {
	for buffer := make([]byte, min(total-done, 32<<10)); ; {
		reached(done)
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

func checksum(ctx context.Context, file io.Reader, size int64, reached func(int64)) ([]byte, error) {
	hash := sha256.New()
	err := copyRange(ctx, hash, file, 0, size, reached)
	return hash.Sum(nil), err
}
