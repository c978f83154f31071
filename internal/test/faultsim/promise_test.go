package faultsim

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
)

func TestSmallestAndLargestMessages(t *testing.T) {
	for l := range lanes {
		t.Run(l.String(), func(t *testing.T) {
			s := settled(t, setup{graph: line(3)}, 1, 3)
			s.SetLoss(0.05)
			options := [][]mchannel.SendOption{nil, {s.to(3)}, {mchannel.Within(2)}}[l]
			s.send(s.at(1), burst{sizes: []int{0, mchannel.MaxMessageSize, 1}, options: options})
			s.waitFor(2*time.Minute, s.at(3), s.at(1), 3)
			s.SetLoss(0)
		})
	}
}

func TestLargePrivateMessageDoesNotHoldUpTheGroup(t *testing.T) {
	s := settled(t, setup{graph: line(4)})
	s.send(s.at(1), many(1, mchannel.MaxMessageSize, 0, s.to(3)))
	s.send(s.at(1), many(50, 100, 20*time.Millisecond))
	s.waitFor(2*time.Second, s.at(4), s.at(1), 50)
	if s.got(s.at(3), s.at(1)) != 50 {
		t.Fatal("the large message was not under way")
	}
	t.Logf("the slowest group message took %v", s.slowest(s.at(4)))
	if s.slowest(s.at(4)) > 250*time.Millisecond {
		t.Error("the group was held up")
	}
	s.waitFor(time.Minute, s.at(3), s.at(1), 51)
}

// away has 1 send a message every ten seconds while 3 is cut off, and one more when
// it is back. It returns how many that makes.
func (s *scene) away(d time.Duration, options ...mchannel.SendOption) int {
	count := int(d / (10 * time.Second))
	s.SetRadio(3, false)
	s.send(s.at(1), many(count, 100, 10*time.Second, options...))
	s.Run(d)
	if s.at(1).view[3] != nil {
		s.t.Error("the member never left the view")
	}
	s.SetRadio(3, true)
	s.soon(15*time.Second, "whole views", s.whole)
	s.send(s.at(1), many(1, 100, 0, options...))
	s.Run(10 * time.Second)
	return count + 1
}

func TestCatchUpAfterNineMinutes(t *testing.T) {
	s := settled(t, setup{graph: line(3)})
	count := s.away(9*time.Minute) + s.away(9*time.Minute, s.to(3))
	s.waitFor(0, s.at(3), s.at(1), count)
	s.wantGaps(0)
}

func TestOneGapAfterElevenMinutes(t *testing.T) {
	for _, l := range []lane{toGroup, toOne} {
		s := settled(t, setup{graph: line(3)})
		s.away(11*time.Minute, [][]mchannel.SendOption{nil, {s.to(3)}}[l]...)
		s.wantGaps(1)
		if p := flowOf(s.at(1), s.at(3)).lanes[l]; p.next != len(p.items) {
			t.Errorf("the %v stream did not go on", l)
		}
		if err := s.flush(context.Background(), s.at(1)); !errors.Is(err, mchannel.ErrUndelivered) {
			t.Errorf("Flush returned %v", err)
		}
		s.leave(s.at(1), time.Minute) // The books check that this is not called clean.
	}
}

func TestGapForAMemberThatWentBeforeTheFirstMessage(t *testing.T) {
	s := settled(t, setup{graph: line(3)})
	s.SetRadio(3, false)
	s.Run(20 * time.Minute)
	s.away(time.Minute)
	s.wantGaps(1)
}

func TestLastMessageOfABurstIsRecovered(t *testing.T) {
	s := settled(t, setup{graph: line(4)}, 1, 4)
	s.send(s.at(1), many(9, 100, 0))
	s.waitFor(time.Second, s.at(4), s.at(1), 9)
	// The relay has acknowledged it to its neighbour, and takes it along.
	s.Cut(3, 4)
	s.send(s.at(1), many(1, 100, 0))
	s.Run(20 * time.Millisecond)
	s.restart(3)
	s.Mend(3, 4)
	if s.got(s.at(4), s.at(1)) != 9 {
		t.Fatal("nothing was lost")
	}
	s.waitFor(10*time.Second, s.at(4), s.at(1), 10)
}

func TestMessagesOutliveTheirSender(t *testing.T) {
	for name, depart := range map[string]func(*scene){
		"crash": func(s *scene) { s.crash(1) },
		"close": func(s *scene) { s.closeNode(1) },
		"leave": func(s *scene) { s.leave(s.at(1), time.Minute) },
	} {
		t.Run(name, func(t *testing.T) {
			s := settled(t, setup{graph: line(4)})
			sender := s.at(1)
			s.SetRadio(4, false)
			s.send(sender, many(30, 3000, 0))
			s.waitFor(20*time.Second, s.at(3), sender, 30)
			depart(s)
			s.Run(5 * time.Minute)
			s.SetRadio(4, true)
			s.waitFor(20*time.Second, s.at(4), sender, 30)
			s.wantGaps(0)
		})
	}
}

