package faultsim

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
)

// tally counts what a channel has delivered.
type tally struct{ messages, gaps int }

// pairIn joins both nodes of n to a group, and returns the first one's channel and what
// the second gets.
func pairIn(t *testing.T, n *emulator.Network, group string, options ...mchannel.JoinOption) (*mchannel.Channel, *tally) {
	from, got := must(n.Node(1).Join(group, options...)), &tally{}
	must(n.Node(2).Join(group, options...)).Listen(func(e mchannel.Event) {
		switch e.(type) {
		case mchannel.Message:
			got.messages++
		case mchannel.Gap:
			got.gaps++
		}
	})
	if err := from.WaitFor(t.Context(), 2); err != nil {
		t.Fatal(err)
	}
	n.Run(5 * time.Second)
	return from, got
}

func sendMany(t *testing.T, c *mchannel.Channel, count, size int, options ...mchannel.SendOption) {
	t.Helper()
	for range count {
		if err := c.Send(t.Context(), make([]byte, size), options...); err != nil {
			t.Fatal(err)
		}
	}
}

// A sender's three orders share one counter under a channel's key.
func TestSealedMessageMayBeOvertakenByAnotherOrder(t *testing.T) {
	const small = 2 * serial.WindowSize
	for _, large := range []string{"group", "private", "scoped"} {
		n := must(emulator.New(line(2), emulator.Config{Seed: 1}))
		from, got := pairIn(t, n, team, mchannel.WithKey(secure.NewKey()))
		orders := map[string][]mchannel.SendOption{"group": nil, "private": {mchannel.To(n.Node(2).Self())}, "scoped": {mchannel.Within(1)}}
		sendMany(t, from, 1, 2<<20, orders[large]...)
		for _, order := range []string{"group", "private", "scoped"} {
			if order != large {
				sendMany(t, from, small, 1, orders[order]...)
			}
		}
		n.Run(time.Minute)
		if want := (tally{messages: 1 + 2*small}); *got != want {
			t.Errorf("with a large %s message: got %+v, want %+v", large, *got, want)
		}
		_ = n.Close()
	}
}

// A sleeper's clock stands still, so it wakes with its memory of recent messages, whose
// 16-bit counter may have come round meanwhile.
func TestCounterThatCameRoundDuringASleep(t *testing.T) {
	const before, after = 200, 100
	for _, protocol := range []string{"OMOLSR", "SMCAST", "FLOOD"} {
		node := mchannel.Config{BestEffort: true, Stack: "UDP:JOLSR:UNICAST:" + protocol + ":REPAIR:FRAG"}
		n := must(emulator.New(circle(3), emulator.Config{Seed: 1, Node: node}))
		must(n.Node(3).Join(team)).Listen(func(mchannel.Event) {})
		from, got := pairIn(t, n, team)
		send := func(count int) {
			for range count {
				sendMany(t, from, 1, 10)
				n.Run(10 * time.Millisecond)
			}
		}
		send(before)
		n.Freeze(2)
		send(1<<16 - before)
		n.Thaw(2)
		n.Run(5 * time.Second)
		*got = tally{}
		send(after)
		if got.messages != after {
			t.Errorf("%s: %d messages of %d arrived", protocol, got.messages, after)
		}
		_ = n.Close()
	}
}
