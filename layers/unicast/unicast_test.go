package unicast

import (
	"math"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

func TestStreams(t *testing.T) {
	const total = 5000
	for name, c := range map[string]struct {
		loss, double  float64
		delay, jitter time.Duration
		within        time.Duration
		maxResent     int
	}{
		"clean":     {0, 0, 5 * ms, 0, 300 * ms, 0},
		"slow":      {0, 0, 400 * ms, 0, 20 * time.Second, 0},
		"rare loss": {0.01, 0, 5 * ms, 0, 6 * time.Second, total / 50},
		"awful":     {0.3, 0.1, 5 * ms, 20 * ms, 5 * time.Minute, total},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t, 1)
			n.loss, n.double, n.delay, n.jitter = c.loss, c.double, c.delay, c.jitter
			a, b := n.pair()
			a.stream(b, total)
			n.loop.Run(c.within, func() bool { return len(b.got[a.incarnation]) == total })
			t.Logf("%v, %d retransmitted, %d acks", n.loop.Elapsed(), a.counter("retransmitted"), b.counter("acks_sent"))
			b.expect(a, numbers(0, total))
			if got := a.counter("retransmitted"); got > c.maxResent {
				t.Errorf("%d retransmissions", got)
			}
			n.run(time.Minute)
			n.expectIdle()
		})
	}
}

// Hops that repair their own loss keep order but stall for seconds.
func TestStallsCostFewRetransmissions(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	var free [3]time.Duration
	n.filter = func(p *stack.Packet) bool {
		free[p.From] = max(free[p.From], n.loop.Now()) + ms
		if n.rand.IntN(200) == 0 {
			free[p.From] += time.Duration(n.rand.Int64N(int64(2 * time.Second)))
		}
		n.delay = free[p.From] - n.loop.Now()
		return true
	}
	a.stream(b, 5000)
	n.run(2 * time.Minute)
	b.expect(a, numbers(0, 5000))
	if got := a.counter("retransmitted"); got > 100 {
		t.Errorf("%d retransmissions with no loss", got)
	}
}

func TestCongestionShrinksTheWindow(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	a.stream(b, 1<<20)
	n.run(200 * ms)
	window := &a.groups[testGroup].senders[0].window
	open := window.size
	n.filter = func(p *stack.Packet) bool { p.Flags |= stack.Congested; return true }
	n.run(time.Second)
	if open != maxWindow || window.size != minWindow {
		t.Fatalf("the window went from %d to %d", open, window.size)
	}
	n.filter = nil
	n.run(300 * ms)
	if window.size < 20 || window.size > 40 {
		t.Fatalf("after 30 round trips the window is %d", window.size)
	}
}

func TestWaitsForRoomBelow(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	a.full = true
	a.stream(b, 100)
	n.run(10 * time.Second)
	if n.frames != 0 || !a.fullFor(b) {
		t.Fatalf("%d frames went into a full layer", n.frames)
	}
	a.full = false
	a.notify(stack.Room{})
	n.run(100 * ms)
	b.expect(a, numbers(0, 100))
}

func TestDeadPeerHoldsUpNoOther(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	dead := n.start(3)
	a.see(b, dead)
	n.filter = func(p *stack.Packet) bool { return p.To != dead.ID }
	a.send(dead, 0, 50)
	a.stream(b, 1000)
	n.run(time.Second)
	b.expect(a, numbers(0, 1000))
	rooms := a.rooms
	if !a.fullFor(dead) {
		t.Fatal("a silent peer is not full")
	}
	a.see(b)
	if a.fullFor(dead) || a.rooms == rooms {
		t.Fatal("no room after the peer left the view")
	}
}

func TestNumbersWrap(t *testing.T) {
	for _, bestEffort := range []bool{false, true} {
		n := newNetwork(t, 1)
		n.bestEffort = bestEffort
		if !bestEffort {
			n.loss = 0.1
		}
		a, b := n.pair()
		a.groups[testGroup].first = math.MaxUint32 - 100
		a.stream(b, 300)
		n.run(time.Minute)
		b.expect(a, numbers(0, 300))
	}
}

func TestPause(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	b.onUp = func(*stack.Packet) { b.SetPaused(testGroup, len(b.got[a.incarnation]) == 100) }
	a.stream(b, 2000)
	n.run(5 * time.Minute)
	b.expect(a, numbers(0, 100))
	if s := a.groups[testGroup].senders[0]; s.low() != 101 || a.counter("retransmitted") != 0 || !a.fullFor(b) {
		t.Fatalf("acknowledged up to %d, %v", s.low(), a.Counters())
	}
	n.filter = dropAll // The news of the resumption is lost.
	b.pause(false)
	n.filter = nil
	n.run(5 * time.Second)
	b.expect(a, numbers(0, 2000))
	n.expectIdle()
}

func TestSlowReaderIsToldOfTheGap(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	b.pause(true)
	a.send(b, 0, 50)
	n.run(time.Hour)
	b.pause(false)
	n.run(time.Second)
	b.expect(a, numbers(0, firstWindow), aGap)
	n.expectIdle()
}

