package faultsim

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
)

// The first private messages between the ends of a line are interrupted after each number of
// frames, until none is left. The books check what arrives, and by whom it was sealed.
func TestFaultAtEveryStepOfTheHandshake(t *testing.T) {
	t.Parallel()
	faults := map[string]func(s *scene, vertex int){
		"restart": func(s *scene, vertex int) {
			s.restart(vertex)
			s.join(vertex, team)
		},
		"rejoin": func(s *scene, vertex int) {
			s.leave(s.at(vertex), 0)
			s.soon(time.Second, "it joins again", func() bool { return len(s.liveAt(vertex)) == 0 })
			s.join(vertex, team)
		},
		"sleep": func(s *scene, vertex int) {
			s.freeze(vertex)
			s.Run(time.Minute)
			s.thaw(vertex, true)
		},
	}
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			for story := range 6 {
				vertex, both := 1+story%3, story >= 3
				for step, done := 0, false; !done; step++ {
					s, frames := settled(t, setup{graph: line(3)}), 0
					s.drop(func(radio.Frame) bool { frames++; return false })
					s.send(s.at(1), many(2, 2000, 0, s.to(3)))
					if both {
						s.send(s.at(3), many(2, 10, 0, s.to(1)))
					}
					s.soon(time.Minute, "the next frame", func() bool { return frames >= step })
					done = s.got(s.at(3), s.at(1)) == 2
					fault(s, vertex)
					s.soon(time.Minute, "whole views", s.whole)

					had := s.got(s.at(1), s.at(3))
					s.send(s.at(3), many(1, 10, 0, s.to(1)))
					s.waitFor(5*time.Second, s.at(1), s.at(3), had+1)
				}
			}
		})
	}
}
