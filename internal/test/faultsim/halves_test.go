package faultsim

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/mchannel"
)

func (s *scene) faultsAt(vertex int) (faults []string) {
	for _, n := range s.Node(vertex).Neighbours() {
		if n.Fault != "" {
			faults = append(faults, n.Fault)
		}
	}
	return faults
}

// A group's data goes by broadcast, so its acknowledgements are all that show the fault.
func TestUnicastsStopUnderAGroupFlow(t *testing.T) {
	for _, medium := range []string{"", "wifi"} {
		s := settled(t, setup{graph: line(5), medium: medium}, 1, 5)
		s.drop(func(f radio.Frame) bool { return !f.Broadcast })
		s.send(s.at(1), many(20, 3000, 0))
		t.Logf("%q: %v", medium, s.waitFor(time.Minute, s.at(5), s.at(1), 20))
		s.drop(nothing)
	}
}

func TestHalfWorkingLinks(t *testing.T) {
	for _, c := range []struct {
		name, named string
		lost        func(radio.Frame) bool
	}{
		{"no unicasts", "Unicasts between", func(f radio.Frame) bool { return !f.Broadcast }},
		{"no unicasts to the relay", "Unicasts between", func(f radio.Frame) bool { return !f.Broadcast && f.To == 2 }},
		{"no broadcasts to the relay", "Broadcasts ", func(f radio.Frame) bool { return f.Broadcast && f.To == 2 }},
		{"no broadcasts from the relay", "Broadcasts ", func(f radio.Frame) bool { return f.Broadcast && f.From == 2 }},
	} {
		for _, with := range []setup{{}, {medium: "wifi"}, {medium: "wifi", networkKey: true}} {
			for _, later := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s, %q, key=%v, later=%v", c.name, with.medium, with.networkKey, later), func(t *testing.T) {
					var log strings.Builder
					with.graph, with.log = line(3), new(zerolog.New(&log))
					s := newScene(t, with)
					if later {
						s.soon(time.Minute, "whole views", s.whole)
						s.Run(10 * time.Second)
					}
					s.drop(c.lost)
					s.soon(15*time.Second, "whole views", s.whole)
					s.send(s.at(1), many(20, 3000, 0))
					s.send(s.at(3), many(20, 3000, 0, s.to(1)))
					s.waitFor(15*time.Second, s.at(3), s.at(1), 20)
					s.waitFor(time.Second, s.at(1), s.at(3), 20)
					s.soon(15*time.Second, "all name the fault", func() bool {
						return !slices.ContainsFunc([]int{1, 2, 3}, func(v int) bool { return !strings.HasPrefix(strings.Join(s.faultsAt(v), ""), c.named) })
					})
					s.Run(2 * time.Minute)
					if warnings := strings.Count(log.String(), c.named); warnings != 3 {
						t.Errorf("the three nodes gave %d warnings:\n%s", warnings, &log)
					}
					s.send(s.at(1), many(1, 100, 0, mchannel.Within(2)))
					s.waitFor(500*time.Millisecond, s.at(3), s.at(1), 21)

					s.drop(nothing)
					s.soon(time.Minute, "no fault is left", func() bool { return len(slices.Concat(s.faultsAt(1), s.faultsAt(2), s.faultsAt(3))) == 0 })
				})
			}
		}
	}
}

// On so many links, a run of lost broadcasts comes a few times an hour.
func TestOrdinaryLossIsNotBlamedOnAFirewall(t *testing.T) {
	for _, loss := range []float64{0.1, 0.3} {
		var log strings.Builder
		s := settled(t, setup{graph: grid(4, 4), log: new(zerolog.New(&log))}, 1, 16)
		s.SetLoss(loss)
		s.Run(time.Hour)
		s.SetLoss(0)
		if strings.Contains(log.String(), "firewall") {
			t.Errorf("with a loss of %v the nodes logged:\n%s", loss, &log)
		}
	}
}

// On a starved machine or behind a long queue, answers are late and not lost. Wrapping
// frames in broadcasts would then only load every neighbour more.
func TestLateAnswersCauseNoBroadcastStorm(t *testing.T) {
	const nodes = 20
	s := newScene(t, setup{graph: clique(nodes)})
	late, broadcasts := time.Second, 0
	s.onMedium(func(m *radio.Medium) {
		m.SetFault(func(f radio.Frame) radio.Fate {
			if f.Broadcast && f.To == 1 {
				broadcasts++
			}
			return radio.Fate{Delay: late}
		})
	})
	s.Run(20 * time.Second)
	if !s.whole() || broadcasts > 5*nodes*nodes {
		t.Errorf("after %d broadcasts, the views are whole: %v", broadcasts, s.whole())
	}
	if frames := s.framesDuring(func() { s.Run(20 * time.Second) }); frames > 20*nodes {
		t.Errorf("the room does not come to rest: %d frames in 20 s", frames)
	}
	late = 0
}

// An access point that isolates its clients may still pass their broadcasts.
func TestRoomWithoutUnicasts(t *testing.T) {
	s := newScene(t, inRoom(20, 1))
	s.drop(func(f radio.Frame) bool { return !f.Broadcast })
	s.soon(5*time.Second, "whole views", s.whole)
	for _, m := range s.members[1:] {
		s.send(m, many(1, 100, 0, s.to(1)))
	}
	s.soon(30*time.Second, "every private message", func() bool {
		return !slices.ContainsFunc(s.members[1:], func(m *member) bool { return s.got(s.at(1), m) == 0 })
	})
	s.drop(nothing)
}
