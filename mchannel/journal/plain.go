package journal

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/mchannel"
)

// plain serves the members that keep no journal. They are in the plain group alone. While there
// is one, each entry is also sent there as it is, and members that keep a journal ignore that copy.
type plain struct {
	channel *mchannel.Channel // Nil for a mailbox.
	// delegate, if set, does all that is described here.
	delegate func(event mchannel.Event, keeps bool)
	// keepers has the members whose latest run has been seen to keep a journal.
	keepers map[mchannel.Member]bool
	// awayUntil is when the channel stops keeping messages for a plain member that is out of reach.
	awayUntil time.Duration
	// The own entries after the position sent, and up to owed, are yet to be sent.
	sent, owed replica.Position
	sending    bool
}

// maxKeepers is about as many members as a channel remembers.
const maxKeepers = 2 * delivery.MaxAway

func (p *plain) note(m mchannel.Member, keeps bool) {
	if !keeps {
		delete(p.keepers, m)
		return
	}
	if len(p.keepers) >= maxKeepers && !p.keepers[m] {
		clear(p.keepers)
	}
	p.keepers[m] = true
}

func (j *Journal) keepsJournal(m mchannel.Member) bool {
	return m == j.node.Self() || friend.Of(j.node).KeepsJournal(j.plain.channel, j.channel, m)
}

// ofKeeper reports whether an event of the plain group brings a member that keeps a journal, or its
// message. It is asked as the event comes, since the member may have left by the time of its step.
func (j *Journal) ofKeeper(event mchannel.Event) bool {
	switch e := event.(type) {
	case mchannel.Joined:
		return j.keepsJournal(e.Member)
	case mchannel.Message:
		return j.keepsJournal(e.From)
	}
	return false
}

func (j *Journal) handlePlain(event mchannel.Event, keeps bool) {
	p := &j.plain
	switch e := event.(type) {
	case mchannel.Joined:
		p.note(e.Member, keeps || e.Returned && p.keepers[e.Member])
	case mchannel.Left:
		if !p.keepers[e.Member] && !e.Clean {
			p.awayUntil = j.home.Loop.Elapsed() + delivery.DefaultHistory
		}
	case mchannel.Message:
		if !keeps && !p.keepers[e.From] {
			j.replica.Hear(authorOf(e), e.Private, e.Data)
		}
	case mchannel.Gap:
		if !p.keepers[e.From] {
			j.replica.Miss()
		}
	}
}

// plainMembers returns those in the view that keep no journal.
func (j *Journal) plainMembers() []mchannel.Member {
	if j.plain.channel == nil {
		return nil
	}
	return slices.DeleteFunc(j.plain.channel.View(), func(m mchannel.Member) bool { return j.plain.keepers[m] || j.keepsJournal(m) })
}

// owePlain is told of the entries after a position, which have just been appended.
func (j *Journal) owePlain(after replica.Position) {
	p := &j.plain
	if p.delegate != nil || j.home.Loop.Elapsed() >= p.awayUntil && len(j.plainMembers()) == 0 {
		return
	}
	if p.sent >= p.owed {
		p.sent = after
	}
	p.owed = j.replica.Last()
}

func (j *Journal) sendPlain() {
	if p := &j.plain; !p.sending && p.sent < p.owed {
		p.sending = true
		j.spawn(j.copyEntries)
	}
}

func (j *Journal) copyEntries() {
	p := &j.plain
	for more := true; more; {
		var page []replica.Event
		var members []mchannel.Member
		err := j.look(func() {
			page = slices.DeleteFunc(j.replica.Page(p.sent), func(e replica.Event) bool { return e.Position > p.owed })
			members, p.sent = j.plainMembers(), p.owed
			if len(page) > 0 {
				p.sent = page[len(page)-1].Position
			}
		})
		for _, e := range page {
			// A member that leaves meanwhile is owed nothing, and ErrClosed ends the next look.
			switch {
			case e.Kind != replica.Entry || !e.Own:
			case e.Private:
				j.copyPrivate(e, members)
			default:
				_ = p.channel.Send(j.alive, e.Data)
			}
		}
		j.mu.Lock()
		more = err == nil && p.sent < p.owed
		p.sending = more
		j.wake()
		j.mu.Unlock()
	}
}

// identifyTime is how long a private entry's copy waits for a member to prove its key.
const identifyTime = 5 * time.Second

// copyPrivate sends an entry to the member that proves its receiver's key. Only those with
// the name or the id of that key's contact are asked.
func (j *Journal) copyPrivate(e replica.Event, members []mchannel.Member) {
	contacts, _ := j.node.Identity().Contacts() // After a failure to read them, it has those in memory.
	for _, m := range members {
		if !slices.ContainsFunc(contacts, func(c mchannel.Contact) bool {
			return (c.Member.ID() == m.ID() || c.Member.Name() == m.Name()) && c.Key.Fingerprint() == e.To
		}) {
			continue
		}
		ctx, cancel := j.within(j.alive, identifyTime)
		key, err := j.plain.channel.Identify(ctx, m)
		cancel()
		if err == nil && key.Fingerprint() == e.To {
			_ = j.plain.channel.SendTo(j.alive, m, e.Data)
		}
	}
}

// flushPlain waits for the plain members in the view. The channel's Flush would also wait for
// those that are out of reach.
func (j *Journal) flushPlain(ctx context.Context) error {
	const step = 250 * time.Millisecond
	for j.plain.channel != nil {
		short, cancel := j.within(ctx, step)
		err := j.plain.channel.Flush(short)
		cancel()
		var waiting *mchannel.UnacknowledgedError
		switch {
		case errors.Is(err, mchannel.ErrClosed):
			return err
		case !errors.As(err, &waiting) || len(waiting.Present) == 0 && len(waiting.Absent) > 0:
			return nil
		case ctx.Err() != nil:
			return &mchannel.UnacknowledgedError{Present: waiting.Present, Err: ctx.Err()}
		}
	}
	return nil
}
