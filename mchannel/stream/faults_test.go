package stream_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel/stream"
	"github.com/mchannel-go/manet/topology"
)

func TestOutlivesItsRelay(t *testing.T) {
	g := must(topology.Grid(2, 2))
	for i := range g.Links {
		g.Links[i].Settings.Bandwidth = 2e6
	}
	emulate(t, g, emulator.Config{}, func(t *testing.T, m *mesh) {
		a, b := m.pair(1, 4)
		arrived := pour(t, a, b)
		before := rates(2*time.Second, arrived)[0]
		relay := 2
		if m.Node(3).Stats()["jolsr.packets_relayed"] > m.Node(2).Stats()["jolsr.packets_relayed"] {
			relay = 3
		}
		if m.Node(relay).Stats()["jolsr.packets_relayed"] < 100 {
			t.Fatal("no relay carries the stream")
		}
		m.Crash(relay)
		m.Run(4 * time.Second)
		if after := rates(2*time.Second, arrived)[0]; after < before/2 {
			t.Errorf("%.2f Mbit/s after the relay died, and %.2f before", after, before)
		}
	})
}

func TestResumesPromptlyAfterAPartition(t *testing.T) {
	// The lengths fall at different points of QUIC's backoff.
	for length := 10 * time.Second; length <= 2*time.Minute; length += 10 * time.Second {
		t.Run(fmt.Sprint(length), func(t *testing.T) {
			onLine(t, 4, func(t *testing.T, m *mesh) {
				a, b := m.pair(1, 4)
				idleA, idleB := m.pair(1, 4)
				arrived := pour(t, b, a)
				m.Run(2 * time.Second)
				m.Cut(2, 3)
				m.Run(length)
				m.Mend(2, 3)
				m.RunUntil(time.Minute, func() bool {
					return len(m.Node(1).Topology().Peers) == 4 && len(m.Node(4).Topology().Peers) == 4
				})
				routed, had := time.Now(), arrived.Load()
				m.RunUntil(time.Minute, func() bool { return arrived.Load() > had+100e3 })
				took := time.Since(routed)
				t.Logf("100 kB more arrived %v after the route", took)
				if took > 4*time.Second {
					t.Error("that is too late")
				}
				exchange(t, idleA, idleB)
			})
		})
	}
}

func exchange(t *testing.T, a, b net.Conn) {
	t.Helper()
	for range 2 {
		got := make([]byte, 5)
		_, err := io.WriteString(a, "hello")
		if err == nil {
			_, err = io.ReadFull(b, got)
		}
		if err != nil || string(got) != "hello" {
			t.Fatalf("read %q, %v", got, err)
		}
		a, b = b, a
	}
}

func TestIdleStreamLastsAndADeadPeerEndsIt(t *testing.T) {
	onLine(t, 2, func(t *testing.T, m *mesh) {
		a, b := m.pair(1, 2)
		m.Run(10 * time.Minute)
		exchange(t, a, b)
		m.Crash(2)
		_, err := a.Read(make([]byte, 1))
		wantError(t, "the survivor's Read", err, stream.ErrUnreachable)
		_, err = b.Read(make([]byte, 1))
		wantError(t, "the dead node's Read", err, net.ErrClosed)
	})
}

func TestNoticesARestart(t *testing.T) {
	for _, restarts := range []int{1, 3} {
		for _, offers := range []bool{false, true} {
			onLine(t, 3, func(t *testing.T, m *mesh) {
				a, b := m.pair(1, 3)
				survivor := map[int]net.Conn{1: b, 3: a}[restarts]
				m.restart(restarts)
				if offers {
					must(m.at(restarts).Listen("test"))
				}
				start := time.Now()
				_, err := survivor.Read(make([]byte, 1))
				wantError(t, "Read", err, stream.ErrReset)
				if time.Since(start) > 20*time.Second {
					t.Errorf("noticing took %v", time.Since(start))
				}
			})
		}
	}
}

func TestWriterNeedNotOutliveASlowReader(t *testing.T) {
	onLine(t, 3, func(t *testing.T, m *mesh) {
		a, b := m.pair(1, 3)
		sent := noiseOf(120 << 10)
		must(a.Write(sent))
		if err := errors.Join(a.Close(), m.Node(1).Close()); err != nil {
			t.Fatal(err)
		}
		m.Run(10 * time.Minute)
		if got, err := io.ReadAll(b); err != nil || !bytes.Equal(got, sent) {
			t.Errorf("read %d of %d bytes, %v", len(got), len(sent), err)
		}
	})
}

func TestClosingTheEndpointEndsEveryCall(t *testing.T) {
	for name, end := range map[string]func(*mesh) error{
		"endpoint": func(m *mesh) error { return m.at(1).Close() },
		"node":     func(m *mesh) error { return m.Node(1).Close() },
	} {
		t.Run(name, func(t *testing.T) {
			onLine(t, 3, func(t *testing.T, m *mesh) {
				e := m.at(1)
				a, _ := m.pair(1, 2)
				l, port, third := must(e.Listen("web")), must(e.ListenPacket(0)), m.member(3)
				m.Cut(2, 3)
				ended := make(chan error)
				calls := []func(){
					func() { _, err := a.Read(make([]byte, 1)); ended <- err },
					func() { _, err := a.Write(make([]byte, 1<<20)); ended <- err },
					func() { _, err := l.Accept(); ended <- err },
					func() { _, _, err := port.ReadFrom(nil); ended <- err },
					func() { _, err := e.Dial(t.Context(), third, "web"); ended <- err },
				}
				for _, call := range calls {
					go call()
				}
				m.Run(2 * time.Second)
				wantError(t, "Close", end(m), nil)
				for range calls {
					wantError(t, "a call that waited", <-ended, net.ErrClosed)
				}
				for _, call := range calls {
					go call()
					wantError(t, "a later call", <-ended, net.ErrClosed)
				}
			})
		})
	}
}
