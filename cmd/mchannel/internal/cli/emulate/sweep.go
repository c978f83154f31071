package emulate

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/emulator/sweep"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// SweepOptions are the flags that ask for a sweep in place of one report.
type SweepOptions struct {
	Seeds, Sweep, Figures []string
	CSV                   bool
	Plot                  string
	// Settings are the flags that can be swept, and SetFlag gives one of them a value.
	Settings []string
	SetFlag  func(s *Scenario, name, value string) error
}

func (o *SweepOptions) wanted() bool {
	return o.Seeds != nil || o.Sweep != nil || o.Figures != nil || o.CSV || o.Plot != ""
}

func (o *Options) sweep(ctx context.Context, in *inputs, profiles *profiles) error {
	env := in.env
	env.SayOnce()
	s, err := o.plan()
	if err != nil {
		return err
	}
	s.Prepare = func(settings map[string]string, seed uint64) (emulator.Experiment, *topology.Graph, error) {
		return o.prepare(in, s.Axes, settings, seed)
	}
	if o.CSV {
		s.CSV = env.Results()
	}
	start := time.Now()
	s.Progress = func(done, total int) {
		left := ""
		if done > 0 {
			left = fmt.Sprintf(", about %v to go", (time.Since(start) / time.Duration(done) * time.Duration(total-done)).Round(time.Second))
		}
		env.Progressf("%d of %d runs done%s", done, total, left)
		profiles.watchHeap()
	}
	results, err := s.Run(ctx)
	if err != nil {
		return err
	}
	return o.deliver(env, results)
}

// plan returns the sweep's seeds, axes and figures.
func (o *Options) plan() (s sweep.Sweep, err error) {
	seeds := o.Seeds
	for _, text := range o.Sweep {
		axis, err := o.parseAxis(text)
		switch {
		case err != nil:
			return s, cli.BadInputf("--sweep %s: %w", text, err)
		case axis.Name == "seed":
			seeds = slices.Concat(seeds, axis.Values)
		default:
			s.Axes = append(s.Axes, axis)
		}
	}
	s.Seeds, s.Figures = []uint64{o.Experiment.Network.Seed}, o.Figures
	if seeds != nil {
		s.Seeds, err = parseSeeds(strings.Join(seeds, ","))
		if err != nil {
			return s, cli.BadInputf("--seeds: %w", err)
		}
	}
	if o.Pcap != "" && (len(s.Seeds) > 1 || slices.ContainsFunc(s.Axes, func(a sweep.Axis) bool { return len(a.Values) > 1 })) {
		return s, cli.BadInputf("--pcap captures one run; repeat the row that you want with its --seed and settings")
	}
	return s, nil
}

// prepare returns one run of the sweep.
func (o *Options) prepare(in *inputs, axes []sweep.Axis, settings map[string]string, seed uint64) (e emulator.Experiment, g *topology.Graph, err error) {
	s := o.Scenario
	s.Set, s.Overrides = slices.Clip(s.Set), slices.Clip(s.Overrides)
	var params []host.Param
	for _, axis := range axes {
		value := settings[axis.Name]
		switch layer, key, ofLayer := strings.Cut(axis.Name, "."); {
		case ofLayer:
			params = append(params, host.Param{Layer: strings.ToUpper(layer), Param: stack.Param{Key: strings.ToLower(key), Value: value}})
		case axis.Name == "graph":
			s.Graph = value
		case isProperty(axis.Name) && value == "": // As a flag, an empty KEY_FILE would be a mistake.
			s.Set = append(s.Set, propertyKey(axis.Name)+"=")
		case isProperty(axis.Name):
			s.Overrides = append(s.Overrides, cli.Override{Flag: "--sweep", Key: propertyKey(axis.Name), Value: value})
		default:
			if err := o.SetFlag(&s, axis.Name, value); err != nil {
				return e, nil, cli.BadInput(err)
			}
		}
	}
	e, g, err = in.prepare(s)
	if err != nil {
		return e, nil, err
	}
	node := &e.Network.Node
	friend.Of(node).Params = params
	if node.CommLog != nil {
		node.CommLog = new(node.CommLog.With().Uint64("seed", seed).Interface("settings", settings).Logger())
	}
	return e, g, nil
}

func (o *Options) deliver(env *cli.Env, results *sweep.Results) (err error) {
	switch {
	case o.JSON:
		err = env.PrintJSON(results)
	case !o.CSV:
		err = env.PrintLines(results.String())
	case len(results.Runs) > 1:
		env.Progressf("")
		fmt.Fprintln(env.Stderr, results)
	}
	if o.Plot != "" {
		plot := &outputFile{path: o.Plot}
		if err := cmp.Or(results.WritePlot(plot), plot.finish(nil)); err != nil {
			return err
		}
		env.Notef("wrote %s", o.Plot)
	}
	var broken []sweep.Run
	for _, run := range results.Runs {
		for _, warning := range run.Warnings {
			env.Warnf("%s", warning)
		}
		if run.PromiseBroken {
			broken = append(broken, run)
		}
	}
	if broken == nil {
		return err
	}
	first := fmt.Sprint("seed=", broken[0].Seed)
	for _, name := range slices.Sorted(maps.Keys(broken[0].Settings)) {
		first += " " + name + "=" + broken[0].Settings[name]
	}
	return fmt.Errorf("the promise was broken in %d of %s, first with %s: %s", len(broken), cli.Count(len(results.Runs), "run"), first, broken[0].Breaches[0])
}
