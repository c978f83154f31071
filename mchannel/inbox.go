package mchannel

import (
	"context"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/stack"
)

// Events yields the channel's events until ctx ends or, once all that had arrived
// is read, the channel is left. Events wait for their first reader, so none is
// missed after Join or between two loops. With several readers at once, each gets
// every event from its start.
func (c *Channel) Events(ctx context.Context) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		l, r := c.node.loop, &reader{}
		l.Do(func() { c.subscribe(r) })
		defer l.Do(func() { c.unsubscribe(r) })
		for {
			var ticket *loop.Ticket
			l.Do(func() {
				if !c.fetch(r) && c.state != left {
					ticket = c.inbox.arrived.Ticket()
				}
			})
			if len(r.batch) == 0 && (ticket == nil || l.Wait(ctx, ticket) != nil) {
				return
			}
			for _, event := range r.batch {
				if ctx.Err() != nil {
					return
				}
				r.handled.Add(1)
				if !handle(yield, event) {
					return
				}
			}
		}
	}
}

// Listen calls f with each of the channel's events, one at a time and in order,
// until stop is called. It is a reader like [Channel.Events]. f may block and may
// call any method, but may run while other listeners and timers do.
func (c *Channel) Listen(f func(Event)) (stop func()) {
	if f == nil {
		panic("mchannel: Listen needs a function")
	}
	l, r := c.node.loop, &reader{}
	var stopped atomic.Bool
	read := func(e Event) bool {
		f(e)
		return true
	}
	r.run = func() {
		for more := true; more; {
			l.Do(func() {
				more = !stopped.Load() && c.fetch(r)
				if !more {
					r.running = false
					if stopped.Load() {
						c.unsubscribe(r)
					}
				}
			})
			for i := 0; more && i < len(r.batch) && !stopped.Load(); i++ {
				r.handled.Add(1)
				handle(read, r.batch[i])
			}
		}
	}
	l.Do(func() {
		c.subscribe(r)
		c.rouse(r)
	})
	return func() {
		stopped.Store(true)
		l.Do(func() {
			if !r.running {
				c.unsubscribe(r)
			}
		})
	}
}

// inbox holds a channel's events until all its readers have had them. When it is
// full the layers stop delivering, and the senders keep the rest.
type inbox struct {
	events  ring.Queue[Event]
	first   uint64 // The number of the oldest event.
	bytes   int
	readers []*reader
	arrived loop.Signal
	paused  bool
	movedAt time.Duration // When it filled, or taken was last seen to change.
	taken   uint64        // The sum of the readers' places.
	held    []Event       // Changes of the view while paused, with those that cancel out removed.
	slab    []byte        // What is left of the memory that a burst's messages share.
}

const (
	inboxBytes = 4 << 20
	eventBytes = 128 // What an event is taken to cost besides its data.
	batchSize  = 256
	maxHeld    = 256
	slabSize   = 32 << 10
)

type reader struct {
	next    uint64 // The number of the batch's first event.
	batch   []Event
	handled atomic.Int32 // How many of the batch have been read. It counts outside the loop.
	run     func()       // A listener's goroutine.
	running bool
}

func sizeOf(event Event) int {
	switch e := event.(type) {
	case Message:
		return eventBytes + len(e.Data)
	case Request:
		return eventBytes + len(e.Data)
	}
	return eventBytes
}

// keep releases p and returns its content, for the application. Once more than a slab
// is waiting to be read, messages are cut from slabs, which spares the allocator.
func (in *inbox) keep(p *stack.Packet) []byte {
	n := p.Len()
	if in.bytes < slabSize || n > slabSize/16 {
		return p.Detach()
	}
	if len(in.slab) < n {
		in.slab = make([]byte, slabSize)
	}
	data := in.slab[:n:n]
	in.slab = in.slab[copy(data, p.Bytes()):]
	p.Release()
	return data
}

// post adds an event to the inbox.
func (c *Channel) post(event Event) {
	in := &c.inbox
	c.record(event)
	if in.paused && in.hold(event) {
		return
	}
	c.enqueue(event)
	if !in.paused && in.bytes > inboxBytes {
		in.movedAt = c.node.core.Now()
		c.setPaused(true)
		c.node.wake()
	}
}

// hold keeps a change of the view aside, so that a channel that nobody reads does
// not grow with every coming and going.
func (in *inbox) hold(event Event) bool {
	switch e := event.(type) {
	case Joined:
	case Left:
		for i, held := range slices.Backward(in.held) {
			j, joined := held.(Joined)
			if !joined || j.Member != e.Member {
				continue
			}
			// A run's first Joined stays while there is room: no later one says that it is new.
			if !j.Returned && len(in.held) < maxHeld {
				break
			}
			in.held = slices.Delete(in.held, i, i+1)
			return true
		}
	default:
		return false
	}
	in.held = append(in.held, event)
	return true
}

func (c *Channel) enqueue(event Event) {
	in := &c.inbox
	in.events.Push(event)
	in.bytes += sizeOf(event)
	c.node.loop.Raise(&in.arrived)
	for _, r := range in.readers {
		c.rouse(r)
	}
}

func (c *Channel) rouse(r *reader) {
	if r.run != nil && !r.running {
		r.running = true
		c.node.loop.Go(r.run)
	}
}

func (c *Channel) setPaused(paused bool) {
	// Top first. Resuming one layer can fill the inbox again, which pauses them all.
	c.inbox.paused = paused
	for _, buffer := range slices.Backward(c.node.buffers) {
		if c.state != left && c.inbox.paused == paused {
			buffer.SetPaused(c.id, paused)
		}
	}
}

func (c *Channel) subscribe(r *reader) {
	r.next = c.inbox.first
	c.inbox.readers = append(c.inbox.readers, r)
}

func (c *Channel) unsubscribe(r *reader) {
	in := &c.inbox
	if i := slices.Index(in.readers, r); i >= 0 {
		c.advance(r)
		in.readers = slices.Delete(in.readers, i, i+1)
		c.trim()
	}
}

// fetch gives r its next batch, and reports whether that has any events.
func (c *Channel) fetch(r *reader) bool {
	c.advance(r)
	in := &c.inbox
	for i := int(r.next - in.first); i < in.events.Len() && len(r.batch) < batchSize; i++ {
		r.batch = append(r.batch, *in.events.At(i))
	}
	return len(r.batch) > 0
}

func (c *Channel) advance(r *reader) {
	r.next += uint64(r.handled.Swap(0))
	clear(r.batch)
	r.batch = r.batch[:0]
	c.trim()
}

// stillSince returns since when no reader of a full inbox has been seen to take an event.
func (in *inbox) stillSince(now time.Duration) time.Duration {
	var taken uint64
	for _, r := range in.readers {
		taken += r.next + uint64(r.handled.Load())
	}
	if taken != in.taken {
		in.taken, in.movedAt = taken, now
	}
	return in.movedAt
}

// trim drops the events that every reader has had.
func (c *Channel) trim() {
	in := &c.inbox
	if len(in.readers) == 0 {
		return
	}
	slowest := in.readers[0].next
	for _, r := range in.readers {
		slowest = min(slowest, r.next)
	}
	for ; in.first < slowest; in.first++ {
		in.bytes -= sizeOf(in.events.Pop())
	}
	if in.bytes == 0 {
		in.slab = nil
	}
	if in.paused && in.bytes <= inboxBytes/2 {
		for _, event := range in.held {
			c.enqueue(event)
		}
		in.held = nil
		c.setPaused(false)
		c.node.wake()
	}
}
