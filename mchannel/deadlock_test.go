package mchannel_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// couple returns two members whose channels have no reader yet.
func couple(t *testing.T, config emulator.Config) (*emulator.Network, []*mchannel.Channel) {
	t.Helper()
	g, err := topology.Line(2)
	must(t, err)
	n, err := emulator.New(g, config)
	must(t, err)
	t.Cleanup(func() { _ = n.Close() })
	channels := make([]*mchannel.Channel, 2)
	for i := range channels {
		channels[i], err = n.Node(1 + i).Join("g")
		must(t, err)
	}
	n.Run(2 * time.Second)
	return n, channels
}

// talker asks without end, and answers each of the other's questions from its reader.
type talker struct {
	t  *testing.T
	ch *mchannel.Channel
	to mchannel.SendOption

	asked, answered atomic.Uint64
	heard           uint64 // Questions.
}

const (
	question = iota
	answer
	talkSize = 32 << 10
)

func (k *talker) say(ctx context.Context, kind byte, number uint64) bool {
	data := binary.BigEndian.AppendUint64(append(make([]byte, 0, talkSize), kind), number)
	err := k.ch.Send(ctx, data[:talkSize], k.to)
	if err != nil && ctx.Err() == nil && !errors.Is(err, mchannel.ErrClosed) {
		k.t.Error(err)
	}
	return err == nil
}

func (k *talker) ask(ctx context.Context) {
	for k.say(ctx, question, k.asked.Load()) {
		k.asked.Add(1)
	}
}

func (k *talker) read(event mchannel.Event) {
	switch e := event.(type) {
	case mchannel.Gap:
		k.t.Error("a gap")
	case mchannel.Message:
		number, want := binary.BigEndian.Uint64(e.Data[1:]), k.heard
		if e.Data[0] == answer {
			want = k.answered.Add(1) - 1
		} else {
			k.heard++
			k.say(k.t.Context(), answer, number)
		}
		if number != want {
			k.t.Errorf("got number %d, want %d", number, want)
		}
	}
}

func TestProgramsThatAnswerKeepGoing(t *testing.T) {
	for _, audience := range []string{"group", "private", "scoped"} {
		for _, reader := range []string{"listener", "loop"} {
			t.Run(audience+"/"+reader, func(t *testing.T) { talk(t, audience, reader, false) })
		}
	}
	for audience, reader := range map[string]string{"group": "loop", "private": "listener", "scoped": "listener"} {
		t.Run(audience+"/"+reader+"/paced", func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { talk(t, audience, reader, true) })
		})
	}
}

// talk starts the readers only when both queues of events are full, and the askers wait.
func talk(t *testing.T, audience, reader string, paced bool) {
	n, channels := couple(t, emulator.Config{Paced: paced})
	asking, stop := context.WithCancel(t.Context())
	defer stop()
	var talkers [2]talker
	for i := range talkers {
		k := &talkers[i]
		k.t, k.ch = t, channels[i]
		k.to = map[string]mchannel.SendOption{"private": mchannel.Nearest(), "scoped": mchannel.Within(1)}[audience]
		n.After(0, func() { k.ask(asking) })
		n.After(10*time.Second, func() {
			if reader == "listener" {
				k.ch.Listen(k.read)
				return
			}
			for event := range k.ch.Events(t.Context()) {
				k.read(event)
			}
		})
	}
	both := func(limit time.Duration, done func(*talker) bool) {
		t.Helper()
		if !n.RunUntil(limit, func() bool { return done(&talkers[0]) && done(&talkers[1]) }) {
			t.Fatalf("%d of %d and %d of %d are answered",
				talkers[0].answered.Load(), talkers[0].asked.Load(), talkers[1].answered.Load(), talkers[1].asked.Load())
		}
	}
	both(10*time.Second, func(k *talker) bool { return k.asked.Load() > 4<<20/talkSize })
	both(2*time.Minute, func(k *talker) bool { return k.answered.Load() > 8<<20/talkSize })
	stop()
	n.Run(time.Second)
	both(2*time.Minute, func(k *talker) bool { return k.answered.Load() == k.asked.Load() })
}

// flood has each member send 1 KiB messages until it fails, and returns the latest error.
func flood(t *testing.T, n *emulator.Network, channels []*mchannel.Channel, options ...mchannel.SendOption) *error {
	failure := new(error)
	for _, ch := range channels {
		n.After(0, func() {
			for *failure == nil {
				if err := ch.Send(t.Context(), make([]byte, 1<<10), options...); err != nil {
					*failure = err
				}
			}
		})
	}
	return failure
}

func isDeadlock(err error) bool {
	return errors.Is(err, mchannel.ErrFull) && strings.Contains(err.Error(), "deadlock")
}

func TestReadersThatFlushEndWithTheDeadlockError(t *testing.T) {
	for audience, to := range map[string]mchannel.SendOption{"group": {}, "private": mchannel.Nearest(), "scoped": mchannel.Within(1)} {
		t.Run(audience, func(t *testing.T) {
			n, channels := couple(t, emulator.Config{})
			for _, ch := range channels {
				for range 2 { // The first fills the other's queue, and the second is never acknowledged.
					must(t, ch.Send(t.Context(), make([]byte, 5<<20), to))
				}
			}
			n.Run(10 * time.Second)
			start := n.Now()
			var outcome string
			for _, ch := range channels {
				ch.Listen(func(mchannel.Event) {
					if err := ch.Flush(t.Context()); outcome == "" {
						outcome = fmt.Sprint(isDeadlock(err), " after ", n.Now()-start)
					}
				})
			}
			n.Run(time.Minute)
			if outcome != "true after 30s" {
				t.Errorf("a deadlock: %q", outcome)
			}
		})
	}
}

func TestOneStoppedReaderIsNoDeadlock(t *testing.T) {
	n, channels := couple(t, emulator.Config{})
	channels[0].Listen(func(mchannel.Event) { _ = n.Node(1).Sleep(t.Context(), time.Hour) })
	channels[1].Listen(func(mchannel.Event) {})
	failure := flood(t, n, channels[1:], mchannel.Nearest())
	n.Run(5 * time.Minute)
	must(t, *failure)
}

func TestAReaderCannotWaitForItself(t *testing.T) {
	n, channels := couple(t, emulator.Config{})
	var err error
	channels[0].Listen(func(mchannel.Event) {
		for err == nil {
			err = channels[0].SendTo(t.Context(), n.Node(1).Self(), make([]byte, 1<<20))
		}
	})
	n.Run(time.Second)
	if !isDeadlock(err) {
		t.Errorf("got %v", err)
	}
}

func TestSlowReadersAreNoDeadlock(t *testing.T) {
	n, channels := couple(t, emulator.Config{})
	for i, ch := range channels {
		ch.Listen(func(mchannel.Event) { _ = n.Node(1+i).Sleep(t.Context(), 200*time.Millisecond) })
	}
	failure := flood(t, n, channels, mchannel.Nearest())
	n.Run(5 * time.Minute)
	must(t, *failure)
}
