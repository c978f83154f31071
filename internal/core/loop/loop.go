// Package loop runs nodes one turn at a time, by the clock or in virtual time.
//
// A turn is one call of Do, or the timers that are due. Turns never overlap, so
// the code inside them needs no locks. A turn runs on the goroutine that brings
// the work (a socket's reader, an application's Send), which spares the hand-over
// to a goroutine of the loop's own. Application callbacks run outside turns; see
// Go and Wait.
package loop

import (
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// Never is a time that no clock reaches.
const Never = time.Duration(math.MaxInt64)

// Loop is the event loop of one real node, or of all nodes of an emulation.
// Do, Go, Wait, Run, Close and Elapsed are called outside turns; everything else
// in this package is called inside one.
type Loop struct {
	mu       sync.Mutex
	now      time.Duration
	timers   Heap[*Timer]
	armed    uint64 // Counts timers set, so that equal deadlines keep their order.
	deferred []func()
	closed   bool

	// By the clock only.
	start   time.Time
	alarm   *time.Timer
	alarmAt time.Duration
	watch   *sleepWatch // Nil in an emulation.
	slept   atomic.Int64

	virtual *scheduler // Nil when run by the clock.
}

// New returns a loop that follows the system's monotonic clock.
func New() *Loop {
	return &Loop{start: time.Now(), alarmAt: Never}
}

// NewVirtual returns a loop whose time moves only in Run and Wait. It is used
// from one goroutine at a time.
func NewVirtual() *Loop {
	return &Loop{virtual: &scheduler{}}
}

// Virtual reports whether the loop runs in virtual time.
func (l *Loop) Virtual() bool { return l.virtual != nil }

// Now returns the time of the current turn, counted from the loop's creation.
func (l *Loop) Now() time.Duration { return l.now }

// Elapsed is Now for callers outside a turn.
func (l *Loop) Elapsed() time.Duration {
	if l.virtual != nil {
		return l.now
	}
	return time.Since(l.start) + time.Duration(l.slept.Load())
}

// Do runs f as a turn. It must not be called from inside one.
func (l *Loop) Do(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.now = l.Elapsed()
	if l.watch != nil {
		l.noticeSleep()
	}
	f()
	l.endTurn()
}

// Defer runs f at the end of the current turn.
func (l *Loop) Defer(f func()) { l.deferred = append(l.deferred, f) }

// Close stops all timers and ends the callbacks that wait in virtual time. Do
// still works afterwards, so that final state can be read.
func (l *Loop) Close() {
	l.Do(func() {
		l.closed = true
		if l.alarm != nil {
			l.alarm.Stop()
		}
	})
	if l.virtual != nil {
		l.virtual.close()
	}
}

func (l *Loop) endTurn() {
	for i := 0; i < len(l.deferred); i++ {
		l.deferred[i]()
	}
	clear(l.deferred)
	l.deferred = l.deferred[:0]

	// An alarm that is a little early is left alone. One that is far too early would
	// wake an idle node for nothing.
	const slack = 100 * time.Millisecond
	next := l.timers.Next()
	if l.watch != nil {
		next = min(next, l.now+maxRest)
	}
	if l.virtual != nil || l.closed || next >= l.alarmAt && (next-l.alarmAt < slack || next == Never) {
		return
	}
	l.alarmAt = next
	if wait := next - l.Elapsed(); l.alarm == nil {
		l.alarm = time.AfterFunc(wait, l.ring)
	} else {
		l.alarm.Reset(wait)
	}
}

func (l *Loop) ring() {
	l.Do(func() {
		l.alarmAt = Never
		for !l.closed && l.timers.Next() <= l.now {
			l.timers.Pop().fire()
		}
	})
}
