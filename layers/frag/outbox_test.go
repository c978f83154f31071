package frag

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

func TestSizes(t *testing.T) {
	for size, want := range map[int]int{
		0: 1, 1: 1, 1202: 1, maxWhole: 1, maxWhole + 1: 2, 2 * pieceSize: 2, 2*pieceSize + 1: 3,
		maxMessage: maxMessage/pieceSize + 1, maxMessage + 1: 0,
	} {
		sent, b := packets(t, toGroup, size), newHost(t)
		if len(sent) != want || want == 1 && sent[0].Len() != size+1 {
			t.Fatalf("%d bytes took %d packets, want %d", size, len(sent), want)
		}
		b.receive(sent...)
		if want > 0 {
			b.expect(size)
		}
		b.expectEmpty()
	}
}

func TestRandomTrafficKeepsEachOrder(t *testing.T) {
	for seed := range uint64(30) {
		r, a, b := rand.New(rand.NewPCG(seed, 0)), newHost(t), newHost(t)
		a.full = func(*stack.Envelope) bool { return r.IntN(3) == 0 }
		var want, got [3][]int
		for range 300 {
			lane, size := r.IntN(3), r.IntN([]int{3, 200, 1400, 9000}[r.IntN(4)])
			want[lane] = append(want[lane], size)
			a.send([]stack.Envelope{toGroup, toOne, toSome}[lane], size)
			a.run(time.Duration(r.IntN(10)) * time.Microsecond)
			if r.IntN(9) == 0 {
				a.notify(stack.Room{})
			}
		}
		a.open()
		a.run(time.Millisecond)
		b.receive(a.sent...)
		for _, p := range b.got {
			if p == nil || p.From != 9 || p.Token != 5 || !slices.Equal(p.Bytes(), message(p.Len())) {
				t.Fatalf("seed %d: a gap or a wrong message", seed)
			}
			lane := min(int(p.To), 1) + int(p.Flags&stack.Scoped/stack.Scoped)
			got[lane] = append(got[lane], p.Len())
		}
		for lane := range want {
			if !slices.Equal(got[lane], want[lane]) {
				t.Fatalf("seed %d: got %v, want %v", seed, got[lane], want[lane])
			}
		}
	}
}

func TestLargeMessageHoldsUpNoOther(t *testing.T) {
	a, allowed := newHost(t), 0
	a.full = func(*stack.Envelope) bool { return len(a.sent) >= allowed }
	a.send(toOne, 1<<20)
	a.send(toGroup, 10)
	if !a.Full(&toOne) || a.Full(&toGroup) {
		t.Fatal("the wrong queue is full")
	}
	for allowed = 1; allowed <= 2; allowed++ {
		a.notify(stack.Room{})
	}
	if len(a.sent) != 2 || a.sent[1].To != 0 {
		t.Fatal("the group's message was not second")
	}
	a.rooms = 0
	a.open()
	if a.rooms != 2 || a.Full(&toOne) {
		t.Fatalf("%d rooms, want the one from below and its own", a.rooms)
	}
}

func TestReceiptIsOnTheLastPacket(t *testing.T) {
	a := newHost(t)
	e, r := a.tracked(toOne)
	a.send(e, 3000)
	sent := a.sent
	for i, p := range sent {
		if p.Options == nil || p.Class != stack.Data || (delivery.ReceiptOf(&p.Envelope) == r) != (i == len(sent)-1) {
			t.Errorf("packet %d: %+v", i, p.Envelope)
		}
	}
}

func TestBundlesWhileBelowIsFull(t *testing.T) {
	a, b, others := newHost(t), newHost(t), toSome
	with, r := a.tracked(toSome)
	others.Targets = []stack.NodeID{2}
	a.full = always
	a.send(toSome, 0, 200)
	a.send(with, 3)
	a.send(toSome, 4, 0)
	a.send(others, 5)
	a.open()
	if len(a.sent) != 3 || delivery.ReceiptOf(&a.sent[0].Envelope) != r || delivery.ReceiptOf(&a.sent[1].Envelope) != nil || len(a.sent[2].Targets) != 1 {
		t.Fatalf("%d packets", len(a.sent))
	}
	b.receive(a.sent...)
	b.expect(0, 200, 3, 4, 0, 5)
}

// A packet is for one view, so a newcomer gets nothing that was accepted before it came.
func TestNoBundleSpansAChangeOfView(t *testing.T) {
	a := newHost(t)
	a.full = always
	a.send(toGroup, 1, 2)
	a.roster.SetView([]mesh.Member{{ID: 2, Incarnation: 5}}, 0)
	a.send(toGroup, 3, 4)
	a.open()
	if len(a.sent) != 2 || a.sent[0].Len() != 1+2+3 {
		t.Fatalf("%d packets, the first of %d bytes", len(a.sent), a.sent[0].Len())
	}
}

