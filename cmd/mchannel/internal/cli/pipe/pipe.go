// Package pipe joins standard input and output to a group.
package pipe

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

// Options are the command's argument and flags.
type Options struct {
	cli.Flags
	Group string
	// Durable reads and writes the group's journal.
	Durable bool
	// To, if set, is the name or id of the one member that gets the input.
	To string
	// Wait holds the input until the view has this many members or, if zero, has settled.
	Wait int
	// Count, if not zero, ends the pipe after that many lines received, and Quit
	// when the input is acknowledged. With both, both must have happened.
	Count int
	Quit  bool
	// Linger is how long Quit waits for a member that is out of reach.
	Linger time.Duration
	// Raw turns off the decoding of input and of the chat's messages and, off a
	// terminal, the escaping of output.
	Raw bool
	// JSON makes each line of the input and of the output a JSON object.
	JSON bool
}

// A way carries a pipe's lines: through a channel, or through a journal.
type way interface {
	// size counts the members in view, this one included, and waitFor waits for so many.
	size() int
	waitFor(ctx context.Context, members int) error
	// send carries the whole input. It may outlast ctx, since a read cannot be interrupted.
	send(ctx context.Context) error
	// flush waits until the members have the input, as Quit asks.
	flush(ctx context.Context) error
	flushBriefly(ctx context.Context, limit time.Duration)
	// finish ends the output and closes the node. It returns the pipe's result, given that of work.
	finish(ctx context.Context, err error) error
}

type pipe struct {
	Options
	env     *cli.Env
	node    *cli.Node
	channel *mchannel.Channel
	way     way
	out     *printer
	roll    *roll

	requests requests

	failed   chan error    // Ends the pipe; see fail.
	received int           // Lines, of which the first Count are printed.
	counted  chan struct{} // Closed when Count lines are printed.
	read     atomic.Int64  // Lines taken from the input,
	sent     atomic.Int64  // and those of them that were accepted.
	reading  atomic.Bool   // The sender is waiting for input.
}

// Run runs a pipe until its options or ctx end it.
func Run(ctx context.Context, env *cli.Env, o Options) error {
	if err := cli.CheckGroup(o.Group); err != nil {
		return err
	}
	if o.To != "" && !o.Durable { // A journal refuses a changed receiver itself, and any carrier will do.
		o.Overrides = append(o.Overrides, cli.Override{Flag: "to", Key: "STRICT_KEYS", Value: "TRUE"})
	}
	node, err := env.StartNode(ctx, o.Flags, "")
	if err != nil {
		return err
	}
	defer node.Close()
	p := &pipe{Options: o, env: env, node: node, failed: make(chan error, 1), counted: make(chan struct{})}
	p.requests.asking, p.requests.open = make(chan struct{}, maxAsking), map[int]mchannel.Request{}
	switch {
	case cli.IsTerminal(env.Stdout):
		p.out = newPrinter(env.Stdout, forTerminal)
	case o.Raw:
		p.out = newPrinter(env.Stdout, onlyNewlines)
	default:
		p.out = newPrinter(env.Stdout, forFile)
	}
	defer p.out.close()
	start := startLive
	if o.Durable {
		start = startDurable
	}
	p.way, err = start(p)
	if err != nil {
		return err
	}
	return p.way.finish(ctx, p.work(ctx))
}

// fail ends the pipe with an error, unless it is ending already.
func (p *pipe) fail(err error) {
	select {
	case p.failed <- err:
	default:
	}
}

