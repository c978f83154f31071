package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
)

// caseRate is the messages a second that a case's sender sends.
const caseRate = 10

func loadCases() ([]rig.Case, error) {
	if *caseLimit < 1 || *messages < 1 {
		return nil, errors.New("--cases and --messages must be 1 or more")
	}
	return rig.Cases()
}

// runCase emulates a case, and fails unless every member got every message.
func runCase(ctx context.Context, c rig.Case, network emulator.Config, size int) (*emulator.Report, error) {
	var e emulator.Experiment
	e.Network, e.Members, e.Senders = network, c.Members, []int{c.Sender}
	e.Messages, e.Size, e.Rate = *messages, size, caseRate
	r, err := e.Run(ctx, c.Graph)
	if want := *messages * (len(c.Members) - 1); err == nil && (r.PromiseBroken || r.Delivered != want) {
		err = fmt.Errorf("%d of %d deliveries were made %q", r.Delivered, want, r.Breaches)
	}
	if err != nil {
		return nil, fmt.Errorf("%v, protocol %q: %w", c, network.Node.Protocol, err)
	}
	return r, nil
}

// eachCase calls f for the cases on all cores.
func eachCase[T any](cases []rig.Case, f func(rig.Case) (T, error)) ([]T, error) {
	results, failures := make([]T, len(cases)), make([]error, len(cases))
	rig.OnAllCores(len(cases), func(i int) { results[i], failures[i] = f(cases[i]) })
	return results, cmp.Or(failures...)
}

// observer is a task that only watches.
type observer func(n *emulator.Network, at time.Duration, o emulator.Observation)

func (f observer) Observe(n *emulator.Network, at time.Duration, o emulator.Observation) { f(n, at, o) }

func (observer) Result(*emulator.Network) emulator.Result { return emulator.Result{} }
