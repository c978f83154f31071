package unicast

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

func TestAbsentMemberCatchesUp(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	a.see()
	a.send(b, 0, 3000)
	n.run(9 * time.Minute)
	if got := a.backlog(); n.frames != 0 || len(got.Absent) != 1 || got.Absent[0].Name == "" || got.Present != nil {
		t.Fatalf("%d frames, backlog %+v", n.frames, got)
	}
	woken, flush := false, a.Roster(testGroup).Flush()
	defer flush.Close()
	a.see(b)
	a.Roster(testGroup).OnProgress = func() { woken = true }
	n.run(200 * ms)
	b.expect(a, numbers(0, 3000))
	if got := a.backlog(); got.Absent != nil || got.Present != nil || !woken {
		t.Fatalf("backlog %+v, a Flush was woken: %v", got, woken)
	}
}

func TestExpiredRunIsOneGap(t *testing.T) {
	for _, before := range []int{0, 3} {
		n := newNetwork(t, 1)
		a, b := n.pair()
		a.send(b, 0, before)
		n.run(time.Second)
		a.see()
		b.see()
		r := a.track(b, 10)
		a.send(b, 11, 20)
		n.run(11 * time.Minute)
		if got := a.backlog(); len(got.Failed) != 1 || got.Absent != nil || outcome(r) != "0 have, 1 lack, done true" {
			t.Fatalf("backlog %+v, receipt %+v", got, r)
		}
		n.expectIdle()
		n.loss = 0.5
		a.see(b)
		b.see(a)
		n.run(2 * time.Minute)
		b.expect(a, numbers(0, before), aGap)
		a.send(b, 20, 22)
		n.run(2 * time.Minute)
		b.expect(a, numbers(0, before), aGap, numbers(20, 22))
		n.expectIdle()
	}
}

func TestHistoryDoesNotRunOutAheadOfAReturningMember(t *testing.T) {
	n := newNetwork(t, 1)
	n.delay = 50 * ms
	a, b := n.pair()
	a.do(func() { a.SetHistory(3*time.Second, 1<<20) })
	a.see()
	for i := range 4000 {
		a.send(b, i, i+1)
		n.run(ms)
	}
	a.see(b)
	n.run(10 * time.Second)
	b.expect(a, aGap, numbers(1001, 4000))
}

func TestHistoryBytes(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	a.do(func() { a.SetHistory(time.Hour, 100*(100+entryCost)) })
	a.see()
	a.send(b, 0, 99)
	if a.fullFor(b) {
		t.Fatal("full too soon")
	}
	a.send(b, 99, 100)
	if !a.fullFor(b) || a.backlog().Failed != nil {
		t.Fatal("not full, or a packet was lost")
	}
	a.send(b, 100, 5000)
	kept := a.groups[testGroup].senders[0].queue.Len()
	if a.keptBytes > a.historyBytes+overdraft || len(a.backlog().Failed) != 1 {
		t.Fatalf("%d bytes kept", a.keptBytes)
	}
	a.see(b)
	n.run(time.Second)
	b.expect(a, aGap, numbers(5000-kept, 5000))
}

func TestAllHistoriesTogetherAreBounded(t *testing.T) {
	n := newNetwork(t, 1)
	a := n.start(1)
	var others []*station
	for id := range stack.NodeID(8) {
		others = append(others, n.start(id+2))
	}
	a.see(others...)
	a.see()
	a.do(func() {
		a.SetHistory(time.Hour, minKeptBytes/histories)
		for _, o := range others {
			for !a.fullFor(o) && a.counter("expired") < 500 {
				p := numbered(0)
				p.Resize(50 << 10)
				p.To = o.ID
				a.Down(p)
			}
		}
	})
	if a.keptBytes > minKeptBytes || a.backlog().Failed == nil {
		t.Fatalf("%d bytes kept", a.keptBytes)
	}
}

func TestRestartIsAFailure(t *testing.T) {
	n := newNetwork(t, 1)
	a, old := n.pair()
	old.send(a, 0, 3)
	a.send(old, 0, 500)
	r := a.track(old, 0)
	b := n.start(2)
	b.see(a)
	a.see(b)
	b.send(a, 0, 2)
	a.send(b, 1000, 1002)
	n.run(time.Second)
	a.expect(old, numbers(0, 3))
	a.expect(b, numbers(0, 2))
	b.expect(a, numbers(1000, 1002))
	if got := a.backlog(); outcome(r) != "0 have, 1 lack, done true" || len(got.Failed) != 1 || got.Failed[0].Incarnation != old.incarnation || got.Absent != nil {
		t.Fatalf("backlog %+v, receipt %+v", got, r)
	}
	n.expectIdle()
}

