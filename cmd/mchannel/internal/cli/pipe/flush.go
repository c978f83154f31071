package pipe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

// flush waits until all that was sent is acknowledged. It gives up only on members
// that have stayed out of reach for Linger; the others still get everything.
func (l *live) flush(ctx context.Context) error {
	const step, quiet = 250 * time.Millisecond, 3 * time.Second
	start, said := time.Now(), ""
	var away map[mchannel.Member]time.Time // Since when.
	for {
		latest := time.Now()
		missing, err := l.tryFlush(ctx, step)
		if missing == nil {
			return err
		}
		waited, lost, news := time.Since(start), missing.Absent, describe(missing)
		away, latest = stillAway(away, lost, latest)
		if len(lost) > 0 && time.Since(latest) >= l.Linger {
			if err := l.channel.Leave(ctx); err != nil {
				return err
			}
			return fmt.Errorf("not everything was delivered: gave up on %s, out of reach for %v (--linger)", listOf(lost), l.Linger)
		}
		if len(lost) > 0 {
			news += fmt.Sprintf("; out of reach, and given %v to return: %s", l.Linger, listOf(lost))
		}
		if waited >= quiet && news != said {
			said = news
			l.env.Notef("waiting: %s", news)
		}
	}
}

// stillAway returns since when each of lost has been out of reach, which is now for those
// that were not before, and the latest of those times.
func stillAway(before map[mchannel.Member]time.Time, lost []mchannel.Member, now time.Time) (away map[mchannel.Member]time.Time, latest time.Time) {
	away = map[mchannel.Member]time.Time{}
	for _, m := range lost {
		away[m] = cmp.Or(before[m], now)
		if away[m].After(latest) {
			latest = away[m]
		}
	}
	return away, latest
}

// tryFlush says who is missing if the time ran out, and else how Flush ended. Losses are left
// to [live.loss].
func (l *live) tryFlush(ctx context.Context, limit time.Duration) (missing *mchannel.UnacknowledgedError, err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if err = l.channel.Flush(ctx); errors.Is(err, context.DeadlineExceeded) && errors.As(err, &missing) {
		return missing, nil
	} else if errors.Is(err, mchannel.ErrUndelivered) {
		return nil, nil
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

// flushBriefly warns of the members out of reach that it cannot wait for. Those in reach get
// more time as the node closes.
func (l *live) flushBriefly(ctx context.Context, limit time.Duration) {
	if missing, _ := l.tryFlush(ctx, limit); missing != nil && len(missing.Absent) > 0 {
		l.env.Warnf("leaving without waiting for %s, out of reach", listOf(missing.Absent))
	}
}
