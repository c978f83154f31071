package journal

import (
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/stack"
)

// outbox lets steps send without waiting. Each destination has a goroutine while it has messages,
// so a slow member holds up nobody else.
type outbox struct {
	queues     map[stack.NodeID][][]byte
	bytes      int
	publishing bool
}

// A member has few requests out, so what exceeds these bounds is dropped, and asked for again.
const (
	maxQueued      = 8
	maxQueuedBytes = 16 << 20
)

// send starts on what a step has left to send.
func (j *Journal) send() {
	o := &j.outbox
	for _, m := range j.exchange.Out {
		queue, running := o.queues[m.To]
		if len(queue) == maxQueued || o.bytes > maxQueuedBytes {
			continue
		}
		o.queues[m.To], o.bytes = append(queue, m.Data), o.bytes+len(m.Data)
		if !running {
			j.spawn(func() { j.sendTo(m.To) })
		}
	}
	j.exchange.Out = nil
	if !o.publishing && j.exchange.Publishing() {
		o.publishing = true
		j.spawn(j.publish)
	}
	j.sendPlain()
}

func (j *Journal) sendTo(id stack.NodeID) {
	member := friend.Of(j.node).Member(id)
	for data := j.nextFor(id); data != nil; data = j.nextFor(id) {
		_ = j.channel.SendTo(j.alive, member, data) // A request times out, and an answer is asked for again.
	}
}

func (j *Journal) nextFor(id stack.NodeID) []byte {
	j.mu.Lock()
	defer j.mu.Unlock()
	o := &j.outbox
	queue := o.queues[id]
	if len(queue) == 0 {
		delete(o.queues, id)
		return nil
	}
	o.queues[id], o.bytes = queue[1:], o.bytes-len(queue[0])
	return queue[0]
}

// forget drops what waits for a member that has left the view.
func (o *outbox) forget(id stack.NodeID) {
	for _, data := range o.queues[id] {
		o.bytes -= len(data)
		o.queues[id] = nil
	}
}

func (j *Journal) publish() {
	for {
		var data []byte
		err := j.look(func() { data = j.exchange.NextMulticast() })
		if err == nil && data != nil && j.channel.Send(j.alive, data) == nil {
			continue
		}
		j.mu.Lock()
		again := err == nil && data == nil && j.exchange.Publishing()
		j.outbox.publishing = again
		j.wake()
		j.mu.Unlock()
		if !again {
			return
		}
	}
}

// sent reports whether the channels have taken all that this member has appended.
func (j *Journal) sent() bool { return !j.outbox.publishing && !j.plain.sending }
