package pipe

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/mchannel"
)

// flush waits until all that was sent is acknowledged. It gives up only on members
// that have stayed out of reach for Linger; the others still get everything.
func (p *pipe) flush(ctx context.Context) error {
	const step, quiet = 250 * time.Millisecond, 3 * time.Second
	start, said := time.Now(), ""
	for {
		missing, err := p.tryFlush(ctx, step)
		if missing == nil {
			return err
		}
		waited, lost, news := time.Since(start), missing.Absent, describe(missing)
		if len(lost) > 0 && min(waited, p.roster.awayFor(lost)) >= p.Linger {
			if err := p.channel.Leave(ctx); err != nil {
				return err
			}
			return fmt.Errorf("not everything was delivered: gave up on %s, out of reach for %v (--linger)", listOf(lost), p.Linger)
		}
		if len(lost) > 0 {
			news += fmt.Sprintf("; out of reach, and given %v to return: %s", p.Linger, listOf(lost))
		}
		if waited >= quiet && news != said {
			said = news
			p.env.Notef("waiting: %s", news)
		}
	}
}

// tryFlush says who is missing if the time ran out, and else how Flush ended.
func (p *pipe) tryFlush(ctx context.Context, limit time.Duration) (missing *mchannel.UnacknowledgedError, err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if err = p.channel.Flush(ctx); errors.Is(err, context.DeadlineExceeded) && errors.As(err, &missing) {
		return missing, nil
	}
	return nil, err
}

func describe(missing *mchannel.UnacknowledgedError) string {
	if members := slices.Concat(missing.Absent, missing.Present); len(members) > 0 {
		return "no acknowledgement from " + listOf(members)
	}
	return "some lines are still queued"
}

func listOf(members []mchannel.Member) string {
	var names []string
	for _, m := range members {
		names = append(names, strconv.Quote(m.Name()))
	}
	slices.Sort(names)
	return cli.List(names)
}

// flushBriefly warns of what is not acknowledged within limit.
func (p *pipe) flushBriefly(ctx context.Context, limit time.Duration) {
	if p.sent.Load() == 0 {
		return
	}
	if missing, err := p.tryFlush(ctx, limit); missing != nil {
		p.env.Warnf("leaving, though %s", describe(missing))
	} else if errors.Is(err, mchannel.ErrUndelivered) {
		p.env.Warnf("%v", err)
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
	p.flushBriefly(ctx, grace)
	return nil
}

// roster follows who is in the view, and who went out of reach.
type roster struct {
	present atomic.Int64 // The other members in the view.

	mu   sync.Mutex
	away map[string]time.Time // Since when, by id.
}

// join reports whether the member was out of reach.
func (r *roster) join(m mchannel.Member) (back bool) {
	r.present.Add(1)
	r.mu.Lock()
	defer r.mu.Unlock()
	_, back = r.away[m.ID()]
	delete(r.away, m.ID())
	return back
}

func (r *roster) leave(e mchannel.Left) {
	r.present.Add(-1)
	if e.Clean {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.away == nil {
		r.away = map[string]time.Time{}
	}
	const most = 4096
	for id, since := range r.away {
		if len(r.away) >= most || time.Since(since) > 6*delivery.DefaultHistory {
			delete(r.away, id)
		}
	}
	r.away[e.Member.ID()] = time.Now()
}

// awayFor returns for how long all of members have been out of reach.
func (r *roster) awayFor(members []mchannel.Member) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	away := time.Duration(math.MaxInt64)
	for _, m := range members {
		if since, known := r.away[m.ID()]; known {
			away = min(away, time.Since(since))
		}
	}
	return away
}
