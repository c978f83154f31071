package faultsim

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/mchannel"
)

// These are faults that users have reported against similar systems.

// beacon is the longest that a node at rest is silent.
const beacon = 2500 * time.Millisecond

func TestRestartWithOldPacketsInFlight(t *testing.T) {
	s := settled(t, setup{graph: line(4)})
	s.onMedium(func(m *radio.Medium) {
		m.SetFault(func(radio.Frame) radio.Fate { return radio.Fate{Copies: 2, CopyDelay: 700 * time.Millisecond} })
	})
	s.send(s.at(1), many(20, 100, 0))
	s.send(s.at(1), many(20, 100, 0, s.to(4)))
	s.Run(5 * time.Millisecond)
	s.onMedium(func(m *radio.Medium) { m.SetFault(nil) })
	s.restart(1)
	again := s.join(1, team)
	s.soon(2*time.Second, "whole views", s.whole)
	s.send(again, many(30, 100, 50*time.Millisecond))
	s.send(again, many(30, 100, 50*time.Millisecond, s.to(4)))
	s.waitFor(3*time.Second, s.at(4), again, 60)
}

func TestIslandsMergeAfterEveryTimeout(t *testing.T) {
	for _, islands := range []int{2, 10} {
		t.Run(fmt.Sprint(islands), func(t *testing.T) {
			s := newScene(t, setup{graph: line(20)})
			cold := s.soon(time.Minute, "a cold start", s.whole)
			borders := func(change func(a, b int)) {
				for vertex := 20 / islands; vertex < 20; vertex += 20 / islands {
					change(vertex, vertex+1)
				}
			}
			borders(s.Cut)
			s.Run(3 * time.Hour)
			borders(s.Mend)
			// Nobody can know of a new link before a beacon has crossed it.
			s.soon(beacon+time.Second, "the links are found", func() bool {
				found := true
				borders(func(a, b int) { found = found && s.at(a).view[b] != nil })
				return found
			})
			t.Logf("a cold start takes %v, and the merge %v from then", cold, s.soon(2*cold+time.Second, "the merge", s.whole))
			s.send(s.at(1), many(5, 100, 0))
			s.waitFor(time.Second, s.at(20), s.at(1), 5)
			s.wantGaps(0)
		})
	}
}

func TestBlockedSenderResumesThroughChurn(t *testing.T) {
	s := settled(t, setup{graph: grid(3, 3)}, 1, 3, 7, 9)
	sender := s.at(1)
	s.send(sender, many(1500, 1200, 0))
	for round := range 6 {
		s.Run(30 * time.Millisecond)
		if round == 0 && sender.sending == 0 {
			t.Fatal("the sender never had to wait")
		}
		if vertex := []int{3, 7}[round%2]; round%3 == 0 {
			s.leave(s.at(vertex), time.Millisecond)
			s.Run(50 * time.Millisecond)
			s.join(vertex, team)
		} else {
			s.restart(vertex)
			s.join(vertex, team)
		}
	}
	s.crash(3)
	s.waitFor(30*time.Second, s.at(9), sender, 1500)
}

func TestStoppedReaderHoldsUpNobody(t *testing.T) {
	const count = 800
	run := func(t *testing.T, stop bool) (*scene, time.Duration) {
		s := settled(t, setup{graph: line(3), historyBytes: 1 << 20})
		if stop {
			s.stopReading(s.at(3), false)
		}
		s.send(s.at(1), many(count, 10_000, 0))
		return s, s.waitFor(time.Minute, s.at(2), s.at(1), count)
	}
	_, usual := run(t, false)
	s, took := run(t, true)
	t.Logf("8 MB take %v, and %v beside a stopped reader", usual, took)
	if took > usual+usual/10 {
		t.Error("the others lost their pace")
	}
	if queued := s.got(s.at(3), s.at(1)) * 10_000; queued > len(inboxFiller)+10_000 {
		t.Errorf("%d bytes are queued for the reader", queued)
	}
	s.startReading(s.at(3)) // The books check that it has a gap for whatever it does not get.
	s.soon(usual+time.Second, "the reader catches up", func() bool { return flowOf(s.at(1), s.at(3)).lanes[toGroup].next == count })
}

func TestOverloadIsRefusedNotDropped(t *testing.T) {
	g := line(4)
	for i := range g.Links {
		g.Links[i].Settings.Bandwidth = 1_000_000
	}
	s := settled(t, setup{graph: g})
	accepted, refused := 0, 0
	for range 2000 { // 16 Mbit/s.
		if err := s.post(s.newMessage(s.at(1), 1000), burst{noWait: true}); err == nil {
			accepted++
		} else if errors.Is(err, mchannel.ErrFull) {
			refused++
		}
		s.Run(500 * time.Microsecond)
	}
	if accepted+refused != 2000 || refused < 1500 {
		t.Errorf("%d were accepted and %d refused", accepted, refused)
	}
	s.send(s.at(1), many(300, 1000, 0))
	s.Run(500 * time.Millisecond)
	if s.at(1).sending == 0 {
		t.Error("Send did not wait")
	}
	s.waitFor(30*time.Second, s.at(4), s.at(1), accepted+300)
	s.wantGaps(0)
}

