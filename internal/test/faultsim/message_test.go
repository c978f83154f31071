package faultsim

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

// lane is a destination, within which order holds.
type lane int

const (
	toGroup lane = iota
	toOne
	toSome
	lanes
)

func (l lane) String() string { return [...]string{"group", "private", "scoped"}[l] }

func laneOf(e *stack.Envelope) lane {
	switch {
	case e.Flags&stack.Scoped != 0:
		return toSome
	case e.To != 0:
		return toOne
	}
	return toGroup
}

type message struct {
	id, size  int
	from      *member
	addressed bool     // It is not for the whole group.
	answer    int      // The size of the answer that it asks for, if any.
	answers   *message // The one that asked for it, if any.

	accepted bool
	order    int // How many were accepted before it.
	cost     int // Its bytes in a history.
	lane     lane
	sentAt   time.Duration
	items    []*item
	holders  map[*member]time.Duration // Who got it, and when.

	tracked bool
	receipt *mchannel.Receipt // The latest.
}

const idSize = 4

func (m *message) String() string {
	return fmt.Sprintf("%v message %d (%d bytes from %v at %.3f s)", m.lane, m.id, m.size, m.from, m.sentAt.Seconds())
}

var noise = func() []byte {
	b := make([]byte, 65521)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // It cannot fail.
	return b
}()

func (m *message) content() []byte {
	b := binary.BigEndian.AppendUint32(make([]byte, 0, m.size+idSize), uint32(m.id))
	for from := m.id * 7919 % len(noise); len(b) < m.size; from = 0 {
		b = append(b, noise[from:min(len(noise), from+m.size-len(b))]...)
	}
	return b[:m.size]
}

// newMessage makes a message. Those too short to hold their id are known by their
// size, so a member sends each such size once.
func (w *world) newMessage(from *member, size int) *message {
	for size < idSize && from.tiny[size] != nil {
		size++
	}
	msg := &message{id: len(w.messages), size: size, from: from, holders: map[*member]time.Duration{}}
	w.messages = append(w.messages, msg)
	if size < idSize {
		from.tiny[size] = msg
	}
	return msg
}

func (w *world) identify(from *member, data []byte) *message {
	if len(data) < idSize {
		return from.tiny[len(data)]
	}
	if id := int(binary.BigEndian.Uint32(data)); id < len(w.messages) && w.messages[id].from == from {
		return w.messages[id]
	}
	return nil
}
