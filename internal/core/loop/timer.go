package loop

import "time"

// Clock is one node's view of a loop's time. The emulator can freeze it, as a
// laptop's lid does.
type Clock struct {
	// OnWake, if set, is called when the clock has jumped over a sleep, before its timers.
	OnWake func()

	awake    *Clock
	branch   *Clock
	loop     *Loop
	behind   time.Duration // Time spent frozen.
	frozen   bool
	frozenAt time.Duration
	parked   []*Timer // Came due on the loop while the clock was frozen.
	stopped  bool
}

// NewClock returns a clock that shows the loop's time.
func (l *Loop) NewClock() *Clock { return &Clock{loop: l} }

// Branch returns a clock that goes with c in every way, until the next call stops it.
func (c *Clock) Branch() *Clock {
	if c.branch != nil {
		c.branch.Stop()
	}
	c.branch = &Clock{loop: c.loop, behind: c.behind, frozen: c.frozen, frozenAt: c.frozenAt, stopped: c.stopped}
	return c.branch
}

// Loop returns the loop that the clock belongs to.
func (c *Clock) Loop() *Loop { return c.loop }

// Now returns the clock's time.
func (c *Clock) Now() time.Duration {
	if c.frozen {
		return c.frozenAt - c.behind
	}
	return c.loop.now - c.behind
}

// Freeze holds the clock and its timers until Thaw.
func (c *Clock) Freeze() {
	if !c.frozen {
		c.frozen, c.frozenAt = true, c.loop.now
	}
	if c.awake != nil {
		c.awake.Freeze()
	}
	if c.branch != nil {
		c.branch.Freeze()
	}
}

// Thaw lets the clock go on: from where it stopped or, with jump, from where it
// would have been.
func (c *Clock) Thaw(jump bool) {
	if !c.frozen {
		return
	}
	c.frozen = false
	if !jump {
		c.behind += c.loop.now - c.frozenAt
	}
	for _, t := range c.parked {
		if t.deadline != Never {
			t.At(t.deadline)
		}
	}
	c.parked = nil
	if c.awake != nil {
		c.awake.Thaw(false)
	}
	if c.branch != nil {
		c.branch.Thaw(jump)
	}
	if jump && c.loop.now-c.frozenAt >= minSleep {
		c.wake()
	}
}

// Stop ends all of the clock's timers for good, and lets go of what they would have called.
func (c *Clock) Stop() {
	var set []*Timer
	for _, e := range c.loop.timers {
		if e.slot.Owner.clock == c {
			set = append(set, e.slot.Owner)
		}
	}
	for _, t := range set {
		t.Stop()
	}
	c.stopped = true
	if c.awake != nil {
		c.awake.Stop()
	}
	if c.branch != nil {
		c.branch.Stop()
	}
}

// Timer calls a function inside a turn. It can be set any number of times
// without allocating.
type Timer struct {
	clock    *Clock
	f        func()
	deadline time.Duration // By the timer's clock; Never if not set.
	slot     Slot[*Timer]
}

// NewTimer returns a timer that is not set.
func (c *Clock) NewTimer(f func()) *Timer {
	t := &Timer{clock: c, f: f, deadline: Never}
	t.slot.Owner = t
	return t
}

// Deadline returns when the timer fires, or Never.
func (t *Timer) Deadline() time.Duration { return t.deadline }

// After sets the timer to fire in d, in place of any earlier setting.
func (t *Timer) After(d time.Duration) { t.At(t.clock.Now() + d) }

// By makes sure that the timer fires no later than at.
func (t *Timer) By(at time.Duration) {
	if at < t.deadline {
		t.At(at)
	}
}

// At sets the timer to fire at a time of its clock, in place of any earlier
// setting. At Never it stops the timer.
func (t *Timer) At(at time.Duration) {
	t.Stop()
	if at == Never || t.clock.stopped {
		return
	}
	l := t.clock.loop
	t.deadline = at
	l.armed++
	l.timers.Set(&t.slot, max(at+t.clock.behind, l.now), l.armed)
}

// Stop unsets the timer.
func (t *Timer) Stop() {
	t.deadline = Never
	t.clock.loop.timers.Remove(&t.slot)
}

func (t *Timer) fire() {
	switch c := t.clock; {
	case c.stopped:
	case c.frozen:
		c.parked = append(c.parked, t)
	case c.Now() < t.deadline: // The clock was frozen for part of the wait.
		t.At(t.deadline)
	default:
		t.deadline = Never
		t.f()
	}
}
