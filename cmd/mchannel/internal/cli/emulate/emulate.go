// Package emulate runs group traffic on a graph in virtual time, and reports.
package emulate

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/emulator"
)

// Options are the command's argument and flags.
type Options struct {
	cli.Flags
	Graph string
	// Experiment lacks its members, its senders and what the properties say.
	Experiment emulator.Experiment
	// Members and Senders are lists of vertices, such as "1,4-9" or "all".
	Members, Senders       []string
	JSON                   bool
	CPUProfile, MemProfile string
}

// Run prints the report, and fails if the promise was broken.
func Run(ctx context.Context, env *cli.Env, o Options) error {
	e := o.Experiment
	settings, g, err := env.LoadEmulation(ctx, o.Flags, o.Graph, &e.Network)
	if err != nil {
		return err
	}
	defer settings.Close()
	if o.Members != nil {
		e.Members, err = parseVertices(strings.Join(o.Members, ","), len(g.Vertices))
		if err != nil {
			return cli.BadInputf("--members: %w", err)
		}
	}
	// For senders, "all" is every member, as with no list.
	if senders := strings.Join(o.Senders, ","); o.Senders != nil && !isAll(senders) {
		e.Senders, err = parseVertices(senders, len(g.Vertices))
		if err != nil {
			return cli.BadInputf("--senders: %w", err)
		}
	}

	profiles, err := startProfiles(o.CPUProfile, o.MemProfile)
	if err != nil {
		return err
	}
	due := cli.ProgressPace()
	e.Progress = func(p emulator.Progress) {
		if due() {
			env.Progressf("%.1f s, %s: %d/%d sent, %d/%d delivered", p.Now.Seconds(), p.Phase, p.Sent, p.Planned, p.Delivered, p.Expected)
		}
		profiles.watchHeap()
	}
	report, err := e.Run(ctx, g)
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted, so there is no report") // Exit 0 would say that the promise was kept.
	} else if err == nil {
		err = deliver(env, report, o.JSON)
	}
	return cmp.Or(profiles.stop(), settings.Explain(err))
}

func deliver(env *cli.Env, report *emulator.Report, asJSON bool) (err error) {
	if asJSON {
		err = env.PrintJSON(report)
	} else {
		err = env.PrintLines(report.String())
	}
	if report.PromiseBroken {
		return errors.New("the promise was broken: " + report.Breaches[0])
	}
	return err
}
