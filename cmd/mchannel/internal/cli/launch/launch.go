// Package launch starts the application that the properties name.
package launch

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/apps"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

// Options are the flags of run.
type Options struct {
	cli.Flags
	Seed     uint64
	Duration time.Duration
}

// Run runs the application, emulated or real as the properties say.
func Run(ctx context.Context, env *cli.Env, o Options) error {
	settings, err := env.Load(ctx, o.Flags)
	if err != nil {
		return err
	}
	defer settings.Close()
	if unused := o.onlyReal(); settings.Emulated && len(unused) > 0 {
		env.Warnf("EMULATED is TRUE, so the flags for a real node have no effect (%s); add --set EMULATED=FALSE to start one", cli.List(unused))
	}
	config, err := settings.NodeConfig()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var node *cli.Node
	due := cli.ProgressPace()
	err = apps.Run(ctx, settings.Properties, apps.Options{
		Stdout: env.Results(), Stderr: notes{env}, Node: config, Seed: o.Seed, Range: o.Range, Duration: o.Duration,
		Start: func(mchannel.Config) (_ *mchannel.Node, err error) {
			if node, err = settings.StartNode(); err != nil {
				return nil, err
			}
			go node.AdviseIfAlone(ctx)
			return node.Node, nil
		},
		Progress: func(now, end time.Duration) {
			if due() {
				env.Progressf("%.0f of %.0f s", now.Seconds(), end.Seconds())
			}
		},
	})
	if node != nil {
		_ = node.Close() // The node itself is closed already; this stops what is beside it.
	} else if settings.Emulated && errors.Is(err, context.Canceled) {
		return errors.New("interrupted, so there is no report") // Exit 0 would say that the tasks passed.
	}
	return settings.Explain(err)
}

// onlyReal returns the flags given that mean nothing to an emulation.
func (o Options) onlyReal() (flags []string) {
	for _, override := range o.Overrides {
		if override.Key != "KEY_FILE" && !slices.Contains(flags, override.Flag) {
			flags = append(flags, override.Flag)
		}
	}
	if o.Metrics != "" {
		flags = append(flags, "--metrics")
	}
	return flags
}

// notes turns whole lines into notes.
type notes struct{ env *cli.Env }

func (n notes) Write(text []byte) (int, error) {
	for line := range strings.Lines(string(text)) {
		n.env.Notef("%s", strings.TrimSuffix(line, "\n"))
	}
	return len(text), nil
}
