package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/topology"
)

// caseRate is the messages a second that a case's sender sends.
const caseRate = 10

// groupCase is a row of cases.tsv.
type groupCase struct {
	sharedtest.Case
	graph *topology.Graph
}

func (c groupCase) String() string {
	return fmt.Sprintf("%s with %d members and the sender %d", c.File, len(c.Members), c.Sender)
}

func loadCases() (cases []groupCase, err error) {
	if *caseLimit < 1 || *messages < 1 {
		return nil, errors.New("--cases and --messages must be 1 or more")
	}
	rows, err := sharedtest.ReadCases(rig.Shared("multicast/cases.tsv"))
	if err != nil {
		return nil, fmt.Errorf("%w (--shared names the folder of public test files)", err)
	}
	for _, row := range rows {
		g, err := rig.Graph("multicast/" + row.File)
		if err != nil {
			return nil, err
		}
		cases = append(cases, groupCase{row, g})
	}
	return cases, nil
}

// run emulates the case, and fails unless every member got every message.
func (c groupCase) run(ctx context.Context, network emulator.Config, size int) (*emulator.Report, error) {
	var e emulator.Experiment
	e.Network, e.Members, e.Senders = network, c.Members, []int{c.Sender}
	e.Messages, e.Size, e.Rate = *messages, size, caseRate
	r, err := e.Run(ctx, c.graph)
	if want := *messages * (len(c.Members) - 1); err == nil && (r.PromiseBroken || r.Delivered != want) {
		err = fmt.Errorf("%d of %d deliveries were made %q", r.Delivered, want, r.Breaches)
	}
	if err != nil {
		return nil, fmt.Errorf("%v, protocol %q: %w", c, network.Node.Protocol, err)
	}
	return r, nil
}

// eachCase calls f for the cases on all cores, which virtual time does not notice.
func eachCase[T any](cases []groupCase, f func(groupCase) (T, error)) ([]T, error) {
	results, failures := make([]T, len(cases)), make([]error, len(cases))
	cores := make(chan struct{}, runtime.GOMAXPROCS(0))
	var running sync.WaitGroup
	for i, c := range cases {
		cores <- struct{}{}
		running.Go(func() {
			results[i], failures[i] = f(c)
			<-cores
		})
	}
	running.Wait()
	return results, cmp.Or(failures...)
}

// observer is a task that only watches.
type observer func(n *emulator.Network, at time.Duration, o emulator.Observation)

func (f observer) Observe(n *emulator.Network, at time.Duration, o emulator.Observation) { f(n, at, o) }

func (observer) Result(*emulator.Network) emulator.Result { return emulator.Result{} }
