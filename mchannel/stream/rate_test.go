package stream_test

import (
	"flag"
	"fmt"
	"io"
	"math"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

var measure = flag.Duration("measure", 5*time.Second, "the emulated `time` over which rates are measured; -v prints them")

func TestRateOnALossyPath(t *testing.T) {
	const hops, endToEnd = 3, 0.05
	loss := 1 - math.Pow(1-endToEnd, 1.0/hops)
	for _, delay := range []time.Duration{5 * time.Millisecond, 10 * time.Millisecond} {
		t.Run(fmt.Sprint(2*hops*delay, " round trip"), func(t *testing.T) {
			g := line(hops+1, topology.Settings{Bandwidth: 10e6, Delay: delay, Loss: loss, LossBack: loss})
			emulate(t, g, emulator.Config{Seed: 1}, func(t *testing.T, m *mesh) {
				a, b := m.pair(1, hops+1)
				rate := rates(*measure, pour(t, a, b))[0]
				t.Logf("%.2f Mbit/s", rate)
				if rate < 7.5 {
					t.Error("want at least 7.5")
				}
			})
		})
	}
}

func TestShortExchangesAreNotDelayed(t *testing.T) {
	emulate(t, line(2, topology.Settings{Delay: 40 * time.Millisecond}), emulator.Config{}, func(t *testing.T, m *mesh) {
		a, b := m.pair(1, 2)
		request := make([]byte, 2000)
		for range 30 {
			start := time.Now()
			must(a.Write(request))
			must(io.ReadFull(b, request))
			must(b.Write(request[:1]))
			must(a.Read(request))
			if took := time.Since(start); took > 90*time.Millisecond {
				t.Fatalf("an exchange took %v on a round trip of 80 ms", took)
			}
		}
	})
}

func TestDialTakesTwoRoundTrips(t *testing.T) {
	const delay = 40 * time.Millisecond
	for _, length := range []int{3, 255} {
		config := emulator.Config{Configure: func(vertex int, c *mchannel.Config) { c.Name = fmt.Sprintf("%0*d", length, vertex) }}
		emulate(t, line(2, topology.Settings{Delay: delay}), config, func(t *testing.T, m *mesh) {
			before, start := m.Stats(), time.Now()
			m.pair(1, 2)
			took := time.Since(start)
			m.Run(time.Second)
			after := m.Stats()
			frames := after.Frames.Data - before.Frames.Data
			t.Logf("with names of %d bytes: %v, %d frames, %d bytes", length, took, frames, after.Bytes.Data-before.Bytes.Data)
			if took > 5*delay || frames > 10 {
				t.Error("want two round trips, and at most 10 frames")
			}
		})
	}
}

// saturate sends messages as fast as they are taken, and counts the bytes that arrive.
func (m *mesh) saturate(from, to int, private bool) *atomic.Int64 {
	var arrived atomic.Int64
	ctx := m.t.Context()
	sender, receiver := must(m.Node(from).Join("load")), must(m.Node(to).Join("load"))
	m.RunUntil(time.Minute, func() bool { return len(sender.View()) == 2 && len(receiver.View()) == 2 })
	var options []mchannel.SendOption
	if private {
		options = append(options, mchannel.To(m.member(to)))
	}
	go func() {
		for data := make([]byte, 1200); sender.Send(ctx, data, options...) == nil; {
			continue
		}
	}()
	go func() {
		for event := range receiver.Events(ctx) {
			if message, ok := event.(mchannel.Message); ok {
				arrived.Add(int64(len(message.Data)))
			}
		}
	}()
	return &arrived
}

func TestSharesTheAirWithMessages(t *testing.T) {
	slowMiddle := func(bandwidth int64) *topology.Graph {
		g := line(4, topology.Settings{Delay: 5 * time.Millisecond})
		g.Links[1].Settings.Bandwidth = bandwidth
		return g
	}
	even := line(4, topology.Settings{Bandwidth: 5e6, Delay: 5 * time.Millisecond})
	for _, c := range []struct {
		name    string
		graph   *topology.Graph
		medium  string
		from    int // The sender of the messages; the stream is from 1.
		private bool
	}{
		{"2M relay", slowMiddle(2e6), "", 1, false},
		{"500k relay", slowMiddle(500e3), "", 1, false},
		{"5M, one sender", even, "", 1, false},
		{"5M, the relay sends", even, "", 2, false},
		{"5M, private messages", even, "", 1, true},
		{"wifi-b", line(4, topology.Settings{}), "wifi-b", 1, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			emulate(t, c.graph, emulator.Config{Seed: 1, Medium: c.medium}, func(t *testing.T, m *mesh) {
				a, b := m.pair(1, 4)
				messages := m.saturate(c.from, 4, c.private)
				alone := rates(2*time.Second, messages)[0]
				streamed := pour(t, a, b)
				m.Run(5 * time.Second)
				r := rates(3**measure, streamed, messages)
				share := r[0] / (r[0] + r[1])
				t.Logf("the stream gets %.2f Mbit/s (%.0f%%), and messages %.2f; alone they got %.2f", r[0], 100*share, r[1], alone)
				if share < 0.4 || share > 0.6 || r[0]+r[1] < alone/2 {
					t.Error("want each to get about half, and most of the air to be used")
				}
			})
		})
	}
}
