package multicast

import (
	"testing"

	"github.com/mchannel-go/manet/stack"
)

func TestSeenKeepsTheLatest(t *testing.T) {
	s := seen{size: 64}
	message := func(i int) Header { return Header{Group: 1, Origin: 7, Counter: uint16(65000 + i)} }
	for i := range 1000 {
		if !s.first(message(i), 0, Deliver, 0) || !s.first(message(i), 0, Forward, 0) {
			t.Fatalf("message %d is new", i)
		}
		if old := max(0, i-63); s.first(message(old), 0, Deliver, 0) || s.first(message(old), 0, Forward, 0) {
			t.Fatalf("message %d is forgotten at %d", old, i)
		}
	}
	if !s.first(message(999), 0, Deliver, seenFor+seenFor/100) {
		t.Error("a counter cannot come round again")
	}
}

func TestSeenTellsOriginsApart(t *testing.T) {
	s := seen{size: 64}
	for origin := range stack.NodeID(1000) {
		if !s.first(Header{Group: 1, Origin: origin + 1}, 0, Deliver, 0) {
			t.Fatalf("the message of %v is new", origin+1)
		}
	}
}
