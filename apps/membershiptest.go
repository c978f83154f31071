package apps

import (
	"context"
	"io"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/mchannel"
)

// MembershipTest is an [Application] that stays in the group, joins and leaves two
// more (its name with "-a" and "-b"), and prints each view as it changes. It is in
// the first for 15 s at a time and in the second for 30 s, and out for as long.
func MembershipTest(ctx context.Context, node *mchannel.Node, group string, out io.Writer) error {
	s := newSample(ctx, node, out)
	ch, err := s.join(group)
	if err != nil {
		return err
	}
	s.reportViews(ch)
	stem := strings.ToValidUTF8(group[:min(len(group), limits.Name-len("-a"))], "")
	s.comeAndGo(stem+"-a", 15*time.Second)
	s.comeAndGo(stem+"-b", 30*time.Second)
	return nil
}

func (s *sample) comeAndGo(group string, stay time.Duration) {
	var ch *mchannel.Channel
	s.repeat(s.share(stay/3), func() time.Duration {
		var err error
		if ch != nil {
			err, ch = ch.Leave(s.ctx), nil
			s.say("left %s", group)
		} else if ch, err = s.node.Join(group); err == nil {
			s.say("joined %s", group)
			s.reportViews(ch)
		}
		if err != nil {
			s.say("%s: %v", group, err)
		}
		return stay
	})
}

// reportViews prints the view shortly after it changes, once for a burst of changes.
func (s *sample) reportViews(ch *mchannel.Channel) {
	var due atomic.Bool
	ch.Listen(func(event mchannel.Event) {
		switch event.(type) {
		case mchannel.Joined, mchannel.Left:
			if due.Swap(true) {
				return
			}
			s.node.After(time.Second/2, func() {
				due.Store(false)
				if view := ch.View(); len(view) > 0 {
					s.say("view of %s (%d): %s", ch.Group(), len(view), names(view))
				}
			})
		}
	})
}
