package pipe

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// reader is the name under which the journal keeps a pipe's position.
const reader = "pipe"

// A follower prints a journal's lines, and stores how far it has got. Each line has a write of
// its own, so that the position is exact even if the pipe ends while the output is blocked.
type follower struct {
	*pipe
	journal *journal.Journal
	stop    func()
	running sync.WaitGroup
	moved   chan struct{}

	mu      sync.Mutex
	at      journal.Position // All up to here has been written.
	gaps    map[mchannel.Member]bool
	arrived int
	notes   *time.Timer // Runs while gaps or arrivals are yet to be noted.

	saving sync.Mutex // Keeps an older position from overtaking a newer.
}

func startFollower(p *pipe, j *journal.Journal) (*follower, error) {
	at, err := j.Position(reader)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	f := &follower{pipe: p, journal: j, stop: stop, at: at, moved: make(chan struct{}, 1), gaps: map[mchannel.Member]bool{}}
	f.running.Go(func() { f.printAll(ctx, j.Follow(ctx, at)) })
	f.running.Go(func() { f.keepSaving(ctx) })
	return f, nil
}

func (f *follower) printAll(ctx context.Context, events iter.Seq2[journal.Event, error]) {
	for news, err := range events {
		if ctx.Err() != nil || f.Count > 0 && f.received >= f.Count {
			return
		} else if err != nil {
			f.fail(err)
			return
		}
		switch e := news.(type) {
		case journal.Entry:
			if !e.Own {
				m := mchannel.Message{From: e.From, Data: e.Data, Private: e.Private, SealedBy: e.Key}
				f.print(m, event{Entry: e.ID.String(), Time: cli.JSONTime(e.Time)})
			}
		case journal.Gap:
			f.emit(event{Event: "gap", From: memberOf(e.From)})
		case journal.Arrived:
			f.emit(event{Event: "receipt", Entry: e.ID.String(), Arrived: true})
		}
		if !f.out.sync() {
			return
		}
		f.pass(news)
	}
}

// pass moves the position past an event. Gaps and arrivals come in floods, so they are noted together.
func (f *follower) pass(event journal.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.at = event.Position()
	switch e := event.(type) {
	case journal.Gap:
		f.gaps[e.From] = true
	case journal.Arrived:
		f.arrived++
	}
	if f.notes == nil && len(f.gaps)+f.arrived > 0 {
		f.notes = time.AfterFunc(time.Second, f.note)
	}
	select {
	case f.moved <- struct{}{}:
	default:
	}
}

func (f *follower) note() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if unknown := (mchannel.Member{}); f.gaps[unknown] {
		f.env.Warnf("gap: one or more old lines are lost for good")
		delete(f.gaps, unknown)
	}
	if len(f.gaps) > 0 {
		f.env.Warnf("gap: one or more lines from %s are lost for good", listOf(slices.Collect(maps.Keys(f.gaps))))
	}
	if f.arrived > 0 {
		f.env.Notef("%s of yours arrived", cli.Count(f.arrived, "private line"))
	}
	clear(f.gaps)
	f.arrived, f.notes = 0, nil
}

// keepSaving stores each move at once, but leaves nine tenths of the time to the lines.
func (f *follower) keepSaving(ctx context.Context) {
	for {
		select {
		case <-f.moved:
		case <-ctx.Done():
			return
		}
		start := time.Now()
		if err := f.save(); err != nil {
			f.fail(err)
		}
		cli.Sleep(ctx, 9*time.Since(start))
	}
}

func (f *follower) position() journal.Position {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.at
}

func (f *follower) save() error {
	f.saving.Lock()
	defer f.saving.Unlock()
	if err := f.journal.SetPosition(reader, f.position()); err != nil {
		return fmt.Errorf("the next run may print some lines again: %w", err)
	}
	return nil
}

// finish stops following. With Quit it first prints all that the journal has by now.
func (f *follower) finish(ctx context.Context) error {
	f.stop()
	go func() {
		defer f.out.close()
		f.running.Wait()
		if f.Quit {
			f.printAll(ctx, f.journal.Read(f.position()))
		}
	}()
	outputErr := f.finishOutput(ctx)
	f.note()
	var readErr error
	select {
	case readErr = <-f.failed:
	default:
	}
	return cmp.Or(readErr, f.save(), outputErr)
}
