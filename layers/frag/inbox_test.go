package frag

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

func TestGapDiscardsOnlyItsStream(t *testing.T) {
	b := newHost(t)
	group, private, scoped := packets(t, toGroup, 4000), packets(t, toOne, 4001), packets(t, toSome, 4002)
	b.receive(group[0], private[0], scoped[0])
	b.notify(delivery.Gap{Group: testGroup, Peer: b.peer(9), Private: true})
	b.receive(slices.Concat(private[2:], scoped[1:], group[1:], private)...)
	b.expect(gap, 4000, 4001)
	b.expectEmpty()
}

// The layer below acknowledges every piece, so it has to be told that they made no message.
func TestPiecesOfALostMessageAreRejected(t *testing.T) {
	b, sent := newHost(t), packets(t, toGroup, 4000)
	b.receive(sent[0])
	b.run(time.Hour)
	b.receive(slices.Concat(sent[1:], sent)...)
	b.expect(gap, 4000)
	if got := b.peer(9).Group.Losses(); !slices.Equal(got, []delivery.Range{{First: 1, Last: 3}}) {
		t.Errorf("the losses are %v", got)
	}
}

// Each case follows the first of a message's four pieces.
func TestOneLostMessageIsOneGap(t *testing.T) {
	for name, c := range map[string]struct {
		skips []uint64
		gaps  int
	}{
		"its pieces one by one":       {[]uint64{1, 1, 1}, 1},
		"its rest, then another":      {[]uint64{1, 2, 1}, 2},
		"more than its rest":          {[]uint64{1, 3}, 2},
		"an unknown number of pieces": {[]uint64{1, 0}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			b := newHost(t)
			b.receive(packets(t, toGroup, 4000)[0])
			for _, n := range c.skips {
				b.notify(delivery.Gap{Group: testGroup, Peer: b.peer(9), Packets: n})
			}
			b.receive(packets(t, toGroup, 1)...)
			b.expect(append(slices.Repeat([]int{gap}, c.gaps), 1)...)
			b.expectEmpty()
		})
	}
}

func TestJoiningInMidMessageIsNoGap(t *testing.T) {
	b, sent := newHost(t), packets(t, toGroup, 4000)
	b.receive(slices.Concat(sent[1:], sent)...)
	b.expect(4000)
}

func TestBrokenMessageIsAGap(t *testing.T) {
	b, sent := newHost(t), packets(t, toGroup, 4000)
	b.receive(sent[0], sent[2], sent[3], sent[0], packets(t, toGroup, 1)[0], sent[0])
	b.notify(delivery.Left{Group: testGroup, Peer: b.peer(9), Clean: true})
	b.expect(gap, gap, 1, gap)
	b.expectEmpty()
}

func TestPartialMessageAndTime(t *testing.T) {
	for name, c := range map[string]struct {
		away   time.Duration
		paused bool
		want   []int
		later  int // So many of them come only with the rest of the stream.
	}{
		"within the history": {delivery.DefaultHistory, false, []int{4000, 1}, 2},
		"long after":         {time.Hour, false, []int{gap, 1}, 1},
		"reader was paused":  {time.Hour, true, []int{4000, 1}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			b, sent := newHost(t), packets(t, toGroup, 4000)
			b.receive(sent[0])
			b.notify(delivery.Left{Group: testGroup, Peer: b.peer(9)})
			b.loop.Do(func() { b.SetPaused(testGroup, c.paused) })
			b.run(c.away)
			b.expect(c.want[:len(c.want)-c.later]...)
			if (b.in.total == 0) != (c.want[0] == gap) {
				t.Fatalf("%d bytes held", b.in.total)
			}
			b.loop.Do(func() { b.SetPaused(testGroup, false) })
			b.receive(append(sent[1:], packets(t, toGroup, 1)...)...)
			b.expect(c.want...)
			b.receive(sent[0])
			b.notify(mesh.GroupLeft{Group: testGroup})
			b.expectEmpty()
		})
	}
}

func TestBestEffort(t *testing.T) {
	a, b := newHost(t), newHost(t)
	a.BestEffort = true
	a.send(toGroup, 9000, 9000, 9000, 9000)
	sent := a.sent[1:]
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(sent), func(i, j int) { sent[i], sent[j] = sent[j], sent[i] })
	b.receive(sent...)
	b.run(bestEffortTimeout + time.Second)
	b.expect(9000, 9000, 9000)
	b.expectEmpty()
}

func TestManyLargeMessagesAtOnce(t *testing.T) {
	const senders = 10
	sent, want := packets(t, toOne, limits.Message), message(limits.Message)
	for _, canPause := range []bool{true, false} {
		b, whole := newHost(t), 0
		b.onUp = func(p *stack.Packet) {
			if string(p.Bytes()) == string(want) {
				whole++
			}
			p.Release()
		}
		var next [senders]int
		for moved := true; moved; {
			moved = false
			for i := range stack.NodeID(senders) {
				if next[i] < len(sent) && (!canPause || !b.stopped[i]) {
					b.receiveFrom(i, sent[next[i]])
					next[i], moved = next[i]+1, true
				}
				if b.in.total > maxTotal {
					t.Fatalf("%d bytes held", b.in.total)
				}
			}
		}
		if gaps := len(b.got); whole+gaps != senders || canPause && gaps > 0 || whole < 7 {
			t.Fatalf("pausing %v: %d messages and %d gaps", canPause, whole, gaps)
		}
		b.expectEmpty()
	}
}

