// Package rtt estimates round-trip times and timeouts as RFC 6298 does.
package rtt

import "time"

// granularity is the least by which a timeout exceeds the smoothed round trip, so
// that a perfectly steady path does not time out on the answer's own instant.
const granularity = time.Millisecond

// Estimator follows the round trips of one path. The zero Estimator has seen none.
type Estimator struct {
	smoothed, variation, least time.Duration
	known                      bool
}

// Add takes one measured round trip. The caller leaves out those of packets that
// were sent twice. A negative sample counts as zero.
func (e *Estimator) Add(sample time.Duration) {
	sample = max(sample, 0)
	if !e.known {
		*e = Estimator{smoothed: sample, variation: sample / 2, least: sample, known: true}
		return
	}
	e.variation += ((e.smoothed - sample).Abs() - e.variation) / 4
	e.smoothed += (sample - e.smoothed) / 8
	e.least = min(e.least, sample)
}

// Known reports whether there has been a sample.
func (e *Estimator) Known() bool { return e.known }

// Smoothed returns the moving average, or zero before the first sample.
func (e *Estimator) Smoothed() time.Duration { return e.smoothed }

// Min returns the shortest sample, or zero before the first.
func (e *Estimator) Min() time.Duration { return e.least }

// Timeout returns how long to wait for an answer, or def before the first sample.
// Unlike the RFC it has no floor of a second: bounds and backoff are the caller's.
func (e *Estimator) Timeout(def time.Duration) time.Duration {
	if !e.known {
		return def
	}
	return e.smoothed + max(granularity, 4*e.variation)
}
