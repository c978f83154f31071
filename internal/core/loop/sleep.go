package loop

import "time"

// A node's clock counts the time that its machine sleeps, since the other nodes' do. Go's
// monotonic clock leaves that out on Linux and macOS, so the loop asks the system for it.
// Nothing that a node promises depends on the answer: a virtual machine may not tell.

const (
	// minSleep is the shortest that a node is told of.
	minSleep = 2 * time.Second
	// The system is asked at most every sleepCheck, and at least every maxRest.
	sleepCheck = 100 * time.Millisecond
	maxRest    = 1500 * time.Millisecond
)

// sleepWatch is a real node's part of a loop.
type sleepWatch struct {
	clock     *Clock
	suspended func() time.Duration // The system's total.
	total     time.Duration        // Its last answer.
	checkedAt time.Duration
}

// WatchSleep makes the loop's time count the machine's sleeps, and wakes c after each. It is
// called before the first turn.
func (l *Loop) WatchSleep(c *Clock) {
	l.watch = &sleepWatch{clock: c, suspended: suspended, total: suspended()}
}

// noticeSleep begins a turn. An alarm that is long overdue is a sleep too: the process was
// stopped, or the monotonic clock counts sleep, as on Windows.
func (l *Loop) noticeSleep() {
	w := l.watch
	if l.now < w.checkedAt+sleepCheck || l.closed {
		return
	}
	slept := w.suspended() - w.total
	if slept >= sleepCheck { // Less is the time between reading two clocks.
		w.total += slept
		l.slept.Add(int64(slept))
		l.now += slept
		w.clock.Awake().behind += slept
		if l.alarm != nil {
			l.alarm.Reset(0)
		}
	}
	w.checkedAt = l.now
	if slept >= minSleep || l.now-l.alarmAt >= minSleep {
		l.alarmAt = l.now
		w.clock.wake()
	}
}

// Awake returns a clock that stops with c, and leaves out the time spent asleep.
func (c *Clock) Awake() *Clock {
	if c.awake == nil {
		c.awake = &Clock{loop: c.loop, frozen: c.frozen, frozenAt: c.frozenAt, stopped: c.stopped}
	}
	return c.awake
}

func (c *Clock) wake() {
	if c.OnWake != nil && !c.stopped {
		c.OnWake()
	}
}