// A receiver of the first release drops what it holds for a sender that stays away.
func TestHeldPacketsThatWereDroppedComeAgain(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	n.filter = func(*stack.Packet) bool { return n.frames != 1 }
	a.send(b, 0, 5)
	n.run(8 * ms)
	b.do(b.groups[testGroup].sortedPeers()[0].in.close)
	n.run(10 * time.Second)
	b.expect(a, numbers(0, 5))
}

func TestReceiverReportsWhatItGivesUp(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	b.do(func() { b.SetHistory(time.Second, 1<<20) })
	n.filter = func(*stack.Packet) bool { return n.frames != 1 && n.frames != 3 }
	var receipts []*delivery.Receipt
	for i := range 4 {
		receipts = append(receipts, a.track(b, i))
	}
	n.run(8 * ms)
	n.filter = dropAll
	b.see()
	n.run(2 * time.Second)
	b.expect(a, aGap, []int{1}, aGap, []int{3})

	n.filter = nil
	b.see(a)
	n.run(10 * time.Second)
	b.expect(a, aGap, []int{1}, aGap, []int{3})
	for i, r := range receipts {
		if have, _ := r.Peers(); !r.Done || len(have) != i%2 {
			t.Errorf("packet %d: %s", i, outcome(r))
		}
	}
	if got := a.backlog(); len(got.Failed) != 1 || got.Present != nil {
		t.Errorf("backlog %+v", got)
	}
	n.expectIdle()
}

func TestReceiptIsAcknowledgedAtOnce(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	r, seen := a.track(b, 0), ""
	r.Changed = func() { seen = outcome(r) }
	n.run(2 * n.delay)
	if seen != "1 have, 0 lack, done true" {
		t.Fatalf("the receipt says %q", seen)
	}
	a.send(b, 1, 2)
	a.backlog()
	n.run(2 * n.delay)
	if a.backlog().Present != nil {
		t.Fatal("AddBacklog did not hurry the ack")
	}
	if rows := a.Tables()[0].Rows; len(rows) != 1 || rows[0][1] != "0.0.0.2" || rows[0][4] != "10ms" {
		t.Fatal(rows)
	}
}

func TestLeavingAcknowledgesFirst(t *testing.T) {
	for _, stop := range []bool{false, true} {
		n := newNetwork(t, 1)
		a, b := n.pair()
		if !stop {
			b.onUp = func(*stack.Packet) { b.Notify(mesh.GroupLeft{Group: testGroup}) }
		}
		a.send(b, 0, 1)
		n.run(n.delay)
		if stop {
			b.do(friend.Of(b.Node).Stop)
		}
		n.run(n.delay)
		if a.backlog().Present != nil || len(b.groups) != 0 {
			t.Fatalf("stop=%v: no ack came", stop)
		}
		n.expectIdle()
	}
}

func TestShare(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	c, d := n.start(3), n.start(4)
	a.see(b, c, d)
	c.see(a)
	d.see(a)
	a.send(b, 0, 1)
	n.filter = func(p *stack.Packet) bool {
		if kindOf(p) == kindShared && p.Len() != 100+6+2*9 {
			t.Errorf("a shared packet of %d bytes", p.Len())
		}
		return kindOf(p) != kindShared || p.To != c.ID
	}
	r := a.share(1, b.ID, c.ID)
	a.send(b, 2, 3)
	n.run(100 * ms)
	if outcome(r) != "1 have, 1 lack, done false" {
		t.Fatal(outcome(r))
	}
	n.run(2 * time.Second)
	b.expect(a, numbers(0, 3))
	c.expect(a, numbers(1, 2))
	d.expect(a)
	if outcome(r) != "2 have, 0 lack, done true" || a.counter("retransmitted") != 1 {
		t.Fatalf("%+v, %v", r, a.Counters())
	}
}

func TestBestEffort(t *testing.T) {
	n := newNetwork(t, 1)
	n.bestEffort, n.double, n.jitter = true, 0.5, 50*ms
	a, b := n.pair()
	for i := range 3000 {
		if i%2 == 0 {
			a.send(b, i, i+1)
		} else {
			a.share(i, b.ID)
		}
		n.run(ms)
	}
	n.run(time.Second)
	seen := map[int]bool{}
	for _, i := range b.got[a.incarnation] {
		seen[i] = true
	}
	if len(seen) != 3000 || len(seen) != len(b.got[a.incarnation]) || n.frames != 3000 || a.backlog().Present != nil {
		t.Fatalf("%d distinct of %d, in %d frames", len(seen), len(b.got[a.incarnation]), n.frames)
	}
	n.expectIdle()
}

type mirror struct {
	*stack.Base
	up stack.Layer
}

func (m mirror) Down(p *stack.Packet) { p.Flags = 0; m.up.Up(p) }
func (mirror) Up(*stack.Packet)       {}

func TestDatagramsPassWithoutAllocation(t *testing.T) {
	a := newNetwork(t, 1).start(1)
	a.Below, a.Above = mirror{up: a.layer}, mirror{}
	p := numbered(0)
	p.Flags = stack.Datagram
	if allocs := testing.AllocsPerRun(100, func() { a.Down(p) }); allocs != 0 || p.Flags != stack.Datagram || p.Len() != 100 {
		t.Fatalf("%v allocations, %+v", allocs, p.Envelope)
	}
}
