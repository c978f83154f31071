package unicast

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// TestRandomFaults checks the promise: nothing twice or out of order, nothing
// missing without a gap, and no gap unless something could be lost.
func TestRandomFaults(t *testing.T) {
	for seed := range uint64(400) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if frames := runFaults(t, seed); seed%20 == 0 && frames != runFaults(t, seed) {
				t.Error("one seed gave two runs")
			}
		})
	}
}

func runFaults(t *testing.T, seed uint64) (frames int) {
	n := newNetwork(t, seed)
	r, harsh := n.rand, seed%2 == 1
	n.keyed = seed >= 200
	n.loss, n.double, n.jitter = r.Float64()*0.3, r.Float64()*0.2, time.Duration(r.IntN(200))*ms
	start := func(id stack.NodeID) *station {
		h := n.start(id)
		if harsh {
			h.do(func() { h.SetHistory(5*time.Second, 20<<10) })
		}
		return h
	}
	hosts := []*station{start(1), start(2), start(3)}
	others := func(h *station) []*station {
		return slices.DeleteFunc(slices.Clone(hosts), func(o *station) bool { return o == h })
	}
	runs := map[uint32]*station{} // By incarnation.
	heal := func() {
		for _, h := range hosts {
			runs[h.incarnation] = h
			h.see(others(h)...)
		}
	}
	heal()
	sent := map[[2]*station][]int{}
	type tracked struct {
		*delivery.Receipt
		from   *station
		number int
	}
	var receipts []tracked
	number := 0
	for range 150 {
		h := hosts[r.IntN(3)]
		rest := others(h)
		o := rest[r.IntN(2)]
		switch r.IntN(14) {
		case 0:
			h.see(o)
		case 1:
			heal()
		case 2:
			n.filter = func(p *stack.Packet) bool { return p.From != h.ID }
		case 3:
			n.filter = nil
		case 4:
			h.pause(r.IntN(2) == 0)
		case 5:
			h.full = !h.full && r.IntN(2) == 0
			h.notify(stack.Room{})
		case 6:
			if harsh {
				h.bury(o)
			} else if r.IntN(4) == 0 {
				hosts[h.ID-1] = start(h.ID)
				heal()
			}
		case 7, 8:
			receipts = append(receipts, tracked{h.share(number, rest[0].ID, rest[1].ID), h, number})
			for _, o := range rest {
				sent[[2]*station{h, o}] = append(sent[[2]*station{h, o}], number)
			}
			number++
		default:
			end := number + r.IntN(20)
			h.send(o, number, end)
			sent[[2]*station{h, o}], number = append(sent[[2]*station{h, o}], numbers(number, end)...), end
		}
		n.run(time.Duration(r.IntN(500)) * ms)
	}
	n.filter, n.loss = nil, 0
	heal()
	for _, h := range hosts {
		h.full = false
		h.notify(stack.Room{})
		h.pause(false)
	}
	n.run(2 * time.Minute)

	for _, from := range hosts {
		for _, to := range others(from) {
			if want := sent[[2]*station{from, to}]; harsh {
				checkGaps(t, to.got[from.incarnation], want)
			} else {
				to.expect(from, want)
			}
		}
		if from.keptBytes != 0 || from.heldBytes != 0 {
			t.Errorf("%d bytes kept and %d held at the end", from.keptBytes, from.heldBytes)
		}
	}
	for _, r := range receipts {
		have, _ := r.Peers()
		if !r.Done || slices.ContainsFunc(have, func(p *delivery.Peer) bool {
			return !slices.Contains(runs[p.Incarnation].got[r.from.incarnation], r.number)
		}) {
			t.Errorf("the receipt of %d is wrong: %s", r.number, outcome(r.Receipt))
		}
	}
	n.expectIdle()
	return n.frames
}

func checkGaps(t *testing.T, got, sent []int) {
	t.Helper()
	excused := false
	for _, number := range got {
		if number == gap {
			excused = true
			continue
		}
		at := slices.Index(sent, number)
		if at < 0 || (at > 0) != excused {
			t.Fatalf("%d arrived at %d of what was due, after a gap: %v", number, at, excused)
		}
		sent, excused = sent[at+1:], false
	}
	if len(sent) > 0 != excused {
		t.Fatalf("%d never arrived, after a gap: %v", len(sent), excused)
	}
}

func TestHeldBytesAreBounded(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	for _, incarnation := range []uint32{a.incarnation, a.incarnation + 1} {
		for i := range uint32(2 * span) {
			p := numbered(0)
			p.Resize(8 << 10)
			p.From, p.To = a.ID, b.ID
			header{flags: kindData, from: incarnation, to: b.incarnation, seq: 2 + i, behind: 1 + i}.push(p)
			b.do(func() { b.Up(p) })
		}
	}
	if b.heldBytes == 0 || b.heldBytes > maxHeldPerPeer || b.early.Len() != maxEarly || b.counter("overflow") == 0 {
		t.Fatalf("%d bytes held, %d early", b.heldBytes, b.early.Len())
	}
}

// FuzzUp feeds a station packets, each after its length, in the middle of a stream.
func FuzzUp(f *testing.F) {
	f.Add([]byte{15, kindData, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 2, 9})
	f.Add([]byte{19, kindAck | flagEcho, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0, 5, 0, 0xfe})
	// Loss reports: of packets 2 to 4, and of more than were ever sent.
	f.Add([]byte{18, kindAck, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 6, 0, 0, 0, 2, 3})
	f.Add([]byte{22, kindAck, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 6, 0xff, 0xff, 0xff, 0xf0, 0x80, 0x80, 0x80, 0x80, 4})
	f.Add([]byte{14, kindProbe | flagLost, 0, 0, 0, 0, 0, 0, 0, 0, 0x7f, 0, 0, 3, 0, 1, 0x0f, 0})
	f.Add([]byte{15, kindShared | flagBestEffort, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0})
	for kind := byte(kindSealed); kind <= kindUnopened; kind++ {
		f.Add(append([]byte{120, kind}, append(make([]byte, 13), bytes.Repeat([]byte{9}, 106)...)...))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		n := newNetwork(t, 1)
		n.keyed = len(input)%4 > 0
		a, b := n.pair()
		if len(input)%4 > 1 { // With a session.
			b.send(a, 0, 1)
			n.run(time.Second)
		}
		n.filter = dropAll
		b.send(a, 0, 20)
		for len(input) > 0 {
			size := min(int(input[0]), len(input)-1)
			p := stack.NewPacket(input[1 : 1+size])
			input, p.From, p.To, p.Group = input[1+size:], a.ID, b.ID, testGroup
			// Zeros stand for the right incarnations, which no fuzzer would find.
			shared := size > 0 && kindOf(p) == kindShared
			incarnations := map[int]uint32{1: a.incarnation, 5: b.incarnation}
			if shared {
				incarnations = map[int]uint32{1: a.incarnation, 6: mark(b.ID, b.incarnation)}
			}
			for at, incarnation := range incarnations {
				for i := 0; i < 4 && at+i < size; i++ {
					p.Bytes()[at+i] ^= byte(incarnation >> (24 - 8*i))
				}
			}
			if shared {
				b.do(func() { b.TakeShared(p) })
			} else {
				b.do(func() { b.Up(p) })
			}
			n.run(time.Duration(size) * ms)
			b.pause(size%7 == 0)
		}
		b.do(friend.Of(b.Node).Stop)
		if b.heldBytes != 0 || b.keptBytes != 0 {
			t.Fatalf("%d bytes held and %d kept after Stop", b.heldBytes, b.keptBytes)
		}
	})
}
