package apps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/mchannel-go/manet/conf"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/mchannel"
)

// Options are what [Run] needs besides the properties. The zero Options work.
type Options struct {
	// Stdout gets a real node's output or an emulation's report, and Stderr notes.
	// By default they are thrown away.
	Stdout, Stderr io.Writer
	// Node is what nodes are started with. The properties give what it leaves
	// unset, except that COMM_LOG has no effect without a CommLog here.
	Node mchannel.Config
	// Start, if set, starts the real node in place of mchannel.Start. Run closes it.
	Start func(mchannel.Config) (*mchannel.Node, error)
	// Seed picks an emulation's run.
	Seed uint64
	// Range is how far a radio reaches, in metres, if GRAPH_FILE holds movements.
	Range float64
	// Duration is how long the application runs. By default a real one runs until
	// the context ends, and an emulated one until 25 s after the graph's last change.
	Duration time.Duration
	// Progress, if set, is told about every 100 ms of an emulation's virtual time.
	Progress func(now, end time.Duration)

	// Applications and Tasks add names that the properties can use.
	Applications map[string]Application
	Tasks        map[string]func() emulator.Task
}

// Errors to test for with [errors.Is].
var (
	// ErrInput marks a mistake in the properties, the graph or the Options. One in
	// Options.Node is an mchannel.ErrConfig too.
	ErrInput = emulator.ErrInput
	// ErrTaskFailed says that an emulation ran to its end, and a task failed it.
	ErrTaskFailed = errors.New("the emulation failed")
)

// inputError is an ErrInput that keeps its own text.
type inputError struct{ error }

func (e inputError) Unwrap() []error { return []error{e.error, ErrInput} }

// Run starts APPLICATION once on a real node or, if EMULATED is set, once on each
// vertex of GRAPH_FILE in virtual time, where EMULATION_TASKS then report on it. The
// end of ctx is the normal end of a real run; an emulation that it cuts short
// returns its error.
//
// If a real node has left a message undelivered in a group that it is still in when Duration
// ends, the error is [mchannel.ErrUndelivered]. After any other end, Stderr names the loss.
func Run(ctx context.Context, p *conf.Properties, o Options) error {
	if p == nil {
		return inputError{errors.New("there are no properties: get them from conf.Load")}
	}
	if o.Duration < 0 {
		return inputError{fmt.Errorf("the duration cannot be %v: use a time above 0", o.Duration)}
	}
	o.Stdout, o.Stderr = cmp.Or(o.Stdout, io.Discard), cmp.Or(o.Stderr, io.Discard)
	j := &job{Options: o, properties: p}
	launchers := o.launchers()
	var found bool
	j.name, found = match(launchers, p.Application, "application")
	if !found {
		return j.blame("APPLICATION", fmt.Errorf("there is no application %q; choose from %s", p.Application, listOf(launchers)))
	}
	if err := j.completeNode(); err != nil {
		return err
	}
	return launchers[j.name](ctx, j)
}

// job is one call of Run.
type job struct {
	Options
	properties *conf.Properties
	name       string // The application's.
}

// blame returns err as a mistake in a property, with the place where that was set.
func (j *job) blame(key string, err error) error {
	if origin := j.properties.Origin(key); origin != "" {
		key = origin + ": " + key
	}
	return inputError{fmt.Errorf("%s: %w", key, err)}
}

func onEachNode(app Application) launcher {
	return func(ctx context.Context, j *job) error {
		if j.properties.Emulated {
			return j.emulate(ctx, app)
		}
		return j.runReal(ctx, app)
	}
}

func (j *job) startNode() (*mchannel.Node, error) {
	start := j.Start
	if start == nil {
		start = mchannel.Start
	}
	node, err := start(j.Node)
	if errors.Is(err, mchannel.ErrConfig) {
		err = inputError{err}
	}
	return node, err
}

func (j *job) runReal(caller context.Context, app Application) error {
	node, err := j.startNode()
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(caller)
	defer stop()
	until := "until interrupted"
	if j.Duration > 0 {
		until = "for " + j.Duration.String()
		node.After(j.Duration, stop)
	}
	fmt.Fprintf(j.Stderr, "running %s on the real network as %s (%s) %s\n", j.name, plaintext.Line(node.Self().Name()), node.Self().ID(), until)
	out := &output{w: j.Stdout, failed: stop}
	if err = app(ctx, node, j.properties.ChannelID, out); err == nil {
		<-ctx.Done()
	}
	stop()
	channels := friend.Of(node).Channels()
	err = cmp.Or(err, node.Close(), out.close())
	var loss error
	for _, ch := range channels {
		loss = errors.Join(loss, ch.Undelivered())
	}
	return j.withLoss(caller, err, loss)
}

// withLoss returns the result of a real run that ended with err, and left loss undelivered.
// Either may be nil.
func (j *job) withLoss(caller context.Context, err, loss error) error {
	if err == nil && caller.Err() == nil {
		return loss
	}
	if loss != nil {
		fmt.Fprintf(j.Stderr, "warning: %s\n", plaintext.Line(loss.Error()))
	}
	return err
}

// output is a real application's standard output. A failed write ends the run, and
// nothing is written after Run has returned.
type output struct {
	mu     sync.Mutex
	w      io.Writer
	err    error
	failed func()
}

func (o *output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	n, err := o.w.Write(b)
	if err != nil {
		o.w, o.err = io.Discard, fmt.Errorf("writing the output: %w", err)
		o.failed()
	}
	return n, err
}

func (o *output) close() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.w = io.Discard
	return o.err
}
