package emulator

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
)

// Counts divides frames, or their bytes, by what they are for. A frame that holds
// any payload is Data; else one that serves reliability is Ack.
type Counts struct {
	Data    uint64 `json:"data"`
	Ack     uint64 `json:"ack"`
	Control uint64 `json:"control"`
}

func countsOf(byClass [stack.Data + 1]uint64) Counts {
	return Counts{byClass[stack.Data], byClass[stack.Ack], byClass[stack.Control]}
}

// Stats counts what has happened on the medium.
type Stats struct {
	// Frames counts a broadcast once, and each retransmission again. Bytes include
	// the IPv4 and UDP headers.
	Frames, Bytes Counts
	// Airtime is the time on the air, summed over all frames.
	Airtime time.Duration
	// Collisions counts receptions that another frame destroyed, and QueueDrops
	// frames that found a radio's queue full.
	Collisions, QueueDrops uint64
	// Trace is a hash of every frame and its time.
	Trace string

	causes [cause.Count]radio.Usage // An array, so that Stats can be compared.
}

// Usage is what some frames took of the medium, counted as in [Stats].
type Usage struct {
	Frames         uint64  `json:"frames"`
	Bytes          uint64  `json:"bytes"`
	AirtimeSeconds float64 `json:"airtime_s"`
}

// Causes divides the frames by why they were sent, such as "hello", "repair" or "data".
// It leaves out a cause without frames. The names follow the protocols, and may change with them.
func (s Stats) Causes() map[string]Usage {
	causes := map[string]Usage{}
	for why, u := range s.causes {
		if u.Frames > 0 {
			causes[cause.Cause(why).String()] = Usage{u.Frames, u.Bytes, inUnits(u.Airtime, time.Second)}
		}
	}
	return causes
}

// Stats returns the medium's counts so far.
func (n *Network) Stats() Stats {
	var s radio.Stats
	n.loop.Do(func() { s = n.medium.Stats() })
	return Stats{
		Frames: countsOf(s.Frames), Bytes: countsOf(s.Bytes), Airtime: s.Airtime,
		Collisions: s.Collisions, QueueDrops: s.QueueDrops, Trace: fmt.Sprintf("%016x", s.Trace),
		causes: s.Causes,
	}
}

// Frame is one transmission, whether or not anyone received it.
type Frame struct {
	At time.Duration
	// From and To are vertices. To is 0 for a broadcast.
	From, To int
	Class    stack.Class
	// Bytes is the length, as [Stats] counts it.
	Bytes int
}

type frameWatcher struct {
	f       func(Frame)
	stopped atomic.Bool
}

// maxWaitingFrames bounds what piles up behind a slow watcher.
const maxWaitingFrames = 1 << 16

// WatchFrames calls f with each frame, one at a time and in order, until stop is
// called. f may call any method. Frames are passed over while 65,536 wait for it.
func (n *Network) WatchFrames(f func(Frame)) (stop func()) {
	w := &frameWatcher{f: f}
	n.loop.Do(func() {
		n.watchers = append(n.watchers, w)
		n.medium.SetTap(n.tap)
	})
	return func() {
		w.stopped.Store(true)
		n.loop.Do(func() {
			// A copy, since showFrames may be walking the list.
			n.watchers = slices.DeleteFunc(slices.Clone(n.watchers), func(other *frameWatcher) bool { return other == w })
			if len(n.watchers) == 0 {
				n.medium.SetTap(nil)
			}
		})
	}
}

func (n *Network) tap(f radio.Frame) {
	if len(n.frames.items) < maxWaitingFrames && n.frames.put(Frame{f.At, f.From, f.To, f.Class, len(f.Data) + radio.Headers}) {
		n.loop.Go(n.showFrames)
	}
}

func (n *Network) showFrames() {
	var batch []Frame
	var watchers []*frameWatcher
	for {
		n.loop.Do(func() { batch, watchers = n.frames.take(batch), n.watchers })
		if len(batch) == 0 {
			return
		}
		for _, frame := range batch {
			for _, w := range watchers {
				if !w.stopped.Load() && !n.closed() {
					w.f(frame)
				}
			}
		}
	}
}

// mailbox carries items in order from inside turns to one reader outside them. Its
// methods are called inside the loop.
type mailbox[T any] struct {
	items   []T
	reading bool
}

// put adds an item, and reports whether the caller must start the reader.
func (m *mailbox[T]) put(item T) (start bool) {
	m.items = append(m.items, item)
	start, m.reading = !m.reading, true
	return start
}

// take returns all items, in exchange for the reader's last batch. A reader that
// gets none ends.
func (m *mailbox[T]) take(spent []T) []T {
	clear(spent)
	m.reading = len(m.items) > 0
	if !m.reading {
		if cap(spent) > cap(m.items) {
			m.items = spent[:0]
		}
		return nil
	}
	batch := m.items
	m.items = spent[:0]
	return batch
}
