package faultsim

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/stack"
)

// A poll that is answered only after its sender has slept says nothing of the round trip.
func TestSleepIsNotTakenForARoundTrip(t *testing.T) {
	for _, sleep := range []time.Duration{time.Minute, 9 * time.Minute, time.Hour} {
		s := settled(t, setup{graph: line(2), protocol: "OMCAST"})
		s.drop(func(f radio.Frame) bool { return f.From == 2 })
		s.send(s.at(1), burst{sizes: []int{100}, flush: true})
		s.Run(50 * time.Millisecond)
		s.freeze(1)
		s.Run(sleep)
		s.drop(nothing)
		s.thaw(1, true)
		s.Run(time.Minute)
		s.wantLastMessageRepaired()
	}
}

// Nor does one that ends because the silent member leaves the view.
func TestAbsenceIsNotTakenForARoundTrip(t *testing.T) {
	for silence := time.Duration(0); silence < 10*time.Second; silence += time.Second {
		s := settled(t, setup{graph: line(2), protocol: "OMCAST"})
		s.freeze(2)
		s.Run(silence)
		s.send(s.at(1), many(1, 100, 0))
		s.Run(time.Minute)
		s.thaw(2, false)
		s.Run(time.Minute)
		s.wantLastMessageRepaired()
	}
}

// An advert that called all links suspect would keep the node out of views until the next one came.
func TestWakingNodeNeedsNoSecondAdvert(t *testing.T) {
	for _, medium := range []string{"", "wifi", "wifi-b"} {
		s := settled(t, setup{graph: line(3), medium: medium})
		s.Run(time.Minute)
		s.send(s.at(2), burst{sizes: []int{100}, flush: true})
		s.Run(100 * time.Millisecond)
		s.freeze(2)
		s.send(s.at(1), burst{sizes: []int{100}, flush: true})
		s.send(s.at(3), burst{sizes: []int{100}, flush: true})
		s.soon(7*time.Second, "the sleeper is missed", func() bool { return len(s.at(1).view)+len(s.at(3).view) == 0 })
		adverts := func() uint64 { return s.Node(2).Stats()["jolsr.updates_sent"] }
		before := adverts()
		s.thaw(2, true)
		s.soon(2*time.Second, "whole views", s.whole)
		s.Run(5 * time.Second)
		if sent := adverts() - before; sent != 1 {
			t.Errorf("on %q it sent %d adverts", medium, sent)
		}
	}
}

func nothing(radio.Frame) bool { return false }

func (s *scene) drop(which func(radio.Frame) bool) {
	s.onMedium(func(m *radio.Medium) {
		m.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: which(f)} })
	})
}

// wantLastMessageRepaired loses a message from 1 to 2, which only a status can uncover.
func (s *scene) wantLastMessageRepaired() {
	s.t.Helper()
	from, to := s.at(1), s.at(2)
	had := s.got(to, from)
	s.drop(func(f radio.Frame) bool { return f.Class == stack.Data })
	s.send(from, many(1, 100, 0))
	s.Run(4 * time.Second) // Longer than OMCAST sends it again.
	s.drop(nothing)
	s.waitFor(3*time.Second, to, from, had+1)
}