func TestSilentSenderLosesItsTurn(t *testing.T) {
	b, sent := newHost(t), packets(t, toOne, limits.Message)
	last, id := len(sent)-1, stack.NodeID(0)
	for ; b.in.turn == nil; id++ {
		b.receiveFrom(id, sent[:last]...)
	}
	b.receiveFrom(id, sent[0])
	if !b.stopped[id] {
		t.Fatal("the stream was not paused")
	}
	b.run(stallTimeout)
	if b.stopped[id] {
		t.Fatal("the stream is still paused")
	}
	b.receiveFrom(id, sent[1:]...)
	b.expect(gap, limits.Message)
}

func TestOneSenderIsBounded(t *testing.T) {
	b := newHost(t)
	b.BestEffort = true
	for i := range uint32(maxPerSender/pieceSize + 100) {
		p := stack.NewPacket(make([]byte, pieceSize))
		piece{i / 10000, maxMessage, i % 10000 * pieceSize}.push(p)
		p.Push(kindPiece)
		b.receive(p)
		p.Release()
		if b.in.total > maxPerSender {
			t.Fatalf("%d bytes held", b.in.total)
		}
	}
	b.expect(gap)
}

func TestPartialMessagesAreBoundedInNumber(t *testing.T) {
	b, first := newHost(t), packets(t, toGroup, 4000)[0]
	for id := range stack.NodeID(maxPartials + 2) {
		b.receiveFrom(id, first)
	}
	b.expect(gap, gap)
	if len(b.in.partials) != maxPartials {
		t.Fatalf("%d partial messages", len(b.in.partials))
	}
}

// FuzzUp feeds a host packets, each after its length. A length from 128 also pads
// the packet to a full piece.
func FuzzUp(f *testing.F) {
	f.Add([]byte{128 + 13, kindPiece, 0, 0, 0, 1, 0, 0, 5, 0, 0, 0, 0, 0, 26, kindPiece, 0, 0, 0, 1, 0, 0, 5, 0, 0, 0, 4, 0xf3, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13})
	f.Add([]byte{5, kindBundle | flagScoped, 1, 7, 0, 0, 2, kindBundle, 9, 0, 1, 0xff})
	// A first piece, an unreadable packet, and the orphaned last piece.
	f.Add([]byte{128 + 13, kindPiece, 0, 0, 0, 1, 0, 0, 5, 0, 0, 0, 0, 0, 1, 0x40, 26, kindPiece, 0, 0, 0, 1, 0, 0, 5, 0, 0, 0, 4, 0xf3, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13})
	f.Fuzz(func(t *testing.T, input []byte) {
		b, fed := newHost(t), 0
		for len(input) > 0 {
			size := min(int(input[0]&127), len(input)-1)
			p := stack.NewPacket(input[1 : 1+size])
			if input[0] >= 128 {
				p.Append(make([]byte, limits.Payload-size)...)
			}
			b.receive(p)
			fed, input = fed+p.Len(), input[1+size:]
		}
		for _, p := range b.got {
			if p != nil {
				fed -= p.Len()
			}
		}
		if fed < 0 {
			t.Fatal("more came out than went in")
		}
		b.notify(mesh.GroupLeft{Group: testGroup})
		b.expectEmpty()
	})
}

func TestPrivatePacketInTheClearIsAGap(t *testing.T) {
	b := newHost(t)
	b.inTheClear = true
	b.receive(slices.Concat(packets(t, toOne, 10), packets(t, toSome, 11), packets(t, toGroup, 12))...)
	b.expect(gap, 11, 12)
	if losses := b.peer(9).Private.Losses(); len(losses) != 1 {
		t.Errorf("its sender is told of the losses %v", losses)
	}
}

// A relay could otherwise supply the first pieces, before the sender has proved its key.
func TestMessageIsSealedOnlyIfAllItsPiecesAre(t *testing.T) {
	b, sent := newHost(t), packets(t, toOne, 4000)
	b.peer(9).Keyless, b.inTheClear = true, true
	b.receive(sent[0])
	b.peer(9).Keyless, b.inTheClear = false, false
	b.receive(slices.Concat(sent[1:], sent)...)
	b.expect(gap, 4000)
}

// A private and a scoped message of four pieces each have begun, in one stream.
func TestHolesInTwoLargeMessagesAreOneGap(t *testing.T) {
	for name, c := range map[string]struct {
		skips []uint64
		gaps  int
	}{
		"within both":            {[]uint64{1, 1, 1}, 1},
		"room for a new message": {[]uint64{1, 3}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			b := newHost(t)
			private, scoped := packets(t, toOne, 4001), packets(t, toSome, 4002)
			b.receive(private[0], scoped[0])
			for _, n := range c.skips {
				b.notify(delivery.Gap{Group: testGroup, Peer: b.peer(9), Private: true, Packets: n})
			}
			b.receive(private[3], scoped[2], scoped[3], packets(t, toOne, 1)[0])
			b.expect(append(slices.Repeat([]int{gap}, c.gaps), 1)...)
			b.expectEmpty()
		})
	}
}