func TestRadioOffForAnyTime(t *testing.T) {
	// Steps of a quarter pass just under and just over every timeout.
	for off := 20 * time.Millisecond; off < 9*time.Minute; off += off / 4 {
		t.Run(off.Round(time.Millisecond).String(), func(t *testing.T) {
			s := settled(t, setup{graph: line(3), seed: uint64(off)})
			s.SetRadio(3, false)
			s.send(s.at(1), many(10, 100, off/10))
			s.send(s.at(1), many(10, 100, off/10, s.to(3)))
			s.send(s.at(3), many(10, 100, off/10))
			s.Run(off)
			s.SetRadio(3, true)
			s.waitFor(beacon+2*time.Second, s.at(3), s.at(1), 20)
			s.waitFor(time.Second, s.at(1), s.at(3), 10)
			s.wantGaps(0)
		})
	}
}

// relayOf returns the neighbour through which one vertex sends to another.
func (s *scene) relayOf(from, to int) int {
	peers := s.Node(from).Topology().Peers
	i := slices.IndexFunc(peers, func(p mchannel.Peer) bool { return s.Vertex(p.Member) == to })
	return s.Vertex(peers[i].Path[1])
}

func TestRelayDiesWithoutAWord(t *testing.T) {
	s := settled(t, setup{graph: circle(6)}, 1, 4)
	s.send(s.at(1), many(200, 100, 20*time.Millisecond))
	s.send(s.at(1), many(200, 100, 20*time.Millisecond, s.to(4)))
	s.Run(time.Second)
	s.crash(s.relayOf(1, 4))
	s.waitFor(10*time.Second, s.at(4), s.at(1), 400)
	t.Logf("the slowest message took %v", s.slowest(s.at(4)))
	if s.slowest(s.at(4)) > time.Second {
		t.Error("traffic did not move at once")
	}
}

func TestOneWayLinkIsAvoided(t *testing.T) {
	for _, deaf := range [][2]int{{1, 5}, {5, 1}} {
		s := settled(t, setup{graph: circle(5)}, 1, 5)
		s.onMedium(func(m *radio.Medium) { m.CutOneWay(deaf[0], deaf[1]) })
		s.send(s.at(1), many(100, 100, 100*time.Millisecond))
		s.send(s.at(5), many(100, 100, 100*time.Millisecond, s.to(1)))
		s.waitFor(11*time.Second, s.at(5), s.at(1), 100) // Sending takes ten.
		s.waitFor(time.Second, s.at(1), s.at(5), 100)
		if there, back := s.relayOf(1, 5), s.relayOf(5, 1); there != 2 || back != 4 {
			t.Errorf("with %v one way, the routes go through %d and %d", deaf, there, back)
		}
	}
}

func TestOneHopWithASmallMTU(t *testing.T) {
	s := settled(t, setup{graph: line(5)}, 1, 5)
	s.onMedium(func(m *radio.Medium) { m.SetMTU(3, 1280-radio.Headers) })
	for _, ends := range [][2]int{{1, 5}, {5, 1}} {
		s.send(s.at(ends[0]), many(3, 100_000, 0))
		s.send(s.at(ends[0]), many(3, 100_000, 0, s.to(ends[1])))
		s.waitFor(30*time.Second, s.at(ends[1]), s.at(ends[0]), 6)
	}
}

func TestLaptopSleepsForAnHour(t *testing.T) {
	for told, limit := range map[bool]time.Duration{true: wakeTime, false: 2 * beacon} {
		s := settled(t, setup{graph: circle(5)})
		s.send(s.at(3), many(5, 100, 0))
		s.Run(time.Second)
		s.freeze(3)
		s.Cut(3, 2) // It wakes in another place.
		s.Cut(3, 4)
		s.Mend(3, 5)
		s.send(s.at(1), many(5, 100, 0))
		s.Run(time.Hour)
		s.thaw(3, told)
		s.send(s.at(3), many(5, 100, 0))
		s.soon(limit, fmt.Sprint("whole views and routes, told=", told), func() bool {
			return s.whole() && s.relayOf(3, 2) == 5
		})
		s.send(s.at(1), many(5, 100, 0))
		s.waitFor(2*time.Second, s.at(2), s.at(3), 10)
		s.waitFor(time.Second, s.at(3), s.at(1), 5)
		s.wantGaps(1)
	}
}
