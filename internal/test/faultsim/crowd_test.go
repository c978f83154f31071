package faultsim

import (
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/topology"
)

const roomSize = 40

func inRoom(nodes int, seed uint64) setup {
	return setup{graph: clique(nodes), medium: "wifi", seed: seed, history: 2 * time.Minute}
}

func (s *scene) allFrames() int {
	frames := s.Stats().Frames
	return int(frames.Data + frames.Ack + frames.Control)
}

// framesDuring counts every frame that is sent while f runs.
func (s *scene) framesDuring(f func()) int {
	before := s.allFrames()
	f()
	return s.allFrames() - before
}

// startAndTalk returns the frames that a room takes to start, and for all to send and flush at once.
func startAndTalk(t *testing.T, nodes int, seed uint64) int {
	s := newScene(t, inRoom(nodes, seed))
	s.soon(5*time.Second, "whole views", s.whole)
	start, flushed := s.allFrames(), 0
	s.Run(20 * time.Second)
	for _, m := range s.members {
		s.After(0, func() {
			if s.sendOne(m, 100) == nil && s.flush(t.Context(), m) == nil {
				flushed++
			}
		})
	}
	talk := s.framesDuring(func() { s.soon(10*time.Second, "every Flush", func() bool { return flushed == nodes }) })
	for _, msg := range s.messages {
		if len(msg.holders) != nodes-1 {
			t.Errorf("%v has reached %d of %d", msg, len(msg.holders), nodes-1)
		}
	}
	return start + talk
}

func TestFramesOfARoomAreLinearInItsSize(t *testing.T) {
	var half, whole int
	for seed := range uint64(3) {
		half, whole = half+startAndTalk(t, roomSize/2, seed), whole+startAndTalk(t, roomSize, seed)
	}
	// Twice the nodes take four times the frames if each answers each.
	if whole > 3*half {
		t.Errorf("rooms of %d took %d frames, and rooms of half that size %d", roomSize, whole, half)
	}
}

func TestLineInARoomCostsAtMostTwoFrames(t *testing.T) {
	const lines, pause = 40, 10 * time.Second
	// Control traffic changes with a network's age, so the rest is that of a twin.
	s, twin := settled(t, inRoom(roomSize, 2)), settled(t, inRoom(roomSize, 2))
	s.Run(time.Minute)
	twin.Run(time.Minute)
	rest := twin.framesDuring(func() { twin.Run(lines * pause) })
	talk := s.framesDuring(func() {
		for i := range lines {
			s.send(s.at(1+i%5), many(1, 100, 0))
			s.Run(pause)
		}
	})
	t.Logf("%d lines took %d frames more than the rest", lines, talk-rest)
	if talk-rest > 2*lines {
		t.Errorf("%d lines took %d frames, and as long a rest %d", lines, talk, rest)
	}
	if got := s.got(s.at(roomSize), s.at(1)); got != lines/5 {
		t.Errorf("the last member has %d lines of the first, want %d", got, lines/5)
	}
}

func TestBeaconsAloneAcknowledgeALine(t *testing.T) {
	for name, c := range map[string]struct {
		graph   *topology.Graph
		members []int
	}{
		"in a room":           {clique(roomSize), nil},
		"over members":        {line(5), nil},
		"over other relays":   {line(5), []int{1, 5}},
		"from the other room": {must(topology.Rooms(topology.RoomsConfig{Sizes: []int{20, 20}})), []int{1, 2, 39, 40}},
	} {
		t.Run(name, func(t *testing.T) {
			s := settled(t, setup{graph: c.graph, medium: "wifi", seed: 3, history: 2 * time.Minute}, c.members...)
			s.Run(30 * time.Second)
			sender, last := s.at(1), s.at(s.Len())
			before := s.Stats().Causes()["feedback"].Frames
			s.send(sender, many(1, 100, 0))
			s.Run(25 * time.Second)
			if frames := s.Stats().Causes()["feedback"].Frames - before; frames != 0 || s.got(last, sender) != 1 {
				t.Errorf("%d lines arrived, with %d frames of feedback", s.got(last, sender), frames)
			}
			s.crash(last.vertex)
			began := s.Now()
			if err := s.flush(s.within(time.Second), sender); err != nil || s.Now() != began {
				t.Errorf("Flush took %v and returned %v", s.Now()-began, err)
			}
		})
	}
}

func TestHalfARoomVanishes(t *testing.T) {
	s := settled(t, inRoom(roomSize, 4))
	s.Run(time.Minute)
	for vertex := 2; vertex <= roomSize; vertex += 2 {
		s.crash(vertex)
	}
	s.soon(25*time.Second, "views of those who are left", s.whole)
	s.wantNoAbsences(s.live())
}

func TestNodeWalksOutOfARoom(t *testing.T) {
	s := settled(t, inRoom(roomSize, 5))
	s.Run(time.Minute)
	walker, others := s.members[0], s.members[1:]
	s.SetRadio(walker.vertex, false)
	s.soon(25*time.Second, "the walker and the room lose each other", func() bool {
		return len(walker.view) == 0 && !slices.ContainsFunc(others, func(m *member) bool { return m.view[walker.vertex] != nil })
	})
	s.wantNoAbsences(others)
}

// wantNoAbsences checks that none of these members has ever dropped from another's view.
func (s *scene) wantNoAbsences(members []*member) {
	s.t.Helper()
	for _, m := range members {
		for _, other := range members {
			if m != other && len(flowOf(m, other).absences) > 0 {
				s.t.Fatalf("%v has lost %v", m, other)
			}
		}
	}
}
