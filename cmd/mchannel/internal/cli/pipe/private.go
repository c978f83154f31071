package pipe

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

// addressee is the member that To names. The node's keys are strict, so no line goes to one
// whose key has changed.
type addressee struct {
	member  atomic.Pointer[mchannel.Member] // Nil until it is found.
	refused chan error                      // Gets the error if a later run of it is refused.
	checked time.Time
}

// findAddressee waits until the member is in the view and has proved its key.
func (p *pipe) findAddressee(ctx context.Context) error {
	const step = 50 * time.Millisecond
	for start, noted := time.Now(), false; ctx.Err() == nil; time.Sleep(step) {
		m, err := p.channel.Lookup(p.To)
		switch {
		case errors.Is(err, mchannel.ErrAmbiguous):
			return cli.BadInputf("--to: %w", err)
		case m == p.node.Self():
			return cli.BadInputf("--to: %q is this node itself; give one of the two another --name", p.To)
		case err == nil:
			err = p.identify(ctx, m)
		}
		switch waited := time.Since(start); {
		case !errors.Is(err, mchannel.ErrNoMember) && !errors.Is(err, context.DeadlineExceeded):
			return err
		case p.Quit && waited >= max(p.Linger, cli.AdviceDelay):
			return fmt.Errorf("%w: gave up waiting for %q to join %q (--linger)%s", mchannel.ErrUndelivered, p.To, p.Group, p.whoIsHere())
		case waited >= cli.AdviceDelay && !noted:
			noted = true
			p.env.Notef("holding the input until %q is in %q%s", p.To, p.Group, p.whoIsHere())
		}
	}
	return ctx.Err()
}

func (p *pipe) whoIsHere() string {
	if others := p.channel.Within(math.MaxInt); len(others) > 0 {
		return "; the members are " + listOf(others)
	}
	return ""
}

// identify does not wait for long, since the member may have gone and be back under another id.
func (p *pipe) identify(ctx context.Context, m mchannel.Member) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	key, err := p.channel.Identify(ctx, m)
	if err != nil {
		return p.ExplainRefusal(m, err)
	}
	p.addressee.member.Store(&m)
	if key.IsZero() {
		p.env.Warnf("%s has no key, like all nodes of the first release, so the lines go in the clear", m)
	} else {
		p.env.Notef("sealing the lines for %s, whose key is %s", m, key)
	}
	return nil
}

// sendPrivate sends a line to the addressee. If that has left, the line waits for its next run.
func (p *pipe) sendPrivate(ctx context.Context, line []byte) error {
	for {
		m := *p.addressee.member.Load()
		if !p.replaced(m) {
			if err := p.channel.SendTo(ctx, m, line); !errors.Is(err, mchannel.ErrNoMember) {
				return p.ExplainRefusal(m, err)
			}
		}
		if err := p.findAddressee(ctx); err != nil {
			return err
		}
	}
}

// replaced reports whether the name has passed from m to another id, as when a program that
// keeps no state restarts. It does not ask for each line of a burst.
func (p *pipe) replaced(m mchannel.Member) bool {
	if time.Since(p.addressee.checked) < time.Millisecond {
		return false
	}
	p.addressee.checked = time.Now()
	other, err := p.channel.Lookup(p.To)
	return err == nil && other.ID() != m.ID() && other != p.node.Self()
}

// keyChanged ends the pipe if lines that it has taken may have been refused.
func (p *pipe) keyChanged(e mchannel.KeyChanged) {
	if m := p.addressee.member.Load(); m != nil && e.Refused && m.ID() == e.Member.ID() {
		select {
		case p.addressee.refused <- p.ExplainRefusal(e.Member, mchannel.ErrKeyChanged):
		default:
		}
	}
}
