package faultsim

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// These are the faults of the Java MChannel.

func TestDyingRelayLosesNoSubtree(t *testing.T) {
	s := settled(t, setup{graph: grid(4, 4), protocol: "OMOLSR(tree=mst)"})
	s.send(s.at(1), many(300, 500, 5*time.Millisecond))
	for _, vertex := range []int{2, 7, 10} {
		s.Run(301 * time.Millisecond)
		s.crash(vertex)
	}
	s.Mend(1, 3)
	s.Mend(3, 4)
	for _, m := range s.live()[1:] {
		s.waitFor(30*time.Second, m, s.at(1), 300)
	}
	s.wantGaps(0)
}

func TestChangingTreeNeitherDoublesNorReorders(t *testing.T) {
	s := settled(t, setup{graph: circle(8)})
	s.send(s.at(1), many(1000, 100, 20*time.Millisecond))
	for vertex := 1; vertex < 8; vertex++ {
		s.Cut(vertex, vertex+1)
		s.Run(3 * time.Second)
		s.Mend(vertex, vertex+1)
	}
	for vertex := 2; vertex <= 8; vertex++ {
		s.waitFor(30*time.Second, s.at(vertex), s.at(1), 1000)
	}
}

func TestDataForTheDeadStopsCirculating(t *testing.T) {
	s := settled(t, setup{graph: grid(3, 3)}, 1, 9)
	s.crash(9)
	s.send(s.at(1), many(20, 100, 0, s.to(9)))
	s.send(s.at(1), many(20, 100, 0))
	s.Run(30 * time.Second)
	before := s.Stats().Frames.Data
	s.Run(time.Minute)
	if s.Stats().Frames.Data != before {
		t.Errorf("%d frames of data were still sent", s.Stats().Frames.Data-before)
	}
	if err := s.flush(context.Background(), s.at(1)); !errors.Is(err, mchannel.ErrUndelivered) {
		t.Errorf("Flush returned %v", err)
	}
}

func TestEveryNodeSendsFromItsStart(t *testing.T) {
	s := newScene(t, setup{graph: must(topology.Load(sharedtest.Path(t, "pajek/original/graph30nodes.net")))})
	for _, m := range s.live() {
		s.send(m, many(20, 100, 50*time.Millisecond))
	}
	s.Run(15 * time.Second)
	expected := 0
	for _, m := range s.live() {
		for _, f := range m.out {
			for _, it := range f.lanes[toGroup].items {
				if it.duty != promised {
					continue
				}
				expected++
				if !it.arrived() {
					t.Fatalf("%v lacks %v", f.to, it.message)
				}
			}
		}
	}
	if expected < 30*29*20/4 {
		t.Errorf("only %d deliveries were promised", expected)
	}
}

func TestStaleFramesChangeNothing(t *testing.T) {
	s := newScene(t, setup{graph: line(4)})
	var recorded []radio.Frame
	s.onMedium(func(m *radio.Medium) {
		m.SetFault(func(f radio.Frame) radio.Fate {
			f.Data = append([]byte(nil), f.Data...)
			recorded = append(recorded, f)
			return radio.Fate{}
		})
	})
	s.soon(time.Minute, "whole views", s.whole)
	s.send(s.at(1), many(10, 100, 0))
	s.send(s.at(1), many(10, 100, 0, s.to(4)))
	s.Run(5 * time.Second)
	s.onMedium(func(m *radio.Medium) { m.SetFault(nil) })
	s.restart(1)
	again := s.join(1, team)
	s.soon(5*time.Second, "whole views", s.whole)
	for _, f := range recorded {
		s.onMedium(func(m *radio.Medium) { m.Inject(f.From, f.To, f.Data) })
		s.Run(time.Millisecond)
	}
	s.soon(5*time.Second, "whole views", s.whole)
	s.send(again, many(10, 100, 0))
	s.waitFor(5*time.Second, s.at(4), again, 10)
}

func TestSlowMemberBlocksNoSender(t *testing.T) {
	s := settled(t, setup{graph: line(3)})
	slow := s.at(3)
	s.stopReading(slow, false)
	slow.stopReading = slow.channel.Listen(func(e mchannel.Event) {
		s.read(slow, e)
		_ = s.Node(3).Sleep(context.Background(), 50*time.Millisecond) // It needs a minute for what follows.
	})
	s.send(s.at(1), many(600, 10_000, 0))
	s.send(s.at(2), many(600, 10_000, 0))
	s.waitFor(10*time.Second, s.at(2), s.at(1), 600)
	s.waitFor(time.Second, s.at(1), s.at(2), 600)
	s.waitFor(2*time.Minute, slow, s.at(1), 600)
	s.wantGaps(0)
}

func TestSlowPathNeitherHoldsUpTheRestNorLoses(t *testing.T) {
	g := line(3)
	g.Links[1].Settings.Bandwidth = 100_000
	s := settled(t, setup{graph: g})
	s.send(s.at(1), many(1500, 1000, 0))
	near := s.waitFor(5*time.Minute, s.at(2), s.at(1), 1500)
	far := near + s.waitFor(5*time.Minute, s.at(3), s.at(1), 1500)
	t.Logf("1.5 MB reach the near member in %v, and the one behind 100 kbit/s in %v", near, far)
	if near > far/10 {
		t.Error("the near member went at the far one's pace")
	}
	s.wantGaps(0)
}

func TestSendErrorsReachTheCaller(t *testing.T) {
	s := settled(t, setup{graph: line(3)}, 1, 3)
	m := s.at(1)
	if err := s.sendOne(m, 10, s.to(2)); !errors.Is(err, mchannel.ErrNoMember) {
		t.Errorf("to a relay: %v", err)
	}
	if err := m.channel.Send(t.Context(), make([]byte, mchannel.MaxMessageSize+1)); !errors.Is(err, mchannel.ErrTooLarge) {
		t.Errorf("too large: %v", err)
	}
	s.crash(1)
	if err := s.sendOne(m, 10); !errors.Is(err, mchannel.ErrClosed) {
		t.Errorf("closed: %v", err)
	}
}
