package pipe

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

// unheard counts the lines that were sent with nobody else in the view, and that nobody has.
// The channel sees no loss in those, since they were promised to nobody.
//
// Only the first line of each such spell is tracked. A member that has it has returned, and
// the channel then answers for the rest.
type unheard struct {
	mu      sync.Mutex
	lines   int
	spell   *int // How many of them the current spell has, or nil.
	pending int  // Spells whose receipt has not told yet.
}

func (u *unheard) endSpell() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.spell = nil
}

// send sends a line to a view that is empty. If that starts a spell, begun gets the members
// that the line is kept for.
func (u *unheard) send(ctx context.Context, ch *mchannel.Channel, line []byte, track func(mchannel.Receipt), begun func(away []mchannel.Member)) error {
	u.mu.Lock()
	spell, starts := u.spell, u.spell == nil
	if starts {
		spell = new(0)
		track = u.track(spell, track, begun)
		u.spell = spell
		u.pending++
	}
	*spell++
	u.lines++
	u.mu.Unlock()

	err := ch.Send(ctx, line, tracking(track)...)
	u.mu.Lock()
	defer u.mu.Unlock()
	if err != nil && *spell > 0 {
		*spell--
		u.lines--
	}
	if err != nil && starts {
		u.pending--
	}
	return err
}

func tracking(track func(mchannel.Receipt)) []mchannel.SendOption {
	if track == nil {
		return nil
	}
	return []mchannel.SendOption{mchannel.Track(track)}
}

func (u *unheard) track(spell *int, also func(mchannel.Receipt), begun func(away []mchannel.Member)) func(mchannel.Receipt) {
	first, told := true, false
	return func(r mchannel.Receipt) {
		if also != nil {
			defer also(r)
		}
		if first && r.Reached == 0 {
			begun(r.Lack)
		}
		first = false
		if told || r.Reached == 0 && !r.Done {
			return
		}
		told = true
		u.mu.Lock()
		defer u.mu.Unlock()
		u.pending--
		if r.Reached > 0 {
			u.lines -= *spell
			*spell, u.spell = 0, nil
		}
	}
}

// awaitReceipts is for a channel that has been left, whose last receipts may still be on their way.
func awaitReceipts(done func() bool) {
	for start := time.Now(); !done() && time.Since(start) < time.Second; {
		time.Sleep(time.Millisecond)
	}
}

// count is called once the node has closed.
func (u *unheard) count() (lines int) {
	awaitReceipts(func() bool {
		u.mu.Lock()
		defer u.mu.Unlock()
		lines = u.lines
		return u.pending == 0
	})
	return lines
}

// alone reports whether nobody else is in the view. It asks the channel, since events lag
// behind a slow output, but not for each line of a burst.
func (l *live) alone() bool {
	if time.Since(l.accompanied) < time.Millisecond {
		return false
	}
	if len(l.channel.View()) <= 1 {
		return true
	}
	l.accompanied = time.Now()
	return false
}

func (l *live) sendLine(ctx context.Context, o outgoing, track func(mchannel.Receipt)) error {
	switch {
	case o.To != nil:
		m, err := l.findMember(*o.To)
		if err != nil {
			return err
		}
		return l.channel.SendTo(ctx, m, o.data, tracking(track)...)
	case l.To != "":
		return l.sendPrivate(ctx, o.data, tracking(track))
	case !l.alone():
		return l.channel.Send(ctx, o.data, tracking(track)...)
	}
	number := o.line
	return l.unheard.send(ctx, l.channel, o.data, track, func(away []mchannel.Member) {
		if len(away) > 0 {
			l.env.Notef("all others are out of reach, from line %d: these lines are kept for the return of %s", number, listOf(away))
		} else {
			l.env.Warnf("sending to an empty group, from line %d: members that join %q later will not get these lines (--wait 2 holds them)", number, l.Group)
		}
	})
}

// loss returns what was left undelivered, once the node has closed, or nil. Input that
// Count leaves unsent is no loss: the user asked to stop there.
func (l *live) loss(interrupted bool) error {
	var parts []string
	if err := l.channel.Undelivered(); err != nil {
		parts = append(parts, strings.TrimPrefix(err.Error(), mchannel.ErrUndelivered.Error()+": "))
	}
	if lines := l.unheard.count(); lines > 0 {
		parts = append(parts, "nobody got "+cli.Count(lines, "line"))
	}
	if read, sent := l.read.Load(), l.sent.Load(); interrupted && read > sent {
		parts = append(parts, fmt.Sprintf("the input from line %d on was not sent", sent+1))
	}
	if len(parts) == 0 {
		return nil
	}
	return fmt.Errorf("%w: %s", mchannel.ErrUndelivered, strings.Join(parts, "; "))
}
