package apps

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/topology"
)

// settling is how long applications run on after the graph's last change.
const settling = 25 * time.Second

// draining returns how long the network then runs without them: the most that the
// built-in tasks allow, so that they can judge everything.
func (j *job) draining(g *topology.Graph) time.Duration {
	lossy := func(l topology.Link) bool { return l.Settings.Loss+l.Settings.LossBack+l.Settings.BroadcastLoss > 0 }
	if j.properties.SendingProb < 1 || slices.ContainsFunc(g.Links, lossy) {
		return 2 * time.Minute
	}
	return 30 * time.Second
}

func (j *job) loadGraph() (g *topology.Graph, name string, err error) {
	r, name, err := j.properties.OpenGraph()
	if err != nil {
		return nil, "", inputError{err}
	}
	defer r.Close()
	reader := topology.Reader{Range: j.Range, Warn: func(warning string) { fmt.Fprintln(j.Stderr, "warning:", plaintext.Line(warning)) }}
	if g, err = reader.Read(r, name); err != nil {
		return nil, "", inputError{err}
	}
	return g, name, nil
}

// startNetwork starts the nodes of an emulation, watched by EMULATION_TASKS.
func (j *job) startNetwork(g *topology.Graph, paced bool) (*emulator.Network, error) {
	config := emulator.Config{Seed: j.Seed, Paced: paced, Node: j.Node, ControlLoss: 1 - j.properties.SendingProb}
	choices := j.tasks()
	var chosen []string
	for _, written := range j.properties.EmulationTasks {
		name, found := match(choices, written, "task")
		if !found {
			return nil, j.blame("EMULATION_TASKS", fmt.Errorf("there is no task %q; choose from %s", written, listOf(choices)))
		}
		if !slices.Contains(chosen, name) {
			chosen, config.Tasks = append(chosen, name), append(config.Tasks, choices[name]())
		}
	}
	return emulator.New(g, config)
}

func (j *job) emulate(ctx context.Context, app Application) error {
	g, graphName, err := j.loadGraph()
	if err != nil {
		return err
	}
	network, err := j.startNetwork(g, false)
	if err != nil {
		return err
	}
	defer network.Close()

	running, stop := context.WithCancel(ctx)
	defer stop()
	first := &tail{}
	for vertex := 1; vertex <= network.Len(); vertex++ {
		out := io.Discard
		if vertex == 1 {
			out = first
		}
		if err := app(running, network.Node(vertex), j.properties.ChannelID, out); err != nil {
			return fmt.Errorf("%s on vertex %d: %w", j.name, vertex, err)
		}
	}

	const longest = topology.Forever / 8 // Keeps the sums from overflowing.
	changes, last := changesOf(g)
	duration := min(cmp.Or(j.Duration, min(last, longest)+settling), longest)
	if j.Duration == 0 && last > time.Hour {
		fmt.Fprintf(j.Stderr, "the graph's last change is at %v, so this may take long; a duration ends it sooner\n", last)
	}
	draining := j.draining(g)
	j.advance(ctx, network, duration, duration+draining)
	stop()
	j.advance(ctx, network, duration+draining, duration+draining)
	if err := ctx.Err(); err != nil {
		return err
	}

	var b strings.Builder
	fmt.Fprintf(&b, "Emulated %s on %s\n\n", j.name, plaintext.Line(graphName))
	fmt.Fprintf(&b, "network  nodes: %d, links: %d, moments of change: %d\n", network.Len(), g.Pairs(), changes)
	fmt.Fprintf(&b, "time     %g s of virtual time and %g s to drain, with seed %d\n", duration.Seconds(), draining.Seconds(), j.Seed)
	frames := network.Stats().Frames
	fmt.Fprintf(&b, "frames   %d data, %d ack, %d control\n", frames.Data, frames.Ack, frames.Control)
	if lines := first.lines(); len(lines) > 0 {
		fmt.Fprintf(&b, "\nThe last lines of vertex 1:\n  %s\n", strings.Join(lines, "\n  "))
	}
	return j.conclude(b.String(), network.Results())
}

// conclude prints the report, and returns the tasks' verdict.
func (j *job) conclude(report string, results []emulator.Result) error {
	var failed []string
	if len(results) > 0 {
		report += "\n"
	}
	for _, result := range results {
		report += result.String() + "\n"
		if !result.Passed {
			failed = append(failed, result.Task)
		}
	}
	_, err := io.WriteString(j.Stdout, report)
	switch {
	case len(failed) > 0:
		return fmt.Errorf("%w: %s", ErrTaskFailed, strings.Join(failed, ", "))
	case err != nil:
		return fmt.Errorf("writing the report: %w", err)
	}
	return nil
}

// advance runs the network until a time, or until ctx ends.
func (j *job) advance(ctx context.Context, network *emulator.Network, until, end time.Duration) {
	for network.Now() < until && ctx.Err() == nil {
		network.Run(min(until-network.Now(), 100*time.Millisecond))
		if j.Progress != nil {
			j.Progress(network.Now(), end)
		}
	}
}

// changesOf returns at how many times after its start g changes, and the last of them.
func changesOf(g *topology.Graph) (moments int, last time.Duration) {
	for _, change := range g.Changes() {
		if change.At > last {
			moments, last = moments+1, change.At
		}
	}
	return moments, last
}

// tail keeps the end of what is written to it.
type tail struct{ text []byte }

const tailLines, tailBytes = 4, 8 << 10

func (t *tail) Write(b []byte) (int, error) {
	t.text = append(t.text, b...)
	if len(t.text) > 2*tailBytes {
		t.text = slices.Clone(t.text[len(t.text)-tailBytes:])
	}
	return len(b), nil
}

func (t *tail) lines() []string {
	var lines []string
	for line := range strings.Lines(string(t.text)) {
		lines = append(lines, plaintext.Line(strings.TrimRight(line, "\r\n")))
	}
	return lines[max(0, len(lines)-tailLines):]
}
