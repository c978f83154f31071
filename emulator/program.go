package emulator

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// program is one run of what a member of an experiment runs.
type program struct {
	send  func(data []byte) error
	flush func(context.Context) error
}

// launch starts the program of a vertex, if it is a member.
func (t *trial) launch(vertex int) {
	if _, member := slices.BinarySearch(t.Members, vertex); !member {
		return
	}
	open := t.joinLive
	if t.Durable {
		open = t.keepJournal
	}
	p, err := open(vertex)
	if err != nil {
		t.err = cmp.Or(t.err, fmt.Errorf("vertex %d: %w", vertex, err))
		return
	}
	t.programs[vertex] = p
}

func (t *trial) joinLive(vertex int) (*program, error) {
	n := t.network
	ch, err := n.Node(vertex).Join(experimentGroup)
	if err != nil {
		return nil, err
	}
	ch.Listen(func(mchannel.Event) {}) // A member that does not read stops receiving.
	return &program{func(data []byte) error { return ch.Send(n.alive, data) }, ch.Flush}, nil
}

// restartAfter has a vertex crash and start again once d has passed, and then periodically.
func (t *trial) restartAfter(d time.Duration, vertex int) {
	t.network.After(d, func() {
		if _, err := t.network.Restart(vertex); err != nil {
			t.failUnlessClosed(err, "vertex %d could not restart", vertex)
			return
		}
		t.launch(vertex)
		t.restartAfter(t.RestartEvery, vertex)
	})
}

// failUnlessClosed ends the run with err, unless that is nil or only tells of a restart or of the run's end.
func (t *trial) failUnlessClosed(err error, format string, args ...any) {
	if err != nil && t.err == nil && !errors.Is(err, mchannel.ErrClosed) && !t.network.closed() {
		t.err = fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), err)
	}
}

// send is one sender's part. The offset is in intervals.
func (t *trial) send(vertex int, offset float64, messages int) {
	n := t.network
	start := n.Now()
	data := make([]byte, t.Size)
	for i := range data {
		data[i] = byte(uint32(i+vertex) * 0x9e3779b1 >> 24) // So that a misplaced fragment shows.
	}
	for i := range messages {
		if wait := start + time.Duration((offset+float64(i))/t.Rate*float64(time.Second)) - n.Now(); wait > 0 {
			n.Run(wait)
		}
		if t.Duration != 0 && n.Now() > start+t.sendFor {
			break
		}
		copy(data, binary.LittleEndian.AppendUint32(nil, uint32(i)))
		t.blocked, t.lastBlock = t.blocked+1, n.Now()
		var err error
		for p := (*program)(nil); p != t.programs[vertex]; {
			p = t.programs[vertex]
			if err = p.send(data); !errors.Is(err, mchannel.ErrClosed) { // Or a restart has cut the call short.
				break
			}
		}
		t.blocked--
		if err != nil {
			if !n.closed() {
				t.err = fmt.Errorf("vertex %d could not send its message %d: %w", vertex, i+1, err)
			}
			return
		}
		t.lastSend = n.Now()
	}
	t.sending--
	_ = t.programs[vertex].flush(n.alive) // What was not delivered shows in the ledger.
	t.flushing--
}
