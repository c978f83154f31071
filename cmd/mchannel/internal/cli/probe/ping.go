package probe

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/mchannel"
)

// PingOptions are the argument and flags of ping.
type PingOptions struct {
	cli.Flags
	Target string
	// Count is how many requests to send; zero is until ctx ends.
	Count int
	// Wait bounds the search for the target, and Timeout the wait for each answer.
	Interval, Wait, Timeout time.Duration
}

// Ping sends echo requests to a node, and fails if none is answered.
func Ping(ctx context.Context, env *cli.Env, o PingOptions) error {
	if strings.TrimSpace(o.Target) == "" {
		return cli.BadInputf("the NAME is empty")
	}
	node, err := env.StartNode(ctx, o.Flags, "ping")
	if err != nil {
		return err
	}
	defer node.Close()
	target, err := find(ctx, env, node, o)
	if err != nil {
		return err
	}
	say := func(format string, args ...any) error {
		return env.Print(plaintext.Line(fmt.Sprintf(format, args...)) + "\n")
	}
	var sent, answered int
	var most, sum time.Duration
	least := time.Duration(math.MaxInt64)
	for next := time.Now(); (o.Count == 0 || sent < o.Count) && cli.Sleep(ctx, time.Until(next)); {
		next = time.Now().Add(o.Interval)
		one, cancel := context.WithTimeout(ctx, o.Timeout)
		rtt, path, err := node.Ping(one, target)
		cancel()
		if ctx.Err() != nil {
			break
		}
		sent++
		if err == nil {
			answered++
			least, most, sum = min(least, rtt), max(most, rtt), sum+rtt
			err = say("%d: %s (%s) answered in %.2f ms, %s: %s", sent, target, target.ID(), milliseconds(rtt),
				cli.Count(len(path)-1, "hop"), strings.Join(names(path), " > "))
		} else if errors.Is(err, context.DeadlineExceeded) {
			err = say("%d: no answer within %v", sent, o.Timeout)
		} else if errors.Is(err, mchannel.ErrNoRoute) {
			err = say("%d: out of reach", sent)
		}
		if err != nil {
			return err
		}
	}
	switch {
	case sent == 0:
		return ctx.Err()
	case answered == 0:
		return fmt.Errorf("%q (%s) answered none of %s", target.Name(), target.ID(), cli.Count(sent, "request"))
	}
	return say("%d of %d answered; round trip min/mean/max %.2f/%.2f/%.2f ms", answered, sent,
		milliseconds(least), milliseconds(sum/time.Duration(answered)), milliseconds(most))
}

// find listens a little longer than it takes to hear the name, in case a second
// node has it too.
func find(ctx context.Context, env *cli.Env, node *cli.Node, o PingOptions) (target mchannel.Member, err error) {
	env.Progressf("listening...")
	listen(ctx, node, func(t mchannel.Topology, listened, stable time.Duration) bool {
		t.Peers = t.Peers[1:]
		target, err = t.Lookup(o.Target)
		return listened >= o.Wait || !errors.Is(err, mchannel.ErrNoMember) && stable >= 700*time.Millisecond
	})
	switch {
	case ctx.Err() != nil:
		return target, ctx.Err()
	case node.Alone():
		return target, nobody(env, node)
	case errors.Is(err, mchannel.ErrNoMember):
		return target, fmt.Errorf("nobody within reach is called %q; heard: %s", o.Target, node.Heard())
	}
	return target, cli.BadInput(err)
}
