package pipe

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

func (p *pipe) waitForMembers(ctx context.Context) error {
	short, cancel := context.WithTimeout(ctx, cli.AdviceDelay)
	defer cancel()
	if err := p.way.waitFor(short, p.Wait); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	p.env.Notef("holding the input until %q has %d members; it has %d%s", p.Group, p.Wait, p.way.size(), p.otherGroups())
	return p.way.waitFor(ctx, p.Wait)
}

// otherGroups ends a note on members that are lacking, for which a misspelt name is the usual cause.
func (p *pipe) otherGroups() string {
	var others []string
	for _, peer := range p.node.Topology().Peers {
		for _, group := range peer.Groups {
			if name := strings.TrimPrefix(group, "journal:"); name != p.Group && peer.Hops != 0 {
				others = append(others, strconv.Quote(name))
			}
		}
	}
	if others == nil {
		return ""
	}
	slices.Sort(others)
	return "; other groups heard: " + cli.List(slices.Compact(others))
}

// discover gives a node that has just started the time to find the members that are running,
// unless Wait has said how many to expect. It returns once there is one and nobody new has
// been heard of for a moment, or when a pipe that only counts is about to leave.
func (p *pipe) discover(ctx context.Context) {
	// Each step copies the whole topology, and the garbage of many would stay resident.
	const step, settled, longest = 250 * time.Millisecond, 750 * time.Millisecond, 3 * time.Second
	counted := p.counted
	if p.Quit {
		counted = nil
	}
	start := time.Now()
	changed, known := start, 0
	for p.Wait == 0 && time.Since(start) < longest {
		members := p.way.size()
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
	if p.Wait == 0 && p.way.size() == 1 {
		if others := p.otherGroups(); others != "" {
			p.env.Notef("nobody else is in %q%s", p.Group, others)
		}
	}
}

// discovery returns a channel that is closed when [pipe.discover] has ended.
func (p *pipe) discovery(ctx context.Context) <-chan struct{} {
	discovered := make(chan struct{})
	go func() {
		defer close(discovered)
		p.discover(ctx)
	}()
	return discovered
}

// awaitAddressee calls find until that has found the member that To names. Its notes say that
// it is waiting for this, or holding the input until that.
func (p *pipe) awaitAddressee(ctx context.Context, this, that string, find func() error) error {
	const step = 50 * time.Millisecond
	for start, noted := time.Now(), false; ctx.Err() == nil; time.Sleep(step) {
		switch err, waited := find(), time.Since(start); {
		case errors.Is(err, mchannel.ErrAmbiguous):
			return cli.BadInputf("--to: %w", err)
		case !errors.Is(err, mchannel.ErrNoMember) && !errors.Is(err, context.DeadlineExceeded):
			return err
		case p.Quit && waited >= max(p.Linger, cli.AdviceDelay):
			return fmt.Errorf("%w: gave up waiting for %s (--linger)%s", mchannel.ErrUndelivered, this, p.whoIsHere())
		case waited >= cli.AdviceDelay && !noted:
			noted = true
			p.env.Notef("holding the input until %s%s", that, p.whoIsHere())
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

// identify has the member in view of that name prove its key. It does not wait for long,
// since the member may have gone and be back under another id.
func (p *pipe) identify(ctx context.Context, name string) (m mchannel.Member, key mchannel.PublicKey, err error) {
	m, err = p.channel.Lookup(name)
	if err != nil {
		return m, key, err
	} else if m == p.node.Self() {
		return m, key, cli.BadInputf("--to: %q is this node itself; give one of the two another --name", name)
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	key, err = p.channel.Identify(ctx, m)
	return m, key, p.ExplainRefusal(m, err)
}

func (p *pipe) noteSealing(m mchannel.Member, key mchannel.PublicKey) {
	p.env.Notef("sealing the lines for %s, whose key is %s", m, key)
}