func TestLeftSaysWhetherItWasClean(t *testing.T) {
	s := settled(t, setup{graph: line(4)})
	clean := map[int]bool{}
	s.at(2).channel.Listen(func(e mchannel.Event) {
		if left, ok := e.(mchannel.Left); ok {
			clean[s.Vertex(left.Member)] = left.Clean
		}
	})
	s.send(s.at(1), many(5, 3000, 0))
	s.send(s.at(3), many(5, 3000, 0, s.to(2)))
	s.Run(time.Microsecond)
	s.crash(4)
	s.closeNode(1)
	s.leave(s.at(3), time.Minute)
	s.soon(time.Minute, "all have left", func() bool { return len(clean) == 3 })
	if !clean[1] || !clean[3] || clean[4] {
		t.Errorf("clean, by vertex: %v", clean)
	}
}

func TestNewMemberGetsNothingThatWasQueued(t *testing.T) {
	g := line(3)
	g.Links[0].Settings.Bandwidth = 200_000
	s := settled(t, setup{graph: g})
	for _, options := range [][]mchannel.SendOption{nil, {s.to(3)}, {mchannel.Within(2)}} {
		s.send(s.at(1), many(40, 1500, 0, options...))
	}
	s.Run(10 * time.Millisecond)
	s.restart(3)
	s.join(3, team)
	s.soon(5*time.Second, "whole views", s.whole)
	if s.got(s.at(2), s.at(1)) > 40 {
		t.Fatal("nothing was queued")
	}
	s.send(s.at(1), many(1, 100, 0))
	s.waitFor(time.Minute, s.at(3), s.at(1), 1)
	s.wantGaps(0)
}

func TestTwoNodesWithOneIDAreNoticed(t *testing.T) {
	var log bytes.Buffer
	n := must(emulator.New(line(4), emulator.Config{
		Node: mchannel.Config{Log: new(zerolog.New(&log))},
		Configure: func(vertex int, c *mchannel.Config) {
			if vertex == 4 {
				c.ID = "10.0.0.1"
			}
		},
	}))
	defer n.Close()
	if !n.RunUntil(time.Minute, func() bool { return strings.Contains(log.String(), "another node uses this node's id, 10.0.0.1") }) {
		t.Errorf("the log has only: %s", &log)
	}
}

func TestFourteenLossyHopsCostFourteenTimesOne(t *testing.T) {
	const count = 300
	for _, l := range []lane{toGroup, toOne} {
		cost := func(hops int) float64 {
			s := settled(t, setup{graph: line(hops + 1)}, 1, hops+1)
			s.SetLoss(0.3)
			s.Run(30 * time.Second)
			before := s.Stats().Frames.Data
			s.send(s.at(1), many(count, 1000, 100*time.Millisecond, [][]mchannel.SendOption{nil, {s.to(hops + 1)}}[l]...))
			s.waitFor(5*time.Minute, s.at(hops+1), s.at(1), count)
			s.SetLoss(0)
			return float64(s.Stats().Frames.Data-before) / count
		}
		one, fourteen := cost(1), cost(14)
		t.Logf("%v: %.2f frames of data a message over one hop, and %.2f over fourteen: %.1f times", l, one, fourteen, fourteen/one)
		if fourteen > 14*1.3*one {
			t.Errorf("%v messages cost too much", l)
		}
	}
}

func TestScopedMessagesPassADeadOrStoppedTarget(t *testing.T) {
	for _, dead := range []bool{true, false} {
		s := settled(t, setup{graph: line(3), historyBytes: 16 << 10})
		other := s.at(3)
		if dead {
			s.crash(3)
		} else {
			s.stopReading(other, true)
		}
		s.send(s.at(2), many(100, 1000, 0, mchannel.Within(1)))
		s.waitFor(10*time.Second, s.at(1), s.at(2), 100)
		s.startReading(other)
	}
}

func TestLargeMessageToTheDeadRunsOut(t *testing.T) {
	s := settled(t, setup{graph: line(2), history: time.Minute, historyBytes: 16 << 10})
	s.crash(2)
	s.send(s.at(1), many(1, 1<<20, 0, s.to(2)))
	s.Run(time.Second)
	if err := s.flush(s.within(3*time.Minute), s.at(1)); !errors.Is(err, mchannel.ErrUndelivered) {
		t.Errorf("Flush returned %v", err)
	}
}

func TestLaterMemberSuppliesWhatFollowsALostStart(t *testing.T) {
	s := settled(t, setup{graph: line(3)}, 1, 3)
	sender := s.at(1)
	s.SetRadio(3, false)
	s.send(sender, many(100, 1000, 0)) // Only the sender ever has these.
	s.Run(30 * time.Second)
	s.join(2, team)
	s.Run(5 * time.Second)
	s.send(sender, many(100, 1000, 0))
	s.waitFor(5*time.Second, s.at(2), sender, 100)
	s.crash(1)
	s.SetRadio(3, true)
	s.waitFor(15*time.Minute, s.at(3), sender, 100)
	s.wantGaps(1)
}
