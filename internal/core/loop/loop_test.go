package loop

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestTimersFireInOrderOfTimeThenSetting(t *testing.T) {
	l := NewVirtual()
	clock, random := l.NewClock(), rand.New(rand.NewPCG(1, 2))
	type setting struct {
		at time.Duration
		n  int
	}
	var want []setting
	var got []setting
	timers := make([]*Timer, 200)
	for n := range timers {
		timers[n] = clock.NewTimer(func() { got = append(got, setting{l.Now(), n}) })
	}
	l.Do(func() {
		for range 2000 {
			s := setting{time.Duration(random.IntN(50)), random.IntN(len(timers))}
			want = slices.DeleteFunc(want, func(old setting) bool { return old.n == s.n })
			if random.IntN(4) == 0 {
				timers[s.n].Stop()
			} else {
				timers[s.n].At(s.at)
				want = append(want, s)
			}
		}
	})
	l.Run(time.Second, nil)
	slices.SortStableFunc(want, func(a, b setting) int { return int(a.at - b.at) })
	if !slices.Equal(got, want) {
		t.Errorf("fired %v\nwant %v", got, want)
	}
}

func TestFrozenClock(t *testing.T) {
	for jump, want := range map[bool]time.Duration{false: 12 * time.Second, true: 11 * time.Second} {
		l := NewVirtual()
		clock := l.NewClock()
		var firedAt time.Duration
		l.Do(func() { clock.NewTimer(func() { firedAt = l.Now() }).After(2 * time.Second) })
		l.Run(time.Second, nil)
		l.Do(clock.Freeze)
		l.Run(11*time.Second, nil)
		l.Do(func() { clock.Thaw(jump) })
		l.Run(time.Minute, nil)
		if firedAt != want {
			t.Errorf("jump %v: fired at %v, want %v", jump, firedAt, want)
		}
	}
}

func TestByTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New()
		defer l.Close()
		var signal Signal
		var ticket *Ticket
		l.Do(func() {
			clock := l.NewClock()
			clock.NewTimer(func() { t.Error("a timer fired after Close") }).After(time.Hour)
			clock.NewTimer(func() { l.Raise(&signal) }).After(time.Second)
			ticket = signal.Ticket()
		})
		if err := l.Wait(t.Context(), ticket); err != nil || l.Elapsed() != time.Second {
			t.Errorf("Wait returned %v after %v", err, l.Elapsed())
		}
		l.Close()
		time.Sleep(2 * time.Hour)
	})
}

func TestCallbacksMayBlockInVirtualTime(t *testing.T) {
	defer goleak.VerifyNone(t)
	l := NewVirtual()
	clock := l.NewClock()
	sleep := func(ctx context.Context, d time.Duration) error {
		var signal Signal
		var ticket *Ticket
		l.Do(func() {
			clock.NewTimer(func() { l.Raise(&signal) }).After(d)
			ticket = signal.Ticket()
		})
		return l.Wait(ctx, ticket)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var results []error
	l.Go(func() { results = append(results, sleep(t.Context(), time.Hour)) })
	l.Go(func() { results = append(results, sleep(ctx, time.Hour)) })
	l.Go(func() { results = append(results, sleep(t.Context(), time.Second)); cancel() })
	if err := sleep(t.Context(), time.Minute); err != nil || l.Now() != time.Minute {
		t.Fatalf("the driver's own wait returned %v at %v", err, l.Now())
	}
	l.Close()
	if want := []error{nil, context.Canceled, ErrStopped}; !slices.EqualFunc(results, want, errors.Is) {
		t.Errorf("the callbacks ended with %v, want %v", results, want)
	}
}