func TestOverdraftIsBounded(t *testing.T) {
	a, e := newHost(t), toOne
	o := *a.roster.Options(&e)
	o.Overdraw, e.Options, a.full = true, &o, always
	const size = 1 << 20
	sent := 0
	for ; !a.Full(&e) && sent <= overdraftBytes; sent += size {
		a.send(e, size)
	}
	if sent != overdraftBytes || !a.Full(&toOne) || *a.count.refused != 0 {
		t.Fatalf("%d bytes were taken, and %d messages refused", sent, *a.count.refused)
	}
}

func TestHoldsOnlyAFastStream(t *testing.T) {
	reply := packets(t, toOne, 1)
	for name, c := range map[string]struct {
		gap          time.Duration
		size         int
		replies, few bool
	}{
		"fast":              {2 * time.Microsecond, 100, false, true},
		"same instant":      {0, 100, false, false},
		"slow":              {fastGap, 100, false, false},
		"request and reply": {2 * time.Microsecond, 100, true, false},
		"too large to pair": {2 * time.Microsecond, 1000, false, false},
	} {
		a := newHost(t)
		for i := range 600 {
			a.run(c.gap)
			a.send(toGroup, c.size)
			if !c.few && len(a.sent) != i+1 {
				t.Fatalf("%s: message %d was held", name, i)
			}
			if c.replies {
				a.receive(reply...)
			}
		}
		before := len(a.sent)
		a.send(toOne, 1)
		if len(a.sent) != before+1 || c.few && before > 60 {
			t.Fatalf("%s: %d packets, then %d", name, before, len(a.sent))
		}
		a.run(holdTime)
		b := newHost(t)
		b.receive(a.sent...)
		if len(b.got) != 601 || a.out.timer.Deadline() != stack.Never {
			t.Fatalf("%s: %d messages arrived", name, len(b.got))
		}
	}
}

func TestBacklog(t *testing.T) {
	a := newHost(t)
	queued := func() bool {
		f := a.roster.Flush()
		defer f.Close()
		a.loop.Do(func() { f.Survey(a.Now(), a.layer) })
		return f.Queued
	}
	for range fastRun + 2 {
		a.run(time.Microsecond)
		a.send(toGroup, 1)
	}
	if before := len(a.sent); !queued() || len(a.sent) != before+1 || queued() {
		t.Fatal("a held bundle was not reported and hurried")
	}
	e, r := a.tracked(toOne)
	a.full, a.sent = always, nil
	a.send(e, 5000)
	a.notify(mesh.GroupLeft{Group: testGroup})
	a.open()
	if queued() || !r.Done || a.sent != nil || len(a.roster.Undelivered()) != 1 {
		t.Fatal("a message outlived its group")
	}
}

func TestDatagram(t *testing.T) {
	a, e := newHost(t), toOne
	e.Flags, a.full = stack.Datagram, always
	a.send(e, 10)
	a.receive(a.sent...)
	a.expect(10)
	if a.got[0].Flags != stack.Datagram || !a.Full(&e) {
		t.Fatalf("%+v", a.got[0].Envelope)
	}
}

// BenchmarkStream sends 100-byte messages by the clock, each in its own turn, and
// unpacks them again.
func BenchmarkStream(b *testing.B) {
	from, to, content, sent := hostOn(b, loop.New()), newHost(b), message(100), 0
	from.onDown = func(p *stack.Packet) { sent++; to.Up(p) }
	to.onUp = (*stack.Packet).Release
	b.ReportAllocs()
	for b.Loop() {
		from.loop.Do(func() {
			p := stack.NewPacket(content)
			p.Group = testGroup
			from.Down(p)
		})
	}
	from.loop.Do(func() { b.ReportMetric(float64(b.N)/float64(sent), "msgs/packet") })
}

func TestPacketsForAGroupGrowWithItsRate(t *testing.T) {
	for name, c := range map[string]struct {
		to          stack.Envelope
		gap         time.Duration
		size        int
		least, most int // Of the longest packet.
	}{
		"a radio's rate":  {toGroup, 80 * time.Microsecond, 1000, 1001, 1001},
		"25 MB/s":         {toGroup, 40 * time.Microsecond, 1000, 2000, 2500},
		"500 MB/s":        {toGroup, 2 * time.Microsecond, 1000, 20_000, maxPacket + 1},
		"longer messages": {toGroup, 40 * time.Microsecond, 20_000, 20_001, 20_001},
		"private":         {toOne, 2 * time.Microsecond, 1000, 1001, 1001},
	} {
		a, b := newHost(t), newHost(t)
		a.fast = true
		sizes := slices.Repeat([]int{c.size}, int(3*paceTime/2/c.gap))
		for _, size := range sizes {
			a.run(c.gap)
			a.send(c.to, size)
		}
		a.run(time.Second)
		longest := slices.MaxFunc(a.sent, func(p, q *stack.Packet) int { return p.Len() - q.Len() }).Len()
		if longest < c.least || longest > c.most {
			t.Errorf("%s: the longest packet has %d bytes", name, longest)
		}
		a.fast = false
		a.send(c.to, 2000)
		b.receive(a.sent...)
		b.expect(append(sizes, 2000)...)
	}
}
