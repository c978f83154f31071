// Package sweep runs an experiment for many seeds and settings on all processors, as
// `mchannel emulate --seeds --sweep` does. It gives a row of CSV for each run, means
// with 95% confidence intervals, and a plot. docs/experiments.md is a tutorial.
package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

// An Axis is a setting and the values to try for it. What they mean is up to [Sweep.Prepare].
type Axis struct {
	Name   string
	Values []string
}

// Sweep is a run for every combination of its axes' values, with every seed. Only Prepare must be set.
type Sweep struct {
	Axes []Axis
	// Seeds are by default only 1.
	Seeds []uint64
	// Prepare returns one run's experiment, which then gets the seed, and its graph.
	// settings has a value under each axis's name. Calls come one at a time, and each
	// combination gets one more before the first run, to find mistakes early. Runs overlap,
	// so they may share a graph, but no task and nothing that their layers write to.
	Prepare func(settings map[string]string, seed uint64) (emulator.Experiment, *topology.Graph, error)

	// Figures are the columns of the CSV that the table and the plot show. The default is
	// delivery_ratio, latency_ms_p50, latency_ms_p99 and frames_total.
	Figures []string
	// CSV, if set, gets a heading, and each run's row as soon as those before it are written.
	CSV io.Writer
	// Progress, if set, is called at the start and after each row.
	Progress func(done, total int)
}

// Results are the outcome of a sweep. Their JSON is what `mchannel emulate --json` prints for one.
type Results struct {
	// Runs are in the order of the axes' values, with the first axis slowest and the seeds fastest.
	Runs []Run `json:"runs"`
	// Summary has each combination, in the same order.
	Summary []Summary `json:"summary"`

	axes    []Axis
	figures []string
}

// A Run is one combination with one seed. Its report is that of the same experiment made alone.
type Run struct {
	Settings map[string]string `json:"settings"`
	*emulator.Report
}

const maxRuns = 100_000

// Run makes the runs, as many at once as GOMAXPROCS allows. A mistake in the sweep or in an
// experiment is an [emulator.ErrInput]. A broken promise is no error, but part of that run's report.
func (s Sweep) Run(ctx context.Context) (*Results, error) {
	if len(s.Seeds) == 0 {
		s.Seeds = []uint64{1}
	}
	if len(s.Figures) == 0 {
		s.Figures = []string{"delivery_ratio", "latency_ms_p50", "latency_ms_p99", "frames_total"}
	}
	if err := s.check(); err != nil {
		return nil, fmt.Errorf("%w%.0w", err, emulator.ErrInput) // The mark adds no text.
	}
	combinations := combine(s.Axes)
	for _, settings := range combinations {
		if err := cmp.Or(s.rehearse(settings), ctx.Err()); err != nil {
			return nil, err
		}
	}

	ctx, stop := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	total := len(combinations) * len(s.Seeds)
	outcomes := make(chan chan outcome, total)
	running.Go(func() { s.dispatch(ctx, combinations, outcomes, &running) })

	r := &Results{axes: s.Axes, figures: s.Figures}
	for {
		if s.Progress != nil {
			s.Progress(len(r.Runs), total)
		}
		if len(r.Runs) == total {
			r.Summary = summarise(r.Runs, len(s.Seeds))
			return r, nil
		}
		o := <-<-outcomes
		if o.err == nil && s.CSV != nil {
			o.err = writeRow(s.CSV, s.Axes, o.Run, len(r.Runs) == 0)
		}
		if o.err != nil {
			return nil, o.err
		}
		r.Runs = append(r.Runs, o.Run)
	}
}

func (s *Sweep) check() error {
	if s.Prepare == nil {
		return errors.New("the sweep has no Prepare")
	}
	if seed, twice := repeated(s.Seeds); twice {
		return fmt.Errorf("the seed %d is listed twice, which would make the intervals too narrow", seed)
	}
	runs := float64(len(s.Seeds))
	var names []string
	for _, axis := range s.Axes {
		if len(axis.Values) == 0 {
			return fmt.Errorf("%s has no values", axis.Name)
		}
		if value, twice := repeated(axis.Values); twice {
			return fmt.Errorf("%s has the value %q twice", axis.Name, value)
		}
		runs, names = runs*float64(len(axis.Values)), append(names, axis.Name)
	}
	if name, twice := repeated(names); twice {
		return fmt.Errorf("%s is swept twice", name)
	}
	if runs > maxRuns {
		return fmt.Errorf("the sweep has %.0f runs, and the limit is %d", runs, maxRuns)
	}
	known := figureNames()
	for _, name := range s.Figures {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no figure %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return nil
}

func repeated[T cmp.Ordered](list []T) (item T, twice bool) {
	list = slices.Sorted(slices.Values(list))
	for i := 1; i < len(list); i++ {
		if list[i] == list[i-1] {
			return list[i], true
		}
	}
	return item, false
}

func combine(axes []Axis) []map[string]string {
	combinations := []map[string]string{{}}
	for _, axis := range axes {
		var longer []map[string]string
		for _, settings := range combinations {
			for _, value := range axis.Values {
				settings[axis.Name] = value
				longer = append(longer, maps.Clone(settings))
			}
		}
		combinations = longer
	}
	return combinations
}

// rehearse starts a combination's nodes and stops them at once.
func (s *Sweep) rehearse(settings map[string]string) error {
	e, g, err := s.Prepare(settings, s.Seeds[0])
	if err == nil {
		ended, end := context.WithCancel(context.Background())
		end()
		e.Network.Capture, e.Network.Node.CommLog, e.Progress = nil, nil, nil
		if _, err = e.Run(ended, g); errors.Is(err, context.Canceled) {
			return nil
		}
	}
	if err != nil && len(s.Axes) > 0 {
		return fmt.Errorf("with %s: %w", describe(s.Axes, settings), err)
	}
	return err
}

type outcome struct {
	Run
	err error
}

// dispatch starts the runs as processors come free, and sends a channel for each, in order,
// up to the first that it cannot start.
func (s *Sweep) dispatch(ctx context.Context, combinations []map[string]string, outcomes chan<- chan outcome, running *sync.WaitGroup) {
	busy := make(chan struct{}, runtime.GOMAXPROCS(0))
	for _, settings := range combinations {
		for _, seed := range s.Seeds {
			busy <- struct{}{}
			done := make(chan outcome, 1)
			outcomes <- done
			e, g, err := s.Prepare(settings, seed)
			if err = cmp.Or(ctx.Err(), err); err != nil {
				done <- outcome{err: err}
				return
			}
			e.Network.Seed = seed
			running.Go(func() {
				report, err := e.Run(ctx, g)
				if err != nil {
					err = fmt.Errorf("with %s: %w", strings.TrimSpace(fmt.Sprintf("%s seed=%d", describe(s.Axes, settings), seed)), err)
				}
				done <- outcome{Run{settings, report}, err}
				<-busy
			})
		}
	}
}

// describe returns the settings of some axes, as in "loss=0.1 size=100".
func describe(axes []Axis, settings map[string]string) string {
	pairs := make([]string, len(axes))
	for i, axis := range axes {
		pairs[i] = axis.Name + "=" + settings[axis.Name]
	}
	return strings.Join(pairs, " ")
}
