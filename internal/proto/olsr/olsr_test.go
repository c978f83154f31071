package olsr

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/stack"
)

func TestTimesOfTheRFC(t *testing.T) {
	// Section 18.3 gives these as examples.
	for d, want := range map[time.Duration]byte{2 * time.Second: 0x05, 6 * time.Second: 0x86, 15 * time.Second: 0xe7, 30 * time.Second: 0xe8} {
		if got := EncodeTime(d); got != want || DecodeTime(got) != d {
			t.Errorf("%v is %#x, and reads back as %v; want %#x", d, got, DecodeTime(got), want)
		}
	}
	for d := time.Millisecond; d < time.Hour; d += d/7 + 1 {
		if got := DecodeTime(EncodeTime(d)); got < d || got > max(d+d/15, time.Second/16) {
			t.Fatalf("%v reads back as %v", d, got)
		}
	}
}

func samplePacket() ([]byte, Hello) {
	hello := Hello{2 * time.Second, WillDefault, []HelloEntry{{9, AsymLink, NotNeighbour}, {7, SymLink, SymNeighbour}, {8, SymLink, MPRNeighbour}}}
	b := FinishMessage(hello.Append(Header{TypeHello, 6 * time.Second, 1, 1, 40}.Append(make([]byte, PacketHeader))), PacketHeader)
	start := len(b)
	b = FinishMessage(AppendTC(Header{TypeTC, 15 * time.Second, 1, 255, 41}.Append(b), 5, IDs{0, 0, 0, 7}), start)
	SealPacket(b, 3)
	return b, hello
}

func TestPacketReadsBack(t *testing.T) {
	b, want := samplePacket()
	seq, rest, err := ParsePacket(b)
	if err != nil || seq != 3 {
		t.Fatal(seq, err)
	}
	m, rest, _ := NextMessage(rest)
	var hello Hello
	if err := hello.Parse(m.Body()); err != nil || !slices.Equal(hello.Entries, want.Entries) || hello.Interval != want.Interval {
		t.Errorf("the HELLO is %v, %v", hello, err)
	}
	m, rest, _ = NextMessage(rest)
	ansn, ids, err := ParseTC(m.Body())
	if err != nil || ansn != 5 || ids.At(0) != 7 || m.Seq() != 41 || m.Originator() != 1 || m.TTL() != 255 || len(rest) != 0 {
		t.Errorf("the TC is %x", []byte(m))
	}
}

func FuzzPacket(f *testing.F) {
	b, _ := samplePacket()
	f.Add(b)
	f.Fuzz(func(t *testing.T, datagram []byte) {
		_, rest, err := ParsePacket(datagram)
		for err == nil && len(rest) > 0 {
			var m Message
			if m, rest, err = NextMessage(rest); err != nil {
				return
			}
			var hello, again Hello
			if hello.Parse(m.Body()) == nil && (again.Parse(hello.Append(nil)) != nil || len(again.Entries) != len(hello.Entries)) {
				t.Errorf("%v does not read back", hello)
			}
			_, _, _ = ParseTC(m.Body())
			_, _ = ParseMID(m.Body())
			_, _ = ParseHNA(m.Body())
		}
	})
}

func TestMPRsCoverAllThatWillingNeighboursReach(t *testing.T) {
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 0))
		candidates := make([]Candidate, 1+random.IntN(12))
		for i := range candidates {
			candidates[i].Willingness = []uint8{WillNever, 1, WillDefault, WillDefault, WillDefault, WillAlways}[random.IntN(6)]
			for _, n := range random.Perm(20)[:random.IntN(8)] {
				candidates[i].Reaches = append(candidates[i].Reaches, stack.NodeID(n))
			}
		}
		SelectMPRs(candidates)
		ways := map[stack.NodeID]int{}
		for _, c := range candidates {
			for _, id := range c.Reaches {
				if c.Selected {
					ways[id]++
				}
			}
		}
		for i, c := range candidates {
			needed := slices.ContainsFunc(c.Reaches, func(id stack.NodeID) bool { return ways[id] == 1 })
			uncovered := slices.ContainsFunc(c.Reaches, func(id stack.NodeID) bool { return ways[id] == 0 })
			switch c.Willingness {
			case WillNever, WillAlways:
				if c.Selected != (c.Willingness == WillAlways) {
					t.Fatalf("seed %d: candidate %d with willingness %d: selected %v", seed, i, c.Willingness, c.Selected)
				}
			default:
				if uncovered || c.Selected && !needed {
					t.Fatalf("seed %d: candidate %d: leaves a node uncovered %v, selected %v, needed %v", seed, i, uncovered, c.Selected, needed)
				}
			}
		}
	}
}
