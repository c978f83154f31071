package faultsim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// These are the faults of an ordinary day: closed lids, restarts, and programs that answer.

func scattered(nodes int) *topology.Graph {
	return must(topology.Radio(topology.RadioConfig{Nodes: nodes, Connected: true}))
}

// tracked sends one message with a receipt.
func (s *scene) tracked(m *member, size int, options ...mchannel.SendOption) *message {
	s.t.Helper()
	msg := s.newMessage(m, size)
	if err := s.post(msg, burst{options: options, track: true}); err != nil {
		s.t.Fatal(err)
	}
	return msg
}

// wantReceipt checks the vertices that a message's latest receipt names.
func (s *scene) wantReceipt(msg *message, done bool, have, lack []int) {
	s.t.Helper()
	s.Run(time.Millisecond)
	is := func(m mchannel.Member, vertex int) bool { return s.Vertex(m) == vertex }
	if r := msg.receipt; r.Done != done || !slices.EqualFunc(r.Have, have, is) || !slices.EqualFunc(r.Lack, lack, is) {
		s.t.Errorf("the receipt is %+v; want done=%v, with %v having it and %v lacking it", *r, done, have, lack)
	}
}

func (s *scene) wantUndelivered(err error, vertex int) {
	s.t.Helper()
	if named, _ := s.names(err, vertex); !named || !errors.Is(err, mchannel.ErrUndelivered) {
		s.t.Errorf("got %v, want an ErrUndelivered that names %d", err, vertex)
	}
}

// changesOf returns what a member will read of its view from now on, with vertices for names.
func (s *scene) changesOf(m *member) *[]string {
	var changes []string
	m.channel.Listen(func(event mchannel.Event) {
		switch e := event.(type) {
		case mchannel.Joined:
			changes = append(changes, fmt.Sprintf("%d joined, returned=%v, restarted=%v", s.Vertex(e.Member), e.Returned, e.Restarted))
		case mchannel.Left:
			changes = append(changes, fmt.Sprintf("%d left", s.Vertex(e.Member)))
		}
	})
	return &changes
}

func TestSleeperOffersWhatOthersHaveLongHad(t *testing.T) {
	for _, told := range []bool{true, false} {
		s := settled(t, setup{graph: clique(3)})
		sender := s.at(1)
		s.send(sender, many(2, 10, 0))
		s.waitFor(time.Second, s.at(3), sender, 2)
		s.freeze(3)
		s.Run(20 * time.Second)
		s.closeNode(1)
		s.Run(25 * time.Minute)
		s.thaw(3, told)
		s.Run(time.Minute)
		if n := s.Node(2).Stats()["channel.messages_received"]; n != 2 {
			t.Errorf("told=%v: 2 messages were delivered %d times", told, n)
		}
		s.wantGaps(0)
	}
}

func TestMessageThatBecameAGapIsNoSuccess(t *testing.T) {
	for name, c := range map[string]struct {
		history      time.Duration // The sender's.
		part, rejoin func(*scene)
	}{
		"sleep":          {0, func(s *scene) { s.freeze(1) }, func(s *scene) { s.thaw(1, true) }},
		"untold sleep":   {0, func(s *scene) { s.freeze(1) }, func(s *scene) { s.thaw(1, false) }},
		"longer history": {2 * time.Hour, func(s *scene) { s.Cut(1, 2) }, func(s *scene) { s.Mend(1, 2) }},
	} {
		for _, l := range []lane{toGroup, toOne} {
			t.Run(name+","+l.String(), func(t *testing.T) {
				s := settled(t, setup{graph: line(2), histories: map[int]time.Duration{1: c.history}})
				sender := s.at(1)
				msg := s.tracked(sender, 1<<20, [][]mchannel.SendOption{nil, {s.to(2)}}[l]...)
				s.Run(20 * time.Millisecond)
				c.part(s)
				s.After(30*time.Minute, func() { c.rejoin(s) })
				s.wantUndelivered(s.flush(s.within(35*time.Minute), sender), 2)
				s.wantReceipt(msg, true, nil, []int{2})
				s.Run(time.Minute)
				s.wantGaps(1)
			})
		}
	}
}

