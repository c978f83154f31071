package transfer

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/tunnel"
	"github.com/mchannel-go/manet/internal/data/values"
)

// Receiver saves files in one folder. It takes any number at once.
type Receiver struct {
	// MaxSize, unless it is zero, is the length of the longest file that is taken.
	MaxSize int64

	root    *os.Root
	mu      sync.Mutex
	writers map[string]*writer // By partial file.
}

// writer is the transfer that has a partial file open.
type writer struct {
	stop    func()
	done    chan struct{}
	movedAt time.Time // Zero while it does not wait for its sender.
}

const (
	offerTimeout = 3 * time.Minute
	// A transfer that has stood still for so long gives way to another of the same content,
	// which is usually its own sender, started again.
	stalledAfter = 3 * time.Second
)

// NewReceiver returns a receiver for a folder that exists and can be written.
func NewReceiver(folder string) (*Receiver, error) {
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, err
	}
	trial := partialName([]byte(rand.Text()))
	if err = root.WriteFile(trial, nil, 0o600); err == nil {
		err = root.Remove(trial)
	}
	if err != nil {
		_ = root.Close() // Nothing was written.
		return nil, fmt.Errorf("cannot write in %s: %w", folder, errors.Unwrap(err))
	}
	return &Receiver{root: root, writers: map[string]*writer{}}, nil
}

// Close releases the folder.
func (r *Receiver) Close() { _ = r.root.Close() } // Every file was closed by itself.

// Receive takes one file from c, which it closes.
// After an error, the result has the name that was offered, if any, made safe.
func (r *Receiver) Receive(ctx context.Context, c net.Conn, progress Progress) (Result, error) {
	defer c.Close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(ctx, func() { tunnel.Abort(c) })()

	var o offer
	late := time.AfterFunc(offerTimeout, stop)
	err := values.Read(c, &o, values.MaxFramed)
	late.Stop()
	if err != nil {
		return Result{}, fmt.Errorf("no offer came: %w", err)
	}
	result := Result{Name: safeName(string(o.Name)), Size: o.Size, Sum: o.Sum}
	switch {
	case o.Size < 0 || len(o.Sum) != sha256.Size:
		err = errors.New("the offer has no valid size and checksum")
	case r.MaxSize > 0 && o.Size > r.MaxSize:
		err = fmt.Errorf("it has %d bytes, and the limit is %d", o.Size, r.MaxSize)
	default:
		err = r.save(ctx, c, stop, o, &result, progress)
	}
	last := reply{Offset: result.Had, Saved: result.Name}
	if err != nil {
		last = reply{Refusal: publicText(err), Damaged: errors.Is(err, ErrDamaged)}
	}
	if errors.Is(err, ErrBroken) {
		tunnel.Abort(c) // The sender is owed no reply.
	} else {
		_ = values.Write(c, last) // A sender that misses it asks again, and finds the file there.
	}
	return result, err
}

// publicText leaves out the receiver's paths.
func publicText(err error) string {
	if path, ok := errors.AsType[*os.PathError](err); ok {
		err = path.Err
	}
	return err.Error()
}

func (r *Receiver) save(ctx context.Context, c net.Conn, stop func(), o offer, result *Result, progress Progress) error {
	partial, w := partialName(o.Sum), &writer{stop: stop, done: make(chan struct{})}
	if err := r.claim(ctx, partial, w); err != nil {
		return fmt.Errorf("%w: %w", ErrBroken, err)
	}
	defer r.release(partial, w)
	if name := existing(ctx, r.root, result.Name, o); name != "" {
		result.Name, result.Had = name, o.Size
		return nil
	}
	file, err := openPartial(r.root, partial)
	if err != nil {
		return err
	}
	err = fill(ctx, file, c, o, result, func(done, total int64) {
		r.moved(w, done < total)
		progress(done, total)
	})
	info, statErr := file.Stat()
	if err = cmp.Or(err, file.Close()); err != nil {
		if errors.Is(err, ErrDamaged) || statErr == nil && info.Size() == 0 {
			err = cmp.Or(r.root.Remove(partial), err)
		}
		return err
	}
	name, err := publish(r.root, partial, result.Name)
	if err == nil {
		result.Name = name
	}
	return err
}

// fill completes a partial file, and checks all of it as it is on the disk.
func fill(ctx context.Context, file *os.File, c net.Conn, o offer, result *Result, progress Progress) (err error) {
	result.Had, err = file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	if result.Had > o.Size {
		return ErrDamaged
	}
	if err = values.Write(c, reply{Offset: result.Had}); err == nil {
		err = copyRange(ctx, file, c, result.Had, o.Size, progress)
	}
	var sum []byte
	if err == nil {
		sum, err = checksum(ctx, file, o.Size, nil)
	}
	switch {
	case errors.As(err, new(*os.PathError)):
		return err
	case err != nil:
		return fmt.Errorf("%w: %w", ErrBroken, err)
	case !bytes.Equal(sum, o.Sum):
		return ErrDamaged
	}
	return file.Sync()
}

// claim waits until w is the only writer of a partial file.
func (r *Receiver) claim(ctx context.Context, partial string, w *writer) error {
	for {
		r.mu.Lock()
		holder := r.writers[partial]
		if holder == nil {
			r.writers[partial] = w
		} else if !holder.movedAt.IsZero() && time.Since(holder.movedAt) >= stalledAfter {
			holder.stop()
		}
		r.mu.Unlock()
		if holder == nil {
			return nil
		}
		select {
		case <-holder.done:
		case <-time.After(stalledAfter / 4):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (r *Receiver) moved(w *writer, more bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	w.movedAt = time.Time{}
	if more {
		w.movedAt = time.Now()
	}
}

func (r *Receiver) release(partial string, w *writer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.writers, partial)
	close(w.done)
}
