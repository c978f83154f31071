package journal

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal/internal/exchange"
)

// Journal is a node's copy of one group's entries. Its methods are safe from any goroutine. Once
// it is closed they return [mchannel.ErrClosed], and once its file shows damage [ErrDamaged].
type Journal struct {
	node    *mchannel.Node
	home    host.Home
	channel *mchannel.Channel // In which journals talk.
	alive   context.Context
	cancel  func()
	changed loop.Signal // Raised after each step. It is used inside the node's loop.
	inbox   inbox

	// mu is never held while waiting, as virtual time requires, nor taken inside the node's loop.
	mu        sync.Mutex
	store     store.Store
	replica   *replica.Replica
	exchange  *exchange.Exchange
	ended     error
	failure   error  // The last of a step.
	unwatch   func() // Keeps the node's end from closing the journal again.
	warnAt    time.Duration
	wakeAt    time.Duration
	stopTimer func()
	outbox    outbox
	plain     plain
}

// Append writes entries for the whole group, each of up to [mchannel.MaxMessageSize] bytes. After
// nil they are on disk, and after an error none was sent. It does not wait for the network.
//
// An entry that no other member has is never dropped. If such entries fill this member's share,
// the error is [mchannel.ErrFull] until another member has fetched them, as after [Journal.Flush].
func (j *Journal) Append(data ...[]byte) ([]ID, error) { return j.append("", data) }

// AppendTo is Append for entries that only the holder of a key can read, such as a contact or the
// author of an entry. The other members carry them until they have [Arrived]. The error is
// [mchannel.ErrKeyChanged] if that key's contact has changed, until that is accepted or verified.
func (j *Journal) AppendTo(key mchannel.PublicKey, data ...[]byte) ([]ID, error) {
	if key.IsZero() {
		return nil, fmt.Errorf("%w: a private entry needs its receiver's key", mchannel.ErrNoMember)
	}
	contacts, err := j.node.Identity().Contacts()
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(contacts, func(c mchannel.Contact) bool { return c.Key == key && c.Changed }); i >= 0 {
		return nil, fmt.Errorf("%w: a node has come as %q with %v; ask which key is right, and verify that one",
			mchannel.ErrKeyChanged, contacts[i].Member.Name(), contacts[i].Offered)
	}
	return j.append(identity.KeyOf(key), data)
}

func (j *Journal) append(to identity.Key, data [][]byte) ([]ID, error) {
	for _, d := range data {
		if limit := min(replica.MaxSize, j.replica.MaxBytes/4); int64(len(d)) > limit {
			return nil, fmt.Errorf("%w: it has %d bytes, and the limit of this journal is %d", mchannel.ErrTooLarge, len(d), limit)
		}
	}
	ids := make([]ID, 0, len(data))
	err := j.step(func() {
		first := j.replica.Last()
		for _, d := range data {
			ids = append(ids, ID{j.replica.Append(to, d)})
		}
		j.owePlain(first)
	})
	if errors.Is(err, replica.ErrFull) {
		return nil, fullError{err}
	} else if err != nil {
		return nil, err
	}
	return ids, nil
}

// fullError is mchannel.ErrFull without its words, which blame the network.
type fullError struct{ error }

func (fullError) Is(target error) bool { return target == mchannel.ErrFull }

// Read yields the events after a position, up to the present end. An error is the last that
// it yields.
func (j *Journal) Read(after Position) iter.Seq2[Event, error] {
	return j.events(after, func(after replica.Position) (page []replica.Event, err error) {
		err = j.look(func() { page = j.replica.Page(after) })
		return page, err
	})
}

// Follow is Read, but waits for more. It ends without an error when ctx does, or the journal closes.
func (j *Journal) Follow(ctx context.Context, after Position) iter.Seq2[Event, error] {
	events := j.events(after, func(after replica.Position) (page []replica.Event, err error) {
		err = j.await(ctx, func() bool {
			page = j.replica.Page(after)
			return len(page) > 0
		})
		if errors.Is(err, mchannel.ErrClosed) || err != nil && errors.Is(err, ctx.Err()) {
			return nil, nil
		}
		return page, err
	})
	return func(yield func(Event, error) bool) {
		events(func(e Event, err error) bool { return ctx.Err() == nil && yield(e, err) })
	}
}

func (j *Journal) events(after Position, next func(replica.Position) ([]replica.Event, error)) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		var p people
		for e, err := range replica.Pages(replica.Position(after), next) {
			if err != nil {
				yield(nil, err)
			} else if !yield(p.event(e), nil) {
				return
			}
		}
	}
}

// ErasePrivate removes from this member's copy the private entries at some positions, and leaves no
// gap. An own entry that has not arrived is still carried to its receiver. Any other event stays,
// and so does an entry with a zero ID. The room that is freed in the file is not overwritten at once.
func (j *Journal) ErasePrivate(at ...Position) error {
	return j.step(func() {
		for _, p := range at {
			j.replica.Erase(replica.Position(p))
		}
	})
}

// Position returns what [Journal.SetPosition] has stored for a reader, or zero.
func (j *Journal) Position(reader string) (p Position, err error) {
	if len(reader) > limits.Name {
		return 0, nil
	}
	err = j.look(func() { p = Position(j.replica.Mark(reader)) })
	return p, err
}

// SetPosition stores how far a reader has got, under any name of up to 255 bytes. Each call
// writes to the disk, so a fast reader makes it for many events at once.
func (j *Journal) SetPosition(reader string, p Position) error {
	if len(reader) > limits.Name {
		return fmt.Errorf("the reader's name has %d bytes; the limit is %d", len(reader), limits.Name)
	}
	return j.step(func() { j.replica.SetMark(reader, replica.Position(p)) })
}

// Members returns the other members that can be reached, with or without a journal.
func (j *Journal) Members() (members []mchannel.Member) {
	self, views := j.node.Self(), j.channel.View()
	if j.plain.channel != nil {
		views = append(views, j.plain.channel.View()...)
	}
	for _, m := range views {
		if m != self && !slices.Contains(members, m) {
			members = append(members, m)
		}
	}
	return members
}

// Channel returns the plain channel of the group, for its view and its events, and for messages
// that are not to be kept. Those are no entries to the members that keep a journal. It is left
// when the journal closes. The journal reads it too, so a reader gets events only from its own start.
func (j *Journal) Channel() *mchannel.Channel { return j.plain.channel }

// closeGrace is how long Close waits for what is on its way.
const closeGrace = 2 * time.Second

// Close leaves the group and closes the file. It gives new entries two seconds to get out.
// Those that do not are handed on by a later run. Closing twice does no harm.
func (j *Journal) Close() error {
	ctx, cancel := j.within(context.Background(), closeGrace)
	defer cancel()
	_ = j.await(ctx, j.sent) // It closes either way.
	err := j.end(mchannel.ErrClosed)
	j.leave(ctx)
	return err
}

// leave leaves in the opposite order of joining.
func (j *Journal) leave(ctx context.Context) {
	for _, c := range []*mchannel.Channel{j.plain.channel, j.channel} {
		if c != nil {
			_ = c.Leave(ctx) // It leaves either way.
		}
	}
}

// within is context.WithTimeout by the node's time.
func (j *Journal) within(ctx context.Context, d time.Duration) (context.Context, func()) {
	ctx, cancel := context.WithCancel(ctx)
	stop := j.node.After(d, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}
