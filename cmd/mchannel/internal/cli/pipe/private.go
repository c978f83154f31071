package pipe

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// addressee is the member that To names. The node's keys are strict, so no line goes to one
// whose key has changed.
type addressee struct {
	member  atomic.Pointer[mchannel.Member] // Nil until it is found.
	checked time.Time
}

// findAddressee waits until the member is in the view and has proved its key.
func (l *live) findAddressee(ctx context.Context) error {
	return l.awaitAddressee(ctx, fmt.Sprintf("%q to join %q", l.To, l.Group), fmt.Sprintf("%q is in %q", l.To, l.Group), func() error {
		m, key, err := l.identify(ctx, l.To)
		if err != nil {
			return err
		}
		l.addressee.member.Store(&m)
		if key.IsZero() {
			l.env.Warnf("%s has no key, like all nodes of the first release, so the lines go in the clear", m)
		} else {
			l.noteSealing(m, key)
		}
		return nil
	})
}

// sendPrivate sends a line to the addressee. If that has left, the line waits for its next run.
func (l *live) sendPrivate(ctx context.Context, line []byte, options []mchannel.SendOption) error {
	for {
		m := *l.addressee.member.Load()
		if !l.replaced(m) {
			if err := l.channel.SendTo(ctx, m, line, options...); !errors.Is(err, mchannel.ErrNoMember) {
				return l.ExplainRefusal(m, err)
			}
		}
		if err := l.findAddressee(ctx); err != nil {
			return err
		}
	}
}

// replaced reports whether the name has passed from m to another id, as when a program that
// keeps no state restarts. It does not ask for each line of a burst.
func (l *live) replaced(m mchannel.Member) bool {
	if time.Since(l.addressee.checked) < time.Millisecond {
		return false
	}
	l.addressee.checked = time.Now()
	other, err := l.channel.Lookup(l.To)
	return err == nil && other.ID() != m.ID() && other != l.node.Self()
}

// keyChanged ends the pipe if lines that it has taken may have been refused.
func (l *live) keyChanged(e mchannel.KeyChanged) {
	if m := l.addressee.member.Load(); m != nil && e.Refused && m.ID() == e.Member.ID() {
		l.fail(l.ExplainRefusal(e.Member, mchannel.ErrKeyChanged))
	}
}