// One of the two reads in a listener, and the other in an Events loop.
func TestReadersThatAnswerEachOtherKeepGoing(t *testing.T) {
	const count = 600 // More than a queue of events holds.
	s := settled(t, setup{graph: line(2)})
	for vertex := 1; vertex <= 2; vertex++ {
		questions := many(count, 10_000, 0, s.to(3-vertex))
		questions.answer = 10
		s.send(s.at(vertex), questions)
	}
	s.waitFor(20*time.Second, s.at(1), s.at(2), 2*count)
	s.waitFor(time.Second, s.at(2), s.at(1), 2*count)
}

func TestFlushBesideASteadySender(t *testing.T) {
	s := settled(t, setup{graph: line(8)}, 1, 8)
	sender := s.at(1)
	s.send(sender, many(500, 20, 10*time.Millisecond))
	s.Run(time.Second)
	msg := s.tracked(sender, 100)
	if err := s.flush(s.within(time.Second), sender); err != nil {
		t.Error(err)
	}
	s.wantReceipt(msg, true, []int{8}, nil)
}

func TestScopedMessagesDoNotTrickleAfterABurst(t *testing.T) {
	s := settled(t, setup{graph: scattered(20), medium: "wifi-b"})
	start := s.Now()
	for _, m := range s.live() {
		s.send(m, many(1, 50_000, 0))
		s.After(time.Duration(m.vertex)*30*time.Millisecond, func() { s.send(m, many(20, 4, time.Second, mchannel.Within(3))) })
	}
	s.Run(9 * time.Minute)
	var last [lanes]time.Duration
	for _, msg := range s.messages {
		for _, it := range msg.items {
			if !it.arrived() {
				t.Fatalf("%v lacks %v", it.to, it)
			}
			last[msg.lane] = max(last[msg.lane], msg.holders[it.to]-start)
		}
	}
	t.Logf("the last group message came after %v, and the last scoped one after %v", last[toGroup], last[toSome])
	if last[toSome] > max(last[toGroup], 21*time.Second)+idleTime {
		t.Error("scoped messages waited")
	}
}

func TestStrangerHasANameAndIsAnswered(t *testing.T) {
	s := newScene(t, setup{graph: scattered(50), medium: "wifi", history: 2 * time.Minute})
	s.Run(time.Second)
	for _, m := range s.live() {
		s.send(m, burst{sizes: []int{10}, answer: 10})
	}
	s.Run(30 * time.Second)
	strangers, unanswered := 0, 0
	for _, msg := range s.messages {
		for m, at := range msg.holders {
			if msg.answers != nil {
				unanswered--
				continue
			}
			unanswered++
			if back := flowOf(m, msg.from); back.metAt > at {
				strangers++
			}
		}
	}
	if strangers == 0 || unanswered != 0 {
		t.Errorf("%d messages came from strangers, and %d of all have had no answer", strangers, unanswered)
	}
}

func TestReceiptOfAMessageThatNeverWentOut(t *testing.T) {
	s := settled(t, setup{graph: line(2)})
	sender := s.at(1)
	s.Cut(1, 2)
	msg := s.tracked(sender, 200_000, s.to(2))
	s.closeNode(1)
	s.Run(3 * time.Second)
	s.wantReceipt(msg, true, nil, []int{2})
	s.wantUndelivered(sender.channel.Undelivered(), 2)
}

func TestNewcomerStandsInForNobody(t *testing.T) {
	s := settled(t, setup{graph: line(3), medium: "wifi"}, 1, 2)
	s.Cut(1, 2)
	msg := s.tracked(s.at(2), 200_000)
	s.join(3, team)
	s.Run(time.Minute)
	s.wantReceipt(msg, false, nil, []int{1})
	s.Mend(1, 2)
	s.Run(20 * time.Second)
	s.wantReceipt(msg, true, []int{1}, nil)
}

