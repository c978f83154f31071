package delivery

import "github.com/mchannel-go/manet/internal/data/ring"

// Outcome is what came of a sender's turn.
type Outcome uint8

// The outcomes.
const (
	Idle    Outcome = iota // It has nothing that it may send.
	Sent                   // It sent one packet.
	Blocked                // The layer below is full.
)

// Sender takes turns in a RoundRobin. It embeds a [Turn].
type Sender interface {
	// SendNext sends at most one packet.
	SendNext() Outcome
	Place() *Turn
}

// Turn is a sender's place in a RoundRobin.
type Turn struct{ listed bool }

// Place returns t.
func (t *Turn) Place() *Turn { return t }

// RoundRobin serves senders a packet at a time, so that none holds up the others. A sender
// is listed at most once, and none is served from inside another's turn. The zero
// RoundRobin is empty.
type RoundRobin struct {
	ready, blocked ring.Queue[Sender]
	serving        bool
}

// Offer says that s may have something to send. One that is blocked stays so.
func (r *RoundRobin) Offer(s Sender) {
	if t := s.Place(); !t.listed {
		t.listed = true
		r.ready.Push(s)
	}
	r.serve()
}

// Unblock says that the layer below may have room.
func (r *RoundRobin) Unblock() {
	for r.blocked.Len() > 0 {
		r.ready.Push(r.blocked.Pop())
	}
	r.serve()
}

func (r *RoundRobin) serve() {
	if r.serving {
		return
	}
	r.serving = true
	for r.ready.Len() > 0 {
		switch s := r.ready.Pop(); s.SendNext() {
		case Idle:
			s.Place().listed = false
		case Sent:
			r.ready.Push(s)
		case Blocked:
			r.blocked.Push(s)
		}
	}
	r.serving = false
}
