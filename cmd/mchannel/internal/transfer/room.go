package transfer

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/bytesize"
)

// disk is what the system says of the file system that a folder is on.
type disk struct {
	free  int64
	block int64
	fat   bool
}

const (
	usualBlock   = 4 << 10
	largestOnFAT = 1<<32 - 1
)

// taken returns the room that a file of that size takes.
func (d disk) taken(size int64) int64 {
	block := max(d.block, 1)
	return (size + block - 1) / block * block
}

// part is one that is on the disk.
type part struct {
	name    string
	taken   int64
	changed time.Time
}

// parts returns the parts in the folder, the stalest first. What cannot be read is not counted.
func (r *Receiver) parts(d disk) []part {
	var parts []part
	entries, _ := fs.ReadDir(r.root.FS(), ".")
	for _, top := range entries {
		if !partialNames.MatchString(top.Name()) || !top.IsDir() && !top.Type().IsRegular() {
			continue
		}
		p := part{name: top.Name()}
		_ = fs.WalkDir(r.root.FS(), p.name, func(_ string, e fs.DirEntry, err error) error {
			if err != nil || e.IsDir() {
				return nil //nolint:nilerr // See above.
			}
			if info, err := e.Info(); err == nil {
				p.taken += d.taken(info.Size())
				if info.ModTime().After(p.changed) {
					p.changed = info.ModTime()
				}
			}
			return nil
		})
		parts = append(parts, p)
	}
	slices.SortFunc(parts, func(a, b part) int { return a.changed.Compare(b.changed) })
	return parts
}

// reserve keeps room on the disk for w's items, or says why they cannot fit. If only other
// transfers are in the way, it first waits to see whether their senders have vanished.
func (r *Receiver) reserve(ctx context.Context, partial string, w *writer, items []Item) error {
	for start := time.Now(); ; {
		contested, err := r.tryReserve(partial, w, items)
		if !contested || time.Since(start) > stalledAfter*3/2 {
			return err
		}
		select {
		case <-time.After(stalledAfter / 8):
		case <-ctx.Done():
			return broken(ctx.Err())
		}
	}
}

// tryReserve deletes abandoned parts, but only if that makes enough room. With its error
// it reports whether the items would fit without the other transfers.
func (r *Receiver) tryReserve(partial string, w *writer, items []Item) (contested bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	d, err := r.measure()
	if err != nil {
		return false, nil //nolint:nilerr // The system does not tell, so only writing shows.
	}
	var need, held, abandoned int64
	for _, item := range items {
		if d.fat && item.Size > largestOnFAT {
			return false, fmt.Errorf("a file has %s, and the disk's format, FAT, takes none of 4 GiB or more", bytesize.Format(item.Size))
		}
		need += d.taken(item.Size)
	}
	for _, other := range r.writers {
		d.free, held = d.free-other.needs, held+other.needs
	}
	var spare []part
	if need > d.free { // Otherwise a large folder need not be read.
		for _, p := range r.parts(d) {
			switch {
			case p.name == partial:
				need -= p.taken
			case r.writers[p.name] != nil:
				held += p.taken
			default:
				spare, abandoned = append(spare, p), abandoned+p.taken
			}
		}
	}
	if room := d.free + abandoned; need > max(room, 0) {
		contested = need <= room+held
		if contested {
			for _, other := range r.writers {
				other.stopIfStalled()
			}
		}
		return contested, fmt.Errorf("there is no space for it: it needs %s, and the disk has %s free", bytesize.Format(need), bytesize.Format(max(room, 0)))
	}
	for ; need > d.free && len(spare) > 0; spare = spare[1:] {
		if err := r.root.RemoveAll(spare[0].name); err != nil {
			return false, err
		}
		d.free += spare[0].taken
	}
	w.needs = max(need, 0)
	return false, nil
}
