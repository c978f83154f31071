package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

// All that a journal does is a step: one transaction on its store. What a step has to send
// goes out only once it is stored.

// step runs f and what is due, and wakes those who wait.
func (j *Journal) step(f func()) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.ended != nil {
		return j.ended
	}
	defer j.wake()
	var next time.Duration
	news, err := j.replica.Update(func() {
		f()
		next = j.exchange.Run()
	})
	switch {
	case errors.Is(err, ErrDamaged):
		j.home.Log.Error().Err(err).Msg("the journal has stopped")
		_ = j.endLocked(err) // Nothing is written any more.
		return err
	case errors.Is(err, replica.ErrFull): // It has changed nothing else.
	case err != nil:
		next, j.failure = j.exchange.Failed(), err
	default:
		j.exchange.Stored(news.Appended)
	}
	j.report(news)
	j.send()
	if len(news.Appended) > 0 {
		next = min(next, j.home.Loop.Elapsed()) // The exchange has yet to act on them.
	}
	j.wakeBy(next)
	return err
}

// background is step for work whose failure nobody else would report.
func (j *Journal) background(f func()) error {
	err := j.step(f)
	j.mu.Lock()
	defer j.mu.Unlock()
	if err != nil && j.ended == nil {
		j.warn(err, "the journal cannot store what arrives, and fetches it again when it can")
	}
	return err
}

// warn logs once in five minutes at most. The error may be nil.
func (j *Journal) warn(err error, text string) {
	if now := j.home.Loop.Elapsed(); now >= j.warnAt {
		j.warnAt = now + 5*time.Minute
		j.home.Log.Warn().Err(err).Msg(text)
	}
}

// report compares new authors with the contacts, which remembers them or warns of a changed key.
func (j *Journal) report(news replica.News) {
	var p people
	for _, a := range news.Authors {
		_, _ = friend.Of(j.node).Admit(p.of(a).Member, a.Credential) // An entry says itself which key signed it.
	}
	if forger := j.exchange.Forger; forger != 0 {
		j.warn(nil, fmt.Sprintf("%q has handed on an entry with a wrong signature, which is ignored", friend.Of(j.node).Member(forger).Name()))
	}
	j.exchange.Forger = 0
}

func (j *Journal) wake() { j.home.Loop.Do(func() { j.home.Loop.Raise(&j.changed) }) }

func (j *Journal) wakeBy(at time.Duration) {
	if at >= j.wakeAt {
		return
	}
	j.stopTimer()
	j.wakeAt = at
	j.stopTimer = j.node.After(at-j.home.Loop.Elapsed(), func() {
		j.mu.Lock()
		j.wakeAt = stack.Never
		j.mu.Unlock()
		_ = j.background(func() {}) // It has warned.
	})
}

// await calls done, which changes nothing, after every step, until it is true.
func (j *Journal) await(ctx context.Context, done func() bool) error {
	for {
		var ticket *loop.Ticket
		err := j.look(func() {
			if !done() {
				j.home.Loop.Do(func() { ticket = j.changed.Ticket() })
			}
		})
		if err != nil || ticket == nil {
			return err
		}
		if err := j.home.Loop.Wait(ctx, ticket); errors.Is(err, loop.ErrStopped) {
			return mchannel.ErrClosed
		} else if err != nil {
			return err
		}
	}
}

// look runs f, which changes nothing.
func (j *Journal) look(f func()) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.ended != nil {
		return j.ended
	}
	_, err := j.replica.Update(f)
	if errors.Is(err, ErrDamaged) {
		_ = j.endLocked(err) // Nothing is written any more.
	}
	return err
}

// end closes the store, unless it is closed. Calls fail with why from then on.
func (j *Journal) end(why error) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.ended != nil {
		return nil
	}
	_, _ = j.replica.Update(j.replica.Save) // It holds only what can be learnt again.
	return j.endLocked(why)
}

func (j *Journal) endLocked(why error) error {
	j.ended = why
	j.unwatch()
	j.stopTimer()
	j.cancel()
	j.wake()
	if errors.Is(why, ErrDamaged) { // Or the others would wait for a member that never answers.
		j.spawn(func() { j.leave(j.alive) })
	}
	return j.store.Close()
}

func (j *Journal) spawn(f func()) { j.home.Loop.Do(func() { j.home.Loop.Go(f) }) }
