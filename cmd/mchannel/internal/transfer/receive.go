package transfer

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/tunnel"
	"github.com/mchannel-go/manet/internal/data/bytesize"
	"github.com/mchannel-go/manet/internal/data/values"
)

// Receiver saves files and folders in one folder. It takes any number at once.
type Receiver struct {
	// MaxSize, unless it is zero, is the size of the largest file or folder that is taken.
	MaxSize int64

	root     *os.Root
	foldCase bool                 // The file system ignores letter case.
	measure  func() (disk, error) // Of the folder.
	listed   atomic.Int64         // The memory that listings hold.

	mu      sync.Mutex
	writers map[string]*writer // By part.
}

const (
	offerTimeout = 3 * time.Minute // For the offer, and for each entry.
	maxListed    = 64 << 20
)

// NewReceiver returns a receiver for a folder that can be written. It creates the folder if need be.
func NewReceiver(folder string) (*Receiver, error) {
	if err := os.MkdirAll(folder, 0o777); err != nil { //nolint:gosec // The umask decides, as for mkdir.
		return nil, err
	}
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, err
	}
	r := &Receiver{root: root, measure: func() (disk, error) { return diskOf(root) }, writers: map[string]*writer{}}
	trial := partialName([]Item{{Sum: []byte(rand.Text())}})
	if err = create(root, trial, false); err == nil {
		_, missing := root.Lstat(strings.ToUpper(trial))
		r.foldCase, err = missing == nil, root.Remove(trial)
	}
	if err != nil {
		r.Close()
		return nil, fmt.Errorf("cannot write in %s: %w", folder, errors.Unwrap(err))
	}
	return r, nil
}

// Close releases the folder.
func (r *Receiver) Close() { _ = r.root.Close() } // Every file was closed by itself.

// incoming is one transfer to a Receiver.
type incoming struct {
	*Receiver
	Result
	conn   net.Conn
	stop   func()
	charge int64 // Its share of listed.
}

// Receive takes one file or folder from c, which it closes.
// After an error, the result has the name that was offered, if any, made safe.
func (r *Receiver) Receive(ctx context.Context, c net.Conn, progress Progress) (Result, error) {
	defer c.Close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(ctx, func() { tunnel.Abort(c) })()
	in := &incoming{Receiver: r, conn: c, stop: stop}
	defer func() { r.listed.Add(-in.charge) }()

	var o offer
	if err := in.read(&o); err != nil {
		return Result{}, fmt.Errorf("no offer came: %w", err)
	}
	in.Name, in.Size = safeName(string(o.Name)), o.Size
	err := in.describe(o)
	if err == nil {
		err = in.save(ctx, progress)
	}
	last := reply{Offset: in.Had, Saved: in.Name}
	if err != nil {
		last = reply{Refusal: publicText(err), Damaged: errors.Is(err, ErrDamaged), Folders: o.Folder}
	}
	if errors.Is(err, ErrBroken) {
		tunnel.Abort(c) // The sender is owed no reply.
	} else {
		_ = values.Write(c, last) // A sender that misses it asks again, and finds the file there.
	}
	return in.Result, err
}

func (in *incoming) read(message any) error {
	defer time.AfterFunc(offerTimeout, in.stop).Stop()
	return values.Read(in.conn, message, values.MaxFramed)
}

// publicText leaves out the receiver's paths.
func publicText(err error) string {
	if path, ok := errors.AsType[*os.PathError](err); ok {
		err = path.Err
	}
	return err.Error()
}

func broken(err error) error { return fmt.Errorf("%w: %w", ErrBroken, err) }

// describe checks the offer, and sets the items.
func (in *incoming) describe(o offer) error {
	switch {
	case o.Size < 0 || o.Size > maxSize || !o.Folder && len(o.Sum) != sha256.Size:
		return errNoSum
	case in.MaxSize > 0 && o.Size > in.MaxSize:
		return fmt.Errorf("it has %s, which is over the limit of %s", bytesize.Format(o.Size), bytesize.Format(in.MaxSize))
	case !o.Folder:
		in.Items = []Item{{Size: o.Size, Sum: o.Sum}}
		return nil
	case o.Entries > maxEntries:
		return fmt.Errorf("it holds %d files and folders, and the limit is %d", o.Entries, maxEntries)
	}
	if err := values.Write(in.conn, reply{Folders: true}); err != nil {
		return broken(err)
	}
	l := newListing(in.foldCase)
	for range o.Entries {
		var e entry
		if err := in.read(&e); err != nil {
			return broken(err)
		}
		if err := l.add(e); err != nil {
			return err
		}
		const overhead = 200 // Of an item and its key.
		cost := int64(overhead + 2*len(l.items[len(l.items)-1].Path))
		in.charge += cost
		if in.listed.Add(cost) > maxListed {
			return errors.New("too many files are on their way at once; try again later, or send the folder in parts")
		}
	}
	if l.size != o.Size {
		return errNoSum
	}
	in.Items = l.items
	return nil
}

func (in *incoming) save(ctx context.Context, progress Progress) error {
	partial, w := partialName(in.Items), &writer{stop: in.stop, done: make(chan struct{})}
	if err := in.claim(ctx, partial, w); err != nil {
		return broken(err)
	}
	defer in.release(partial, w)
	if name := existing(ctx, in.root, in.Name, in.Items); name != "" {
		in.Name, in.Had = name, in.Size
		return nil
	}
	if err := in.reserve(ctx, partial, w, in.Items); err != nil {
		return err
	}
	var arrived int64
	err := in.complete(ctx, partial, func(done, total int64) {
		arrived = done
		in.moved(w, total-done)
		progress(done, total)
	})
	// Only a transfer that broke off can go on. After a full disk, its part would block others.
	resumable := errors.Is(err, ErrBroken) && max(arrived, in.Had) > 0
	if err != nil && !resumable && !errors.Is(err, errInTheWay) {
		return cmp.Or(in.root.RemoveAll(partial), err)
	}
	return err
}

// complete fills a part, checks all of it, and gives it its name.
func (in *incoming) complete(ctx context.Context, partial string, progress Progress) (err error) {
	in.Had, err = prepare(in.root, partial, in.Items)
	if err != nil {
		return err
	}
	if err = values.Write(in.conn, reply{Offset: in.Had}); err == nil {
		err = fill(ctx, in.root, partial, in.Items, in.conn, in.Had, progress)
	}
	if err == nil {
		err = verify(ctx, in.root, partial, in.Items)
	}
	if errors.Is(err, ErrDamaged) || errors.As(err, new(*os.PathError)) {
		return err
	} else if err != nil {
		return broken(err)
	}
	name, err := publish(in.root, partial, in.Name, in.Items[0].Folder)
	if err == nil {
		in.Name = name
	}
	return err
}
