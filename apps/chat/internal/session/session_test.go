package session

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

const room = "#room"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// rig is three users in a row, on links of 2 Mbit/s and in fake time.
type rig struct {
	*testing.T
	network       *emulator.Network
	ana, ben, eva *Session
}

func inRig(t *testing.T, config mchannel.Config, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		g := must(topology.Line(3))
		for i := range g.Links {
			g.Links[i].Settings.Bandwidth = 2e6
		}
		r := &rig{T: t, network: must(emulator.New(g, emulator.Config{Paced: true, Node: config}))}
		defer r.network.Close()
		for i, s := range []**Session{&r.ana, &r.ben, &r.eva} {
			*s = New(r.network.Node(i+1), NewStore(3<<20))
			defer (*s).Close()
			must((*s).Join("room"))
		}
		r.until("all are there", func() bool { return len(r.members(r.ana)) == 2 && len(r.members(r.eva)) == 2 })
		test(r)
	})
}

func (r *rig) until(what string, done func() bool) {
	r.Helper()
	if !r.network.RunUntil(5*time.Minute, done) {
		r.Fatalf("never: %s", what)
	}
}

func (r *rig) members(s *Session) []Person { return s.Since(0).Conversations[0].Members }

func ofKind(s *Session, kind string) []Entry {
	return slices.DeleteFunc(s.Since(0).Entries, func(e Entry) bool { return e.Kind != kind })
}

func last(s *Session, kind string) Entry {
	if all := ofKind(s, kind); len(all) > 0 {
		return all[len(all)-1]
	}
	return Entry{}
}

// forge sends a packet that a session would not.
func forge(s *Session, p packet, scope mchannel.SendOption) {
	must(0, audience{s.groups["room"].channel, scope}.send(context.Background(), p, mchannel.SendOption{}))
}

func TestSinceGivesOnlyChanges(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		before := r.eva.Since(0)
		must(0, r.ana.Say(room, "hi", false))
		<-before.Changed
		u := r.eva.Since(before.Revision)
		if len(u.Entries) != 1 || u.Entries[0].Text != "hi" || u.Conversations[0].Unread != 1 {
			r.Fatalf("got %+v", u)
		}
		r.eva.Read(room, u.Entries[0].ID)
		if r.eva.Unread() != 0 {
			r.Fatal("the message is still unread")
		}
	})
}

func TestGapIsShown(t *testing.T) {
	inRig(t, mchannel.Config{History: 40 * time.Second}, func(r *rig) {
		r.network.Cut(2, 3)
		must(0, r.ana.Say(room, "lost", false))
		r.until("the history runs out", func() bool { return last(r.ana, kindText).Delivery.Done })
		if d := last(r.ana, kindText).Delivery; d.Reached != 1 || d.Expected != 2 {
			r.Fatalf("the receipt is %+v", d)
		}
		time.Sleep(time.Minute)
		r.network.Mend(2, 3)
		r.until("eva is back", func() bool { return last(r.ana, "returned").Count == 1 })
		must(0, r.ana.Say(room, "next", false))
		r.until("the gap", func() bool { return last(r.eva, "gap").Count == 1 && last(r.eva, kindText).Text == "next" })
	})
}

func TestMessageWaitsWhileAllAreOutOfReach(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		r.network.Cut(1, 2)
		r.until("both are away", func() bool { return r.members(r.ana)[0].Away && r.members(r.ana)[1].Away })
		must(0, r.ana.Say(room, "later", false))
		time.Sleep(time.Minute)
		if d := last(r.ana, kindText).Delivery; d.Expected != 2 || d.Reached != 0 || d.Done {
			r.Fatalf("the message shows %+v", d)
		}
		r.network.Mend(1, 2)
		r.until("it has reached both", func() bool {
			return last(r.ana, kindText).Delivery.Reached == 2 && last(r.eva, kindText).Text == "later"
		})
	})
}

