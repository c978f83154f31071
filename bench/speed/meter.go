package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
)

// Driver.java measures in the same way, with the same constants.
const (
	receivers = 3
	// sendsPerLook keeps the cost of reading the clock out of the rate.
	sendsPerLook = 64
	idlePause    = 5 * time.Millisecond
	stallTimeout = 30 * time.Second
)

// sink checks one receiver's messages, each of which starts with its number.
type sink struct {
	size        int
	next, wrong atomic.Uint64
	// The message that brings next to goal sends its time to reached.
	goal    atomic.Uint64
	reached chan time.Time
	_       [64]byte // Keeps the receivers off each other's cache lines.
}

func (s *sink) take(data []byte) {
	if len(data) != s.size || binary.BigEndian.Uint64(data) != s.next.Load() {
		s.wrong.Add(1)
	}
	if s.next.Add(1) == s.goal.Load() {
		s.reached <- time.Now()
	}
}

// An opener starts a system under test, whose receivers feed m's sinks. It sets m.send,
// and gives m.onClose whatever it has opened, even if it fails.
type opener func(ctx context.Context, m *meter) error

type meter struct {
	// send must not keep data. After the last of a burst nothing may be held back
	// for want of more, though the messaging systems are not told so.
	send    func(data []byte, last bool) error
	closers []func()
	sinks   []*sink
	message []byte
	sent    uint64
}

func newMeter(size int) *meter {
	m := &meter{message: make([]byte, size)}
	for range receivers {
		m.sinks = append(m.sinks, &sink{size: size, reached: make(chan time.Time, 1)})
	}
	return m
}

func (m *meter) onClose(f func()) { m.closers = append(m.closers, f) }

func (m *meter) close() {
	for _, f := range slices.Backward(m.closers) {
		f()
	}
}

func (m *meter) next(last bool) error {
	binary.BigEndian.PutUint64(m.message, m.sent)
	m.sent++
	return m.send(m.message, last)
}

// burst sends for d and then one message more, and returns how long after its
// start each receiver had them all.
func (m *meter) burst(ctx context.Context, d time.Duration) (took []time.Duration, err error) {
	timeout := time.After(d + stallTimeout)
	start := time.Now()
	for d > 0 && time.Since(start) < d {
		for range sendsPerLook {
			if err := m.next(false); err != nil {
				return nil, err
			}
		}
	}
	for _, s := range m.sinks {
		s.goal.Store(m.sent + 1)
	}
	if err := m.next(true); err != nil {
		return nil, err
	}
	for _, s := range m.sinks {
		select {
		case at := <-s.reached:
			took = append(took, at.Sub(start))
		case <-timeout:
			return nil, fmt.Errorf("a receiver got only %d of %d messages", s.next.Load(), m.sent)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if wrong := s.wrong.Load(); wrong > 0 {
			return nil, fmt.Errorf("%d messages were out of place or of the wrong size", wrong)
		}
	}
	return took, nil
}

// rate returns the median round's messages a second at the slowest receiver.
func (m *meter) rate(ctx context.Context) (float64, error) {
	var rates []float64
	for range 1 + *rounds {
		before := m.sent
		took, err := m.burst(ctx, *roundTime)
		if err != nil {
			return 0, err
		}
		rates = append(rates, float64(m.sent-before)/slices.Max(took).Seconds())
	}
	return report.Median(rates[1:]), nil
}

// latency returns the median microseconds from a lone send to a delivery.
func (m *meter) latency(ctx context.Context) (float64, error) {
	if _, err := m.burst(ctx, *roundTime); err != nil {
		return 0, err
	}
	if err := rig.Sleep(ctx, time.Second); err != nil {
		return 0, err
	}
	var samples []time.Duration
	for start := time.Now(); time.Since(start) < *roundTime; time.Sleep(idlePause) {
		took, err := m.burst(ctx, 0)
		if err != nil {
			return 0, err
		}
		samples = append(samples, took...)
	}
	return report.Median(samples).Seconds() * 1e6, nil
}
