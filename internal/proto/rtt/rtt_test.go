package rtt

import (
	"testing"
	"time"
)

const ms = time.Millisecond

func TestFollowsTheRFC(t *testing.T) {
	var e Estimator
	if e.Known() || e.Timeout(time.Second) != time.Second {
		t.Fatalf("the zero Estimator has a timeout of its own: %+v", e)
	}
	for _, step := range []struct{ sample, smoothed, least, timeout time.Duration }{
		{80 * ms, 80 * ms, 80 * ms, 240 * ms},
		{160 * ms, 90 * ms, 80 * ms, 290 * ms},
		{10 * ms, 80 * ms, 10 * ms, 310 * ms},
	} {
		e.Add(step.sample)
		if e.Smoothed() != step.smoothed || e.Min() != step.least || e.Timeout(0) != step.timeout {
			t.Fatalf("got %v, %v and %v, want %+v", e.Smoothed(), e.Min(), e.Timeout(0), step)
		}
	}
}

func TestTimeoutExceedsASteadyRoundTrip(t *testing.T) {
	for _, sample := range []time.Duration{-ms, 0, 5 * ms} {
		var e Estimator
		for range 200 {
			e.Add(sample)
		}
		if got, want := e.Timeout(time.Hour), max(sample, 0)+granularity; got != want {
			t.Errorf("samples of %v: timeout %v, want %v", sample, got, want)
		}
	}
}
