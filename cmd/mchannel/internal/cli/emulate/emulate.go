// Package emulate runs group traffic on a graph in virtual time, once or as a sweep, and reports.
package emulate

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime/debug"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/emulator"
)

// Scenario is the argument and the flags that decide a run.
type Scenario struct {
	cli.Flags
	Graph string
	// Experiment lacks its members, its senders and what the properties say.
	Experiment emulator.Experiment
	// Members and Senders are lists of vertices, such as "1,4-9" or "all".
	Members, Senders []string
}

// Options are the command's argument and flags.
type Options struct {
	Scenario
	SweepOptions
	JSON                   bool
	Pcap                   string
	CPUProfile, MemProfile string
}

// Run prints the report or the sweep's results, and fails if the promise was broken.
func Run(ctx context.Context, env *cli.Env, o Options) error {
	in := &inputs{ctx: ctx, env: env}
	defer in.close()
	run := o.once
	if o.wanted() {
		run = o.sweep
	}
	capture := &outputFile{path: o.Pcap}
	if o.Pcap != "" {
		o.Experiment.Network.Capture = capture
	}
	if err := o.checkOutputs(); err != nil {
		return err
	}
	profiles, err := startProfiles(o.CPUProfile, o.MemProfile)
	if err != nil {
		return err
	}
	err = run(ctx, in, profiles)
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted, so there is no report") // Exit 0 would say that the promise was kept.
	}
	err = in.explain(err)
	return cmp.Or(profiles.stop(), capture.finish(err), err)
}

func (o *Options) once(ctx context.Context, in *inputs, profiles *profiles) error {
	e, g, err := in.prepare(o.Scenario)
	if err != nil {
		return err
	}
	env, due := in.env, cli.ProgressPace()
	// Most of a large run's heap is each node's record of every other, which is never garbage.
	// Collecting early then saves much memory, and an idle processor does the work.
	const large = 500
	if env.OwnsProcess && len(g.Vertices) >= large && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	e.Progress = func(p emulator.Progress) {
		if due() {
			env.Progressf("%.1f s, %s: %d/%d sent, %d/%d delivered", p.Now.Seconds(), p.Phase, p.Sent, p.Planned, p.Delivered, p.Expected)
		}
		profiles.watchHeap()
	}
	report, err := e.Run(ctx, g)
	if err != nil {
		return err
	}
	if o.JSON {
		err = env.PrintJSON(report)
	} else {
		err = env.PrintLines(report.String())
	}
	for _, warning := range report.Warnings {
		env.Warnf("%s", warning)
	}
	if report.PromiseBroken {
		return errors.New("the promise was broken: " + report.Breaches[0])
	}
	return err
}
