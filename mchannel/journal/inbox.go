package journal

import (
	"errors"
	"sync"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/mchannel"
)

// inbox gathers what arrives while a step is being stored, so that the next stores it all at once.
type inbox struct {
	mu       sync.Mutex
	work     []func()
	bytes    int
	draining bool
	drained  loop.Signal // It is used inside the node's loop.
}

// inboxBytes is where the channels' readers wait, and so their senders.
const inboxBytes = 256 << 10

// listen reads the channels until the journal ends.
func (j *Journal) listen() {
	j.spawn(func() {
		for event := range j.channel.Events(j.alive) {
			j.receive(event, func() { j.handle(event) })
		}
		_ = j.end(mchannel.ErrClosed) // In case the node stopped while the journal was being opened.
	})
	if j.plain.channel != nil {
		// Listen subscribes at once, so that no reader of Channel can take an event first.
		j.plain.channel.Listen(func(event mchannel.Event) {
			keeps := j.ofKeeper(event)
			if j.plain.delegate != nil {
				j.plain.delegate(event, keeps)
			} else {
				j.receive(event, func() { j.handlePlain(event, keeps) })
			}
		})
	}
}

func (j *Journal) handle(event mchannel.Event) {
	switch e := event.(type) {
	case mchannel.Message:
		j.exchange.Receive(authorOf(e), e.Private, e.Data)
		j.plain.note(e.From, true)
	case mchannel.Joined:
		j.exchange.Joined(idOf(e.Member))
		j.plain.note(e.Member, true)
	case mchannel.Left:
		j.exchange.Left(idOf(e.Member))
		j.outbox.forget(idOf(e.Member))
	case mchannel.Gap:
		j.exchange.Lost(idOf(e.From))
	}
}

func (j *Journal) receive(event mchannel.Event, work func()) {
	const eventBytes = 256
	in, l := &j.inbox, j.home.Loop
	m, _ := event.(mchannel.Message)
	var full *loop.Ticket
	in.mu.Lock()
	in.work, in.bytes = append(in.work, work), in.bytes+eventBytes+len(m.Data)
	if in.bytes >= inboxBytes {
		l.Do(func() { full = in.drained.Ticket() })
	}
	if !in.draining {
		in.draining = true
		j.spawn(j.drain)
	}
	in.mu.Unlock()
	if full != nil {
		_ = l.Wait(j.alive, full) // It fails only when the journal ends.
	}
}

func (j *Journal) drain() {
	in, l := &j.inbox, j.home.Loop
	for {
		in.mu.Lock()
		work := in.work
		in.work, in.bytes, in.draining = nil, 0, len(work) > 0
		l.Do(func() { l.Raise(&in.drained) })
		in.mu.Unlock()
		if len(work) == 0 {
			return
		}
		// What follows a failure still has to be seen, above all the changes of the view.
		for len(work) > 0 {
			before := len(work)
			err := j.background(func() {
				for len(work) > 0 {
					next := work[0]
					work = work[1:]
					next()
				}
			})
			if errors.Is(err, mchannel.ErrClosed) || len(work) == before {
				break
			}
		}
	}
}
