package stream_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/stream"
	"github.com/mchannel-go/manet/topology"
)

func TestCloseSaysWhatWasNotDelivered(t *testing.T) {
	onLine(t, 2, func(t *testing.T, m *mesh) {
		a, b := m.pair(1, 2)
		m.Cut(1, 2)
		must(io.WriteString(a, "lost"))
		wantError(t, "Conn.Close", a.Close(), nil)
		wantError(t, "Endpoint.Close", m.at(1).Close(), mchannel.ErrUndelivered)
		m.Run(10 * time.Second)
		m.Mend(1, 2)
		_, err := io.ReadAll(b)
		wantError(t, "Read", err, stream.ErrReset)
	})
}

// Each story is a list of steps on a stream from node 1 to node 2.
func TestEveryLossIsTold(t *testing.T) {
	lost := mchannel.ErrUndelivered
	for story, want := range map[string]struct{ conn, endpoint, undelivered error }{
		"write close":                       {},
		"write close wait node":             {},
		"write peer-closes wait close":      {},
		"cut write close pause mend pause":  {},
		"cut wait close":                    {},
		"cut write wait abort":              {},
		"cut close":                         {nil, lost, lost},
		"cut write close wait":              {nil, lost, lost},
		"cut write close node":              {nil, lost, lost},
		"cut write close wait node":         {nil, lost, lost},
		"cut write close crash":             {nil, lost, lost},
		"cut write close restart mend wait": {nil, lost, lost},
		"peer-aborts write close":           {nil, lost, lost},
		"cut write wait close":              {lost, lost, lost},
		"cut write":                         {nil, nil, lost},
		"cut write wait node":               {nil, nil, lost},
	} {
		t.Run(story, func(t *testing.T) {
			onLine(t, 2, func(t *testing.T, m *mesh) {
				a, b := m.pair(1, 2)
				steps := map[string]func(){
					"write":       func() { must(io.WriteString(a, "text")) },
					"close":       func() { wantError(t, "Conn.Close", a.Close(), want.conn) },
					"abort":       a.Abort,
					"peer-closes": func() { wantError(t, "the peer's Close", b.Close(), nil) },
					"peer-aborts": b.Abort,
					"cut":         func() { m.Cut(1, 2) },
					"mend":        func() { m.Mend(1, 2) },
					"pause":       func() { m.Run(30 * time.Second) },
					"wait":        func() { m.Run(4 * time.Minute) },
					"restart":     func() { m.restart(2) },
					"crash":       func() { m.Crash(1) },
					"node":        func() { wantError(t, "Node.Close", m.Node(1).Close(), nil) },
				}
				for step := range strings.FieldsSeq(story) {
					steps[step]()
				}
				wantError(t, "Endpoint.Close", m.at(1).Close(), want.endpoint)
				wantError(t, "a second Close", m.at(1).Close(), nil)
				wantError(t, "Undelivered", m.at(1).Undelivered(), want.undelivered)
			})
		})
	}
}

// Over lossy hops, a peer's confirmation is often overtaken by its reset.
func TestDeliveredStreamsAreNoLoss(t *testing.T) {
	emulate(t, line(4, topology.Settings{Bandwidth: 2e6}), emulator.Config{Loss: 0.1}, func(t *testing.T, m *mesh) {
		for range 200 {
			a, b := m.pair(1, 4)
			exchange(t, a, b)
			must(b.Write(noiseOf(5000)))
			wantError(t, "the writer's Close", b.Close(), nil)
			must(io.ReadAll(a))
			wantError(t, "the reader's Close", a.Close(), nil)
		}
		m.Run(4 * time.Minute)
		wantError(t, "the reader's endpoint", m.at(1).Close(), nil)
		wantError(t, "the writer's endpoint", m.at(4).Close(), nil)
	})
}

// The reader's confirmation is a single packet, which its node must not take to the grave.
func TestReaderThatExitsAtOnceHasConfirmed(t *testing.T) {
	emulate(t, line(3, topology.Settings{Bandwidth: 2e6}), emulator.Config{Loss: 0.2}, func(t *testing.T, m *mesh) {
		for range 40 {
			a, b := m.pair(1, 3)
			must(io.WriteString(a, "text"))
			wantError(t, "the writer's Close", a.Close(), nil)
			must(io.ReadAll(b))
			wantError(t, "the reader's Close", errors.Join(b.Close(), m.Node(3).Close()), nil)
			m.restart(3)
			m.Run(20 * time.Second)
		}
		wantError(t, "the writer's endpoint", m.at(1).Close(), nil)
	})
}

func TestCloseWaitsOnlyWhileThePeerMayLackItsLastPacket(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile func(*mesh)
		longest   time.Duration
	}{
		"the peer answers":      {func(*mesh) {}, 200 * time.Millisecond},
		"its endpoint has gone": {func(m *mesh) { _ = m.at(1).Close() }, 200 * time.Millisecond},
		"its node has left":     {func(m *mesh) { _ = m.Node(1).Close() }, 200 * time.Millisecond},
		"it is silent":          {func(m *mesh) { m.Crash(1) }, 2500 * time.Millisecond},
		"time has passed":       {func(m *mesh) { m.Run(3 * time.Second); m.Crash(1) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			onLine(t, 3, func(t *testing.T, m *mesh) {
				a, b := m.pair(1, 3)
				wantError(t, "Close", a.Close(), nil)
				must(io.ReadAll(b))
				m.Run(100 * time.Millisecond)
				c.meanwhile(m)
				start := time.Now()
				wantError(t, "Endpoint.Close", m.at(3).Close(), nil)
				if took := time.Since(start); took > c.longest {
					t.Errorf("Endpoint.Close took %v", took)
				}
			})
		})
	}
}
