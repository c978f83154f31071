// Package pipe joins standard input and output to a group.
package pipe

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/mchannel"
)

// Options are the command's argument and flags.
type Options struct {
	cli.Flags
	Group string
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
}

type pipe struct {
	Options
	env       *cli.Env
	node      *cli.Node
	channel   *mchannel.Channel
	out       *printer
	unheard   unheard
	addressee addressee

	accompanied time.Time // When the sender last saw another member.

	counted chan struct{} // Closed when Count lines are printed.
	read    atomic.Int64  // Lines taken from the input,
	sent    atomic.Int64  // and those of them that were accepted.
	reading atomic.Bool   // The sender is waiting for input.
}

// Run runs a pipe until its options or ctx end it.
func Run(ctx context.Context, env *cli.Env, o Options) error {
	if o.Group == "" || len(o.Group) > limits.Name {
		return cli.BadInputf("a group's name has 1 to %d bytes, not %d", limits.Name, len(o.Group))
	}
	if o.To != "" {
		o.Overrides = append(o.Overrides, cli.Override{Flag: "to", Key: "STRICT_KEYS", Value: "TRUE"})
	}
	node, err := env.StartNode(ctx, o.Flags, "")
	if err != nil {
		return err
	}
	defer node.Close()
	p := &pipe{Options: o, env: env, node: node, counted: make(chan struct{})}
	p.addressee.refused = make(chan error, 1)
	p.channel, err = node.Join(o.Group)
	if err != nil {
		return err
	}
	env.Notef("in the group %q as %s (%s)", o.Group, node.Self(), node.Self().ID())
	switch {
	case cli.IsTerminal(env.Stdout):
		p.out = newPrinter(env.Stdout, forTerminal)
	case o.Raw:
		p.out = newPrinter(env.Stdout, onlyNewlines)
	default:
		p.out = newPrinter(env.Stdout, forFile)
	}
	go p.receive()
	err = p.work(ctx)
	closeErr := node.Close()
	return env.Conclude(ctx, cmp.Or(p.finishOutput(ctx), err, closeErr), p.loss(ctx.Err() != nil))
}

// work returns when it is time to leave.
func (p *pipe) work(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go p.node.AdviseIfAlone(ctx)
	// The sender may outlive this call, since a read cannot be interrupted.
	sender := make(chan error, 1)
	go func() {
		err := p.send(ctx)
		// The lines before a bad one are still owed to the group.
		if ctx.Err() == nil && (p.Quit || err != nil) {
			flushErr := p.flush(ctx)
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
			p.flushBriefly(context.Background(), time.Second)
			return nil
		case <-printed:
			if p.out.err != nil {
				return nil
			}
			printed = nil // The sender has left the channel, and is about to say why.
		case err := <-p.addressee.refused:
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

func (p *pipe) send(ctx context.Context) error {
	if err := p.waitForMembers(ctx); err != nil {
		return err
	}
	discovered := make(chan struct{})
	go func() {
		defer close(discovered)
		p.discover(ctx)
	}()
	if p.To != "" {
		<-discovered // So that a namesake shows.
		if err := p.findAddressee(ctx); err != nil {
			return err
		}
	}
	input := &lineReader{
		in: bufio.NewReaderSize(p.env.Stdin, readSize), limit: mchannel.MaxMessageSize, raw: p.Raw,
		guessed: func(line int) {
			p.env.Warnf("line %d of the input is not UTF-8; such lines are read as Windows-1252, unless you add --raw", line)
		},
	}
	for {
		p.reading.Store(true)
		line, err := input.next()
		p.reading.Store(false)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		p.read.Add(1)
		<-discovered // Only now, so that an empty input does not wait.
		if err := p.sendLine(ctx, line, input.number); err != nil {
			return fmt.Errorf("sending line %d: %w", input.number, err)
		}
		p.sent.Add(1)
	}
}

// receive runs until the channel is left and all that had arrived is printed.
func (p *pipe) receive() {
	defer p.out.close()
	lines, self := 0, p.node.Self()
	named := map[string]string{self.Name(): self.ID()} // The id of the first present with each name.
	var unsealed mchannel.Member
	for event := range p.channel.Events(context.Background()) {
		switch e := event.(type) {
		case mchannel.Message:
			line, ok := p.lineOf(e)
			if !ok {
				continue
			}
			if e.Private && e.SealedBy.IsZero() && e.From != unsealed {
				unsealed = e.From
				p.env.Notef("private lines from %s come in the clear, since it has no key", e.From)
			}
			lines++
			if p.Count == 0 || lines <= p.Count {
				p.out.print(e.From.Name(), line)
			}
			if lines == p.Count {
				close(p.counted)
			}
		case mchannel.Joined:
			p.unheard.endSpell()
			switch {
			case e.Returned:
				p.env.Notef("%s is back", e.Member)
			case e.Restarted:
				p.env.Notef("%s joined again (restarted)", e.Member)
			default:
				p.env.Notef("%s joined", e.Member)
			}
			if other, taken := named[e.Member.Name()]; !taken {
				named[e.Member.Name()] = e.Member.ID()
			} else if other != e.Member.ID() {
				p.env.Notef("%s and %s are both called %q; --name tells their lines apart", other, e.Member.ID(), e.Member.Name())
			}
		case mchannel.Left:
			if named[e.Member.Name()] == e.Member.ID() {
				delete(named, e.Member.Name())
			}
			if e.Clean {
				p.env.Notef("%s left", e.Member)
			} else {
				p.env.Notef("%s is out of reach; its lines may be incomplete", e.Member)
			}
		case mchannel.SelfChanged:
			named[e.New.Name()] = e.New.ID()
		case mchannel.KeyChanged:
			p.keyChanged(e)
		case mchannel.Gap:
			p.env.Warnf("gap: one or more lines from %s are lost for good", e.From)
		}
	}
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
