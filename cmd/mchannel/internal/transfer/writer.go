package transfer

import (
	"context"
	"time"
)

// writer is the transfer that has a part. The receiver's lock guards it.
type writer struct {
	stop    func()
	done    chan struct{}
	movedAt time.Time // Zero while it does not wait for its sender.
	needs   int64     // The room on the disk that is kept for the rest of it.
}

// A transfer that has stood still for so long gives way to one that needs its room, or
// has the same content. That is usually its own sender, started again.
const stalledAfter = 3 * time.Second

func (w *writer) stopIfStalled() {
	if !w.movedAt.IsZero() && time.Since(w.movedAt) >= stalledAfter {
		w.stop()
	}
}

// claim waits until w is the only writer of a part.
func (r *Receiver) claim(ctx context.Context, partial string, w *writer) error {
	for {
		r.mu.Lock()
		holder := r.writers[partial]
		if holder == nil {
			r.writers[partial] = w
		} else {
			holder.stopIfStalled()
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

func (r *Receiver) moved(w *writer, left int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	w.movedAt, w.needs = time.Time{}, left
	if left > 0 {
		w.movedAt = time.Now()
	}
}

func (r *Receiver) release(partial string, w *writer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.writers, partial)
	close(w.done)
}
