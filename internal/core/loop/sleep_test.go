package loop

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// laptop is a real node's loop on a system whose sleeps the test makes up. As on Linux, the
// monotonic clock leaves them out.
type laptop struct {
	*Loop
	clock *Clock
	slept time.Duration
	asked int
	log   []string
}

func onLaptop(t *testing.T, test func(*testing.T, *laptop)) {
	synctest.Test(t, func(t *testing.T) {
		m := &laptop{Loop: New()}
		defer m.Close()
		m.clock = m.NewClock()
		m.clock.OnWake = m.note("woke")
		m.WatchSleep(m.clock)
		m.watch.total, m.watch.suspended = 0, func() time.Duration {
			m.asked++
			return m.slept
		}
		m.Do(func() {})
		test(t, m)
	})
}

func (m *laptop) note(what string) func() {
	return func() { m.log = append(m.log, fmt.Sprint(what, " at ", m.Now())) }
}

// sleep takes no turn, so the loop has to find out by itself.
func (m *laptop) sleep(d time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.slept += d
}

func (m *laptop) expect(t *testing.T, after time.Duration, want ...string) {
	t.Helper()
	time.Sleep(after)
	synctest.Wait()
	m.mu.Lock()
	defer m.mu.Unlock()
	if !slices.Equal(m.log, want) {
		t.Errorf("got %q, want %q", m.log, want)
	}
	m.log = nil
}

func TestSleepCountsForTheLayersButNotForTheProgram(t *testing.T) {
	onLaptop(t, func(t *testing.T, m *laptop) {
		m.Do(func() {
			m.clock.NewTimer(m.note("layer")).After(time.Minute)
			m.clock.NewTimer(m.note("later layer")).After(time.Hour + 30*time.Second)
			m.clock.Awake().NewTimer(m.note("program")).After(time.Minute)
		})
		m.sleep(time.Hour)
		m.expect(t, maxRest, "woke at 1h0m1.5s", "layer at 1h0m1.5s")
		m.expect(t, time.Minute, "later layer at 1h0m30s", "program at 1h1m0s")
		if got, want := m.Elapsed(), time.Hour+time.Minute+maxRest; got != want {
			t.Errorf("%v have passed, want %v", got, want)
		}
	})
}

func TestTheFirstTurnAfterASleepKnowsOfIt(t *testing.T) {
	onLaptop(t, func(t *testing.T, m *laptop) {
		m.sleep(time.Hour)
		time.Sleep(sleepCheck)
		m.Do(m.note("turn"))
		m.expect(t, time.Minute, "woke at 1h0m0.1s", "turn at 1h0m0.1s")
	})
}

func TestShortSleepsPassWithoutWaking(t *testing.T) {
	onLaptop(t, func(t *testing.T, m *laptop) {
		m.Do(func() { m.clock.NewTimer(m.note("layer")).After(10 * time.Second) })
		m.sleep(time.Second)
		m.expect(t, 9*time.Second, "layer at 10s")

		m.sleep(sleepCheck - 1) // The error of reading two clocks is no sleep at all.
		m.expect(t, 10*time.Second)
		if m.Elapsed() != 20*time.Second {
			t.Errorf("%v have passed", m.Elapsed())
		}
	})
}

func TestAStoppedProcessWakesOnce(t *testing.T) {
	onLaptop(t, func(t *testing.T, m *laptop) {
		m.Do(func() { m.clock.NewTimer(m.note("layer")).After(time.Second) })
		m.alarm.Stop()
		time.Sleep(time.Minute)
		m.Do(m.note("turn"))
		m.alarm.Reset(0)
		m.expect(t, time.Minute, "woke at 1m0s", "turn at 1m0s", "layer at 1m0s")
	})
}

func TestTheSystemIsAskedSeldomAndNotAfterClose(t *testing.T) {
	onLaptop(t, func(t *testing.T, m *laptop) {
		for range 1000 {
			time.Sleep(time.Millisecond)
			m.Do(func() {})
		}
		m.Close()
		m.sleep(time.Hour)
		time.Sleep(time.Minute)
		m.Do(func() {})
		m.expect(t, 0)
		if m.asked != int(time.Second/sleepCheck) {
			t.Errorf("it was asked %d times in a second", m.asked)
		}
	})
}

func TestThawWakesOnlyAfterAJump(t *testing.T) {
	for _, c := range []struct {
		frozen time.Duration
		jump   bool
		wakes  int
	}{{time.Hour, true, 1}, {time.Hour, false, 0}, {minSleep - 1, true, 0}} {
		l := NewVirtual()
		clock, wakes := l.NewClock(), 0
		clock.OnWake = func() { wakes++ }
		awake := clock.Awake()
		l.Do(clock.Freeze)
		l.Run(c.frozen, nil)
		l.Do(func() { clock.Thaw(c.jump) })
		if wakes != c.wakes || awake.Now() != 0 {
			t.Errorf("%+v: %d wakes, and the program's clock shows %v", c, wakes, awake.Now())
		}
	}
}