func TestRestartIsOneLeftAndOneJoined(t *testing.T) {
	for name, stop := range map[string]func(*world, int){"crash": (*world).crash, "close": (*world).closeNode} {
		for _, down := range []time.Duration{time.Second, 6 * time.Second, 30 * time.Second} {
			t.Run(fmt.Sprint(name, ",", down), func(t *testing.T) {
				s := settled(t, setup{graph: line(3)}, 1, 3)
				greeter := s.at(1)
				changes := s.changesOf(greeter)
				greeter.channel.Listen(func(e mchannel.Event) {
					if joined, is := e.(mchannel.Joined); is {
						_ = s.sendOne(greeter, 10, mchannel.To(joined.Member)) // Its arrival is checked.
					}
				})
				stop(s.world, 3)
				s.Run(down)
				s.restart(3)
				s.waitFor(2*time.Second, s.join(3, team), greeter, 1)
				s.Run(10 * time.Second)
				if want := []string{"3 left", "3 joined, returned=false, restarted=true"}; !slices.Equal(*changes, want) {
					t.Errorf("got %q, want %q", *changes, want)
				}
				if err := s.flush(s.within(time.Second), greeter); err != nil {
					t.Error(err)
				}
			})
		}
	}
}

func TestRestartOutOfReachIsReported(t *testing.T) {
	s := settled(t, setup{graph: line(2), history: 2 * time.Hour})
	sender := s.at(1)
	s.Cut(1, 2)
	s.send(sender, many(360, 10, 10*time.Second, s.to(2)))
	s.Run(time.Hour)
	s.restart(2)
	s.join(2, team)
	s.Mend(1, 2)
	s.wantUndelivered(s.flush(s.within(time.Minute), sender), 2)
	if err := s.flush(context.Background(), sender); err != nil {
		t.Errorf("a second Flush returned %v", err)
	}
	s.wantUndelivered(sender.channel.Undelivered(), 2)
}

func TestCatchUpAtNearlyTheSpeedOfTheLink(t *testing.T) {
	const count = 15_000
	for name, g := range map[string]*topology.Graph{"clique": clique(3), "line": line(3)} {
		t.Run(name, func(t *testing.T) {
			s := settled(t, setup{graph: g})
			sender := s.at(1)
			s.send(sender, many(count, 1000, 0))
			live := s.soon(time.Minute, "the live transfer", func() bool { return flowOf(sender, s.at(3)).lanes[toGroup].next == count })
			s.SetRadio(3, false)
			s.send(sender, many(count, 1000, 0))
			s.Run(30 * time.Second)
			s.SetRadio(3, true)
			took := s.soon(5*live+3*time.Second, "catching up", func() bool { return flowOf(sender, s.at(3)).lanes[toGroup].next == 2*count })
			t.Logf("15 MB take %v live, and %v from the return of a member that was cut off", live, took)
			s.wantGaps(0)
		})
	}
}

func TestLeaverStillServesAMemberThatReturns(t *testing.T) {
	g := clique(3)
	for i := range g.Links {
		g.Links[i].Settings.Bandwidth = 1_000_000 // So that the end mark is first.
	}
	s := settled(t, setup{graph: g})
	leaver, sleeper := s.at(1), s.at(2)
	s.freeze(2)
	s.Run(30 * time.Second)
	s.send(leaver, many(100, 3000, 0, mchannel.To(s.devices[2].self)))
	s.Run(time.Second)
	s.stopReading(s.at(3), true) // It holds the leaver up.
	s.leave(leaver, time.Minute)
	s.Run(5 * time.Second)
	s.thaw(2, true)
	s.waitFor(10*time.Second, sleeper, leaver, 100)
	s.wantGaps(0)
	s.startReading(s.at(3))
}
