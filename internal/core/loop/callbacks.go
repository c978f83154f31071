package loop

import (
	"context"
	"errors"
	"iter"
	"slices"
	"time"
)

// ErrStopped is what Wait returns in virtual time when nothing could ever end
// the wait.
var ErrStopped = errors.New("the emulation has stopped")

// Signal is a condition that callers outside turns wait for. The zero Signal is
// ready to use.
type Signal struct{ current *Ticket }

// Ticket stands for the next Raise of a Signal.
type Ticket struct {
	raised  chan struct{}
	waiters []*worker
}

// Ticket is taken in the same turn that found the condition false, so that no
// Raise is missed.
func (s *Signal) Ticket() *Ticket {
	if s.current == nil {
		s.current = &Ticket{raised: make(chan struct{})}
	}
	return s.current
}

// Raise ends the Wait of everyone who holds a ticket of s.
func (l *Loop) Raise(s *Signal) {
	t := s.current
	if t == nil {
		return
	}
	s.current = nil
	close(t.raised)
	for _, w := range t.waiters {
		l.virtual.wake(w)
	}
}

// Go runs application code outside turns, and may itself be called inside one.
// By the clock, f gets a goroutine. In virtual time it gets a coroutine that
// runs only while the loop does not, which keeps runs repeatable even if f
// blocks in Wait.
func (l *Loop) Go(f func()) {
	if s := l.virtual; s != nil {
		s.ready = append(s.ready, job{start: f})
		return
	}
	go f()
}

// Wait blocks until t is raised or ctx ends. In virtual time, a function started
// by Go steps aside meanwhile, and any other caller runs the loop itself.
func (l *Loop) Wait(ctx context.Context, t *Ticket) error {
	s := l.virtual
	if s == nil {
		select {
		case <-t.raised:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for {
		select {
		case <-t.raised:
			return nil
		default:
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if w := s.running; w != nil {
			t.waiters = append(t.waiters, w)
			if !s.park(ctx, w) {
				return ErrStopped
			}
		} else if !l.step(Never - 1) {
			return ErrStopped
		}
	}
}

// Run moves virtual time on to until, or less far if done, which may be nil,
// reports true. It asks after every event.
func (l *Loop) Run(until time.Duration, done func() bool) {
	for done == nil || !done() {
		if !l.step(until) {
			l.now = max(l.now, until)
			return
		}
	}
}

// step runs the callbacks that are ready, or else one timer that is due by until.
func (l *Loop) step(until time.Duration) bool {
	if l.closed {
		return false
	}
	if l.virtual.runReady(min(l.timers.Next(), until)) {
		return true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	next := l.timers.Next()
	if next > until {
		return false
	}
	l.now = max(l.now, next)
	l.timers.Pop().fire()
	l.endTurn()
	return true
}

// scheduler runs a virtual loop's callbacks as coroutines.
type scheduler struct {
	ready   []job
	running *worker
	idle    []*worker
	all     []*worker
	polled  time.Duration
}

// job is a function to start, or a worker to resume.
type job struct {
	start  func()
	resume *worker
}

type worker struct {
	task    func()
	waitCtx context.Context // Set while parked.
	next    func() (struct{}, bool)
	stop    func()
	yield   func(struct{}) bool
}

// contextPoll is how often, in virtual time, parked workers' contexts are looked
// at. A goroutine that watched them would make runs unrepeatable.
const contextPoll = 10 * time.Millisecond

// runReady is called before time moves on to next.
func (s *scheduler) runReady(next time.Duration) bool {
	if len(s.ready) == 0 && (next-s.polled >= contextPoll || next < s.polled) {
		s.polled = next
		for _, w := range s.all {
			if w.waitCtx != nil && w.waitCtx.Err() != nil {
				s.wake(w)
			}
		}
	}
	if len(s.ready) == 0 {
		return false
	}
	for i := 0; i < len(s.ready); i++ {
		w := s.ready[i].resume
		if w == nil {
			w = s.worker()
			w.task = s.ready[i].start
		}
		s.running = w
		w.next()
		s.running = nil
	}
	clear(s.ready)
	s.ready = s.ready[:0]
	return true
}

func (s *scheduler) worker() *worker {
	if n := len(s.idle) - 1; n >= 0 {
		w := s.idle[n]
		s.idle = s.idle[:n]
		return w
	}
	w := &worker{}
	w.next, w.stop = iter.Pull(func(yield func(struct{}) bool) {
		w.yield = yield
		for more := true; more; more = yield(struct{}{}) {
			w.task()
			w.task = nil
			s.idle = append(s.idle, w)
		}
	})
	s.all = append(s.all, w)
	return w
}

func (s *scheduler) park(ctx context.Context, w *worker) bool {
	w.waitCtx = ctx
	return w.yield(struct{}{})
}

func (s *scheduler) wake(w *worker) {
	if w.waitCtx != nil {
		w.waitCtx = nil
		s.ready = append(s.ready, job{resume: w})
	}
}

func (s *scheduler) close() {
	caller := s.running
	for _, w := range slices.Clone(s.all) {
		if w != caller {
			s.running = w
			w.stop()
		}
	}
	s.running, s.all, s.idle = caller, nil, nil
}
