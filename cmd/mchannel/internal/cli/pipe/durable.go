package pipe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// durable is the way through a journal. Its input is in append.go, and its output in follow.go.
type durable struct {
	*pipe
	journal  *journal.Journal
	follower *follower
	sending  sync.Mutex // Held by send, which ends soon after its ctx.
}

func startDurable(p *pipe) (way, error) {
	j, err := p.node.OpenJournal(p.Group, false)
	if err != nil {
		return nil, err
	}
	p.channel = j.Channel()
	p.startRoll()
	p.channel.Listen(p.note)
	for _, m := range p.channel.View() { // The journal has had the first events to itself.
		p.note(mchannel.Joined{Member: m})
	}
	f, err := startFollower(p, j)
	if err != nil {
		return nil, cmp.Or(err, j.Close())
	}
	return &durable{pipe: p, journal: j, follower: f}, nil
}

func (d *durable) size() int { return len(d.journal.Members()) + 1 }

func (d *durable) waitFor(ctx context.Context, members int) error {
	for d.size() < members && cli.Sleep(ctx, 20*time.Millisecond) {
	}
	return ctx.Err()
}

func (d *durable) flush(ctx context.Context) error {
	const quiet = 3 * time.Second
	defer time.AfterFunc(quiet, func() {
		d.env.Notef("waiting: still exchanging lines with %s", listOf(d.journal.Members()))
	}).Stop()
	limit := max(d.Linger, time.Second)
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	err := d.journal.Flush(limited)
	if missing, ok := errors.AsType[*mchannel.UnacknowledgedError](err); ok && ctx.Err() == nil {
		members := missing.Present
		if len(members) == 0 { // They lack nothing, but this node does.
			members = d.journal.Members()
		}
		return fmt.Errorf("gave up on the exchange with %s after %v (--linger); the input is stored, and the next run goes on with it", listOf(members), limit)
	}
	return err
}

// flushBriefly warns of nothing, since what is left waits for the next meeting.
func (d *durable) flushBriefly(ctx context.Context, limit time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	_ = d.journal.Flush(ctx)
}

func (d *durable) finish(ctx context.Context, err error) error {
	d.sending.Lock()
	defer d.sending.Unlock()
	var loss error
	if read, sent := d.read.Load(), d.sent.Load(); read > sent && err == nil {
		loss = fmt.Errorf("the input from line %d on was not stored", sent+1)
	}
	outputErr := d.follower.finish(ctx)
	return d.env.Conclude(ctx, cmp.Or(err, outputErr, d.journal.Close(), d.node.Close()), loss)
}