func TestRestartIsNoReturn(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		r.network.Crash(3)
		must(0, r.ana.Say(room, "lost", false))
		r.until("eva is away", func() bool { return r.members(r.ana)[1].Away })
		must(0, r.ana.Undelivered())
		must(must(r.network.Restart(3)).Join("room"))
		r.until("eva has restarted", func() bool { return last(r.ana, "restarted").Count == 1 })
		time.Sleep(time.Second)
		if err := r.ana.Undelivered(); !errors.Is(err, mchannel.ErrUndelivered) || len(ofKind(r.ana, "returned")) > 0 {
			r.Fatalf("the loss is %v, and the entries are %+v", err, r.ana.Since(0).Entries)
		}
		if err := r.ana.Leave(room); !errors.Is(err, mchannel.ErrUndelivered) {
			r.Fatalf("leaving gave %v", err)
		}
	})
}

func TestAbsentMemberIsForgotten(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		r.network.Cut(2, 3)
		r.until("eva is away", func() bool { return r.members(r.ana)[1].Away })
		time.Sleep(remembered + time.Second)
		r.ana.Tidy()
		if len(r.members(r.ana)) != 1 {
			r.Fatalf("the members are %v", r.members(r.ana))
		}
	})
}

func TestHistoryIsBounded(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		for i := range maxEntries + 50 {
			forge(r.ana, packet{Kind: kindText, Text: fmt.Sprint(i)}, mchannel.SendOption{})
		}
		r.until("all arrive", func() bool { return last(r.ben, kindText).Text == fmt.Sprint(maxEntries+49) })
		if u := r.ben.Since(0); len(u.Entries) != maxEntries || u.Entries[0].Text != "50" || !u.Conversations[0].Trimmed {
			r.Fatalf("%d entries are kept, from %q", len(u.Entries), u.Entries[0].Text)
		}

		s := r.ben
		s.mu.Lock()
		for i := range 3 * maxPrivate {
			c := s.privateWith(Person{ID: fmt.Sprint(i)}, nil)
			for range 3 {
				s.add(c, Entry{Kind: kindText, Text: strings.Repeat("x", MaxText)})
			}
		}
		s.mu.Unlock()
		u, kept := s.Since(0), 0
		for _, e := range u.Entries {
			kept += len(e.Text)
		}
		if len(u.Conversations) != maxPrivate+1 || kept > maxWeight || kept < maxWeight/2 {
			r.Fatalf("%d conversations hold %d bytes", len(u.Conversations), kept)
		}
	})
}

func TestRefusals(t *testing.T) {
	inRig(t, mchannel.Config{}, func(r *rig) {
		empty := must(r.ana.Join("empty"))
		for range maxWaiting {
			must(0, r.ana.Say(empty, "anyone?", false))
		}
		_, stranger := r.ana.Talk("10.0.0.9")
		for want, err := range map[string]error{
			"is empty":        r.ana.Say(room, " \n", false),
			"send it as":      r.ana.Say(room, strings.Repeat("x", MaxText+1), false),
			"no such":         r.ana.Say("#other", "hi", false),
			"waiting already": r.ana.Say(empty, "one more", false),
			"64 MiB":          r.ana.Share(room, "big", make([]byte, MaxFile+1), false),
			"not here":        r.ana.Take(9999),
			"both in":         stranger,
		} {
			if !strings.Contains(fmt.Sprint(err), want) {
				r.Errorf("got %v, want %q", err, want)
			}
		}
	})
}

// A virtual node's clock stands still here, as a real one's does while its machine sleeps.
func TestTimesAreByTheWallClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := must(emulator.New(must(topology.Line(2)), emulator.Config{}))
		defer network.Close()
		s := New(network.Node(1), NewStore(0))
		defer s.Close()
		c := s.newConversation(room, nil)
		s.notice(c, "away", "ben")
		time.Sleep(8 * time.Hour)
		s.notice(c, "away", "eva")
		if len(c.entries) != 2 {
			t.Error("notices that are hours apart became one")
		}
		if got, want := s.add(c, Entry{Kind: kindText}).At, time.Now().UnixMilli(); got != want {
			t.Errorf("the entry is from %v, want %v", time.UnixMilli(got), time.UnixMilli(want))
		}
	})
}