// work returns when it is time to leave.
func (p *pipe) work(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go p.node.AdviseIfAlone(ctx)
	sender := make(chan error, 1)
	go func() {
		err := p.waitForMembers(ctx)
		if err == nil {
			err = p.way.send(ctx)
			p.requests.asked.Wait()
		}
		// The lines before a bad one are still owed to the group.
		if ctx.Err() == nil && (p.Quit && err == nil || err != nil && p.sent.Load() > 0) {
			flushErr := p.way.flush(ctx)
			if err != nil && flushErr != nil && ctx.Err() == nil {
				p.env.Warnf("%v", flushErr)
			}
			err = cmp.Or(err, flushErr)
		}
		if ctx.Err() == nil {
			sender <- err
		}
	}()

	counted, printed := p.counted, p.out.done
	for {
		select {
		case <-ctx.Done():
			p.way.flushBriefly(context.Background(), time.Second)
			return nil
		case <-printed:
			if p.out.err != nil {
				return nil
			}
			printed = nil // The sender has left the channel, and is about to say why.
		case err := <-p.failed:
			return err
		case err := <-sender:
			sender = nil
			if err != nil || p.Quit && (p.Count == 0 || counted == nil) {
				return err
			}
		case <-counted:
			counted = nil
			if !p.Quit {
				return p.windUp(ctx, sender)
			} else if sender == nil {
				return nil
			}
		}
	}
}

// windUp gives input that is already there a moment to go out, so that pipes which
// each send a line and count the others' do not leave each other short. The sender
// is nil if it has ended.
func (p *pipe) windUp(ctx context.Context, sender <-chan error) error {
	const idle, grace = 50 * time.Millisecond, 2 * time.Second
	late := time.After(grace)
	for sender != nil {
		before := p.sent.Load()
		select {
		case err := <-sender:
			sender = nil
			if err != nil {
				return err
			}
		case <-time.After(idle):
			if p.reading.Load() && p.sent.Load() == before {
				sender = nil
			}
		case <-ctx.Done():
			return nil
		case <-late:
			p.env.Warnf("leaving with the input sent up to line %d; add --quit to send it all", p.sent.Load())
			sender = nil
		}
	}
	p.way.flushBriefly(ctx, grace)
	return nil
}

func (p *pipe) input() *lineReader {
	limit := mchannel.MaxMessageSize
	if p.JSON {
		limit = maxJSONLine
	}
	return &lineReader{
		in: bufio.NewReaderSize(p.env.Stdin, readSize), limit: limit, raw: p.Raw,
		guessed: func(line int) {
			p.env.Warnf("line %d of the input is not UTF-8; such lines are read as Windows-1252, unless you add --raw", line)
		},
	}
}

// nextLine returns a line whose data is valid until the next call, or io.EOF.
func (p *pipe) nextLine(input *lineReader) (outgoing, error) {
	p.reading.Store(true)
	defer p.reading.Store(false)
	line, err := input.next()
	o := outgoing{reference: reference{line: input.number}, data: line}
	switch {
	case p.JSON && errors.Is(err, errLongLine):
		o.err = fmt.Errorf("the line is longer than the limit of %d MiB", input.limit>>20)
		input.skipRest()
	case err != nil:
		return o, err
	case p.JSON:
		o = parseLine(line, input.number)
	}
	p.read.Add(1)
	return o, nil
}

// print prints a message if it is a line within Count, and reports whether it is a line.
// With JSON, it adds the message to what e says already.
func (p *pipe) print(m mchannel.Message, e event) bool {
	line, ok := p.lineOf(m)
	if !ok {
		return false
	}
	p.received++
	switch {
	case p.Count > 0 && p.received > p.Count:
	case p.JSON:
		e.Event, e.Private = "message", new(m.Private)
		p.emit(e.with(m.From, line, m.SealedBy))
	default:
		p.out.print(m.From.Name(), line)
	}
	if p.received == p.Count {
		close(p.counted)
	}
	return true
}

// finishOutput waits for a slow reader of the output, but only briefly once the
// user has asked to stop.
func (p *pipe) finishOutput(ctx context.Context) error {
	select {
	case <-p.out.done:
	case <-ctx.Done():
		select {
		case <-p.out.done:
		case <-time.After(time.Second):
			p.out.close()
			p.env.Warnf("the output is not being read, so some lines that arrived were not printed")
			return nil
		}
	}
	if p.out.err != nil {
		return fmt.Errorf("printing a line: %w", p.out.err)
	}
	return nil
}
