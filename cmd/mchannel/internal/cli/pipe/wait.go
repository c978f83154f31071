package pipe

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func (p *pipe) waitForMembers(ctx context.Context) error {
	short, cancel := context.WithTimeout(ctx, cli.AdviceDelay)
	defer cancel()
	if err := p.channel.WaitFor(short, p.Wait); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	// A misspelt name is the usual cause.
	var others []string
	for _, peer := range p.node.Topology().Peers {
		for _, group := range peer.Groups {
			if group != p.Group {
				others = append(others, fmt.Sprintf("%q", group))
			}
		}
	}
	hint := ""
	slices.Sort(others)
	if len(others) > 0 {
		hint = "; other groups heard: " + cli.List(slices.Compact(others))
	}
	p.env.Notef("holding the input until %q has %d members; it has %d%s", p.Group, p.Wait, len(p.channel.View()), hint)
	return p.channel.WaitFor(ctx, p.Wait)
}

// discover gives a node that has just started the time to find the members that are running,
// unless Wait has said how many to expect. It returns once there is one and nobody new has
// been heard of for a moment, or when a pipe that only counts is about to leave.
func (p *pipe) discover(ctx context.Context) {
	const step, settled, longest = 50 * time.Millisecond, 750 * time.Millisecond, 3 * time.Second
	counted := p.counted
	if p.Quit {
		counted = nil
	}
	start := time.Now()
	changed, known := start, 0
	for p.Wait == 0 && time.Since(start) < longest {
		members := len(p.channel.View())
		if now := members + len(p.node.Topology().Peers); now != known {
			changed, known = time.Now(), now
		}
		if members > 1 && time.Since(changed) >= settled {
			return
		}
		select {
		case <-time.After(step):
		case <-counted:
			return
		case <-ctx.Done():
			return
		}
	}
}