func TestDeparted(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	n.filter = func(p *stack.Packet) bool { return n.frames != 2 && n.frames != 3 && p.From == a.ID }
	a.send(b, 0, 6)
	n.run(20 * ms)
	b.expect(a, numbers(0, 1))
	b.bury(a)
	b.expect(a, numbers(0, 1)) // Routing still shows it.
	b.see()
	b.expect(a, numbers(0, 1), aGap, numbers(3, 6))

	// Both were wrong.
	a.bury(b)
	a.see()
	a.send(b, 6, 7)
	n.run(time.Minute)
	n.filter = nil
	a.see(b)
	b.see(a)
	a.send(b, 7, 9)
	n.run(time.Second)
	b.expect(a, numbers(0, 1), aGap, numbers(3, 6), aGap, numbers(7, 9))
}

func TestStrangers(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.start(1), n.start(2)
	if r := a.track(b, 0); a.counter("no_member") != 1 || !r.Done || n.frames != 0 {
		t.Fatalf("a packet to no member: %v, %+v", a.Counters(), r)
	}
	a.see(b)
	a.send(b, 0, 3)
	n.run(100 * ms)
	b.expect(a)
	b.onAny = func(stack.Event) { b.expect(a) }
	b.see(a)
	b.expect(a, numbers(0, 3))
}

func TestNoDuplicateAfterDaysAway(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	a.do(func() { a.SetHistory(100*time.Hour, 1<<20) })
	n.filter = func(p *stack.Packet) bool { return kindOf(p) != kindAck }
	a.send(b, 0, 3)
	n.run(time.Second)
	a.see()
	for range 3 {
		b.see()
		n.run(25 * time.Hour)
	}
	n.filter = nil
	a.see(b)
	b.see(a)
	a.send(b, 3, 4)
	n.run(time.Second)
	b.expect(a, numbers(0, 4))
}

func TestEitherSideMayForget(t *testing.T) {
	for _, senderForgets := range []bool{true, false} {
		n := newNetwork(t, 1)
		a, b := n.pair()
		a.send(b, 0, 5)
		n.run(time.Second)
		h, other := b, a
		if senderForgets {
			h, other = a, b
		}
		h.see()
		h.bury(other)
		n.run(1000 * time.Hour)
		for i := range uint32(delivery.MaxGone) {
			if len(h.groups[testGroup].peers) != 1 {
				t.Fatalf("the tombstone went after %d others", i)
			}
			h.notify(mesh.Departed{Group: testGroup, ID: 3, Incarnation: 1 + i})
		}
		if len(h.groups[testGroup].peers) != 0 {
			t.Fatal("the tombstone is still there")
		}
		h.see(other)
		a.send(b, 5, 8)
		n.run(time.Second)
		b.expect(a, numbers(0, 8))
	}
}

func TestTombstonesAreBounded(t *testing.T) {
	n := newNetwork(t, 1)
	a := n.start(1)
	n.filter = dropAll
	for id := range stack.NodeID(delivery.MaxAway + 3000) {
		a.notify(mesh.ViewChanged{Group: testGroup, Members: []mesh.Member{{ID: 2 + id, Incarnation: 1}}})
		p := numbered(0)
		p.To = 2 + id
		a.do(func() { a.Down(p) })
	}
	const want = delivery.MaxAway + 1 // One is in the view.
	if g := a.groups[testGroup]; len(g.peers) != want || len(g.senders) != want || a.keptBytes != want*(100+entryCost) {
		t.Fatalf("%d peers, %d senders, %d bytes", len(g.peers), len(g.senders), a.keptBytes)
	}
}

// Views differ for a moment when a member returns, and its packets may come first.
func TestSenderThatWasLongAwayCanBeAnswered(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	b.see()
	n.run(time.Hour)
	a.send(b, 0, 1)
	n.run(time.Second)
	b.expect(a, numbers(0, 1))
	if b.Roster(testGroup).Addressee(a.ID, b.Now()) == nil {
		t.Fatal("the sender of a message cannot be answered")
	}
	b.send(a, 1, 2)
	n.run(time.Second)
	b.see(a)
	n.run(time.Second)
	a.expect(b, numbers(1, 2))
}

// Two members may leave at once, and each still reads the other's end mark.
func TestEndMarkListsAMemberThatLeftWithoutAPacket(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	n.filter = dropAll
	a.send(b, 0, 1)
	a.notify(mesh.Departed{Group: testGroup, ID: b.ID, Incarnation: b.incarnation, Goodbye: true})
	if ends := a.Unfinished(testGroup); len(ends) != 1 || ends[0].Incarnation != b.incarnation {
		t.Errorf("the unfinished streams are %+v", ends)
	}
}
