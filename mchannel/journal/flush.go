package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal/internal/exchange"
	"github.com/mchannel-go/manet/stack"
)

// Flush waits until the members in reach have on disk all that this member has appended, in any
// run, and what it carries for others, and until this member has fetched what they have. Members
// without a journal need only have got their copies. It does not wait for members out of reach, so
// it returns at once when alone. If ctx ends first, the error is an [*mchannel.UnacknowledgedError].
// If what they have cannot be stored, as on a full disk, the error says why.
func (j *Journal) Flush(ctx context.Context) error {
	answers, err := j.inquire(ctx, func() []replica.ID { return j.replica.OwnHeads(exchange.MaxAsked) }, true)
	// A member that differs may lack what is carried, or the receipts for what has just been fetched.
	if err == nil && slices.ContainsFunc(answers, func(a exchange.Answer) bool { return !a.Agrees }) {
		_, err = j.inquire(ctx, func() []replica.ID { return j.replica.HeldHeads(exchange.MaxAsked) }, true)
	}
	if err != nil {
		return err
	}
	return j.flushPlain(ctx)
}

// Holder is a member that has an entry on disk, with the key that it proved when it said so.
type Holder struct {
	Member mchannel.Member
	Key    mchannel.PublicKey
}

// Holders returns the other members that have an entry, along with all that its author wrote before
// it in that run. It asks those in reach, and for an own entry also knows those that have said so
// before. To learn of a private entry's receiver, look for [Arrived].
//
// If ctx ends before all have answered, it returns those that are known, and an
// [*mchannel.UnacknowledgedError].
func (j *Journal) Holders(ctx context.Context, id ID) (holders []Holder, err error) {
	if id.IsZero() {
		return nil, errors.New("what a member without a journal has said has no id, and no holders")
	}
	answers, err := j.inquire(ctx, func() []replica.ID { return []replica.ID{id.id} }, false)
	var known []replica.Author
	err = errors.Join(err, j.look(func() { known = j.replica.Holders(id.id) }))
	for _, a := range answers {
		known = slices.DeleteFunc(known, func(k replica.Author) bool { return k.Node == a.Node })
		if a.Has {
			known = append(known, a.Author)
		}
	}
	var p people
	for _, a := range known {
		holders = append(holders, p.of(a))
	}
	return holders, err
}

// inquire waits until the members in the view have answered. With all, they must have the
// entries, and this member what they have.
func (j *Journal) inquire(ctx context.Context, entries func() []replica.ID, all bool) (answers []exchange.Answer, err error) {
	var q *exchange.Inquiry
	var ids []replica.ID
	var awaited []stack.NodeID
	var stalled error
	err = j.look(func() { ids = entries() })
	if err == nil {
		err = j.await(ctx, j.sent) // The question follows the entries, and so is answered with yes.
	}
	if err == nil {
		err = j.step(func() { q = j.exchange.Inquire(ids) })
	}
	if err == nil {
		err = j.await(ctx, func() bool {
			answers, awaited = slices.Clone(q.Answers), j.exchange.Awaited(q, all)
			for _, m := range j.channel.View() { // Members shows a newcomer before the exchange has heard of it.
				if m != j.node.Self() && !j.exchange.InView(idOf(m)) {
					awaited = append(awaited, idOf(m))
				}
			}
			if all && len(awaited) == 0 && j.exchange.Stalled() {
				stalled = fmt.Errorf("not all that the others have could be fetched: %w", j.failure)
			}
			return stalled != nil || len(awaited) == 0 && (!all || !j.exchange.Fetching())
		})
	}
	j.mu.Lock()
	j.exchange.Close(q)
	j.mu.Unlock()
	if err == nil || !errors.Is(err, ctx.Err()) {
		return answers, cmp.Or(err, stalled)
	}
	unanswered := &mchannel.UnacknowledgedError{Err: err}
	for _, id := range awaited {
		unanswered.Present = append(unanswered.Present, friend.Of(j.node).Member(id))
	}
	return answers, unanswered
}
