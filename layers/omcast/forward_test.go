package omcast

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// broom has three vertices in range of 1, and 6 two hops behind one of them.
const broom = "1 2,1 3,1 4,4 5,5 6"

func TestThresholdChoosesBetweenBroadcastAndUnicast(t *testing.T) {
	const broadcast, unicasts = "1>0 4>5 5>6", "1>2 1>3 1>4 4>5 5>6"
	for params, want := range map[string]string{
		"": broadcast, "min_bc_neigh=3": broadcast, "min_bc_neigh=4": unicasts, "MIN_BC_NEIGH=Off": unicasts,
	} {
		r := newRig(t, params, 6, broom)
		r.join(1, 2, 3, 4, 6)
		equal(t, params+": frames", r.send(1, stack.Envelope{Group: rescue}, []byte("hello")), want)
		equal(t, params+": receivers", r.receivers(), "2 3 4 6")
		got := r.Node(6).Packets[0]
		if got.From != stacktest.ID(1) || got.To != 0 || got.Group != rescue || got.Class != stack.Data || string(got.Data) != "hello" {
			t.Errorf("%s: 6 got %+v", params, got)
		}
	}
}

func TestNeighbourNotHeardLatelyGetsAUnicast(t *testing.T) {
	for params, want := range map[string]string{"bc_period=1500ms": "1>0 1>2", "bc_period=4s": "1>0"} {
		r := newRig(t, params, 4, star(4))
		r.join(1, 2, 3, 4)
		r.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.Broadcast && f.From == 2} })
		r.Run(2 * time.Second)
		equal(t, params+": frames", r.send(1, stack.Envelope{Group: rescue}, nil), want)
		equal(t, params+": receivers", r.receivers(), "2 3 4")
	}
}

func TestNeighbourThatHearsNoBroadcastsGetsAUnicast(t *testing.T) {
	r := newRig(t, "", 4, star(4))
	r.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.Broadcast && f.To == 2} })
	r.join(1, 2, 3, 4)
	r.Run(time.Minute)
	equal(t, "frames", r.send(1, stack.Envelope{Group: rescue}, nil), "1>0 1>2")
}

func TestTargetsAndPrivatePackets(t *testing.T) {
	r := newRig(t, "", 6, broom)
	r.join(1, 2, 3, 4, 6)
	targets := []stack.NodeID{stacktest.ID(6), stacktest.ID(2), stacktest.ID(6), stacktest.ID(1), 0, 99}
	equal(t, "frames", r.send(1, stack.Envelope{Group: rescue, Targets: targets}, nil), "1>2 1>4 4>5 5>6")
	equal(t, "receivers", r.receivers(), "2 6")

	equal(t, "frames", r.send(2, stack.Envelope{To: stacktest.ID(6)}, nil), "2>1 1>4 4>5 5>6")
	equal(t, "receivers", r.receivers(), "6")
	equal(t, "addressee", r.Node(6).Packets[0].To, stacktest.ID(6))
	equal(t, "frames to a node in no group", r.send(2, stack.Envelope{To: stacktest.ID(5)}, nil), "")
}

func TestReceiverMissingFromTheMeshGetsADirectCopy(t *testing.T) {
	r := newRig(t, "", 4, line(4))
	r.join(1, 2, 3, 4)
	r.Do(func() {
		g := r.layer(2).groups[rescue]
		g.byID[stacktest.ID(4)].links = nil
		g.rebuild()
	})
	equal(t, "frames", r.send(1, stack.Envelope{Group: rescue}, nil), "1>2 2>3 2>3 3>4")
	equal(t, "receivers", r.receivers(), "2 3 4")
	equal(t, "direct copies", *r.layer(2).count.direct, 1)
}

func TestReceiptNamesTheForwarders(t *testing.T) {
	r := newRig(t, "", 6, broom)
	r.join(1, 2, 4, 6)
	var receipt delivery.Receipt
	r.send(1, stack.Envelope{Group: rescue, Options: &delivery.SendOptions{Receipt: &receipt}}, nil)
	if len(receipt.Forwarders) != 1 || receipt.Forwarders[0] != stacktest.ID(4) {
		t.Errorf("the forwarders are %v", receipt.Forwarders)
	}
}

func TestLargePacketsSurviveSplittingDoublingAndOvertaking(t *testing.T) {
	r := newRig(t, "", 6, broom)
	r.join(1, 2, 3, 4, 6)
	random := rand.NewChaCha8([32]byte{})
	r.Medium.SetFault(func(f radio.Frame) radio.Fate {
		return radio.Fate{Delay: time.Duration(random.Uint64()%5) * time.Millisecond, Copies: int(random.Uint64() % 2)}
	})
	for _, size := range []int{0, 1420, 1440, 1460, 2900, mesh.MaxPacket} {
		data := make([]byte, size)
		_, _ = random.Read(data)
		r.send(1, stack.Envelope{Group: rescue}, data)
		if r.receivers() != "2 3 4 6" || !bytes.Equal(r.Node(6).Packets[0].Data, data) {
			t.Errorf("%d bytes came to %q, or changed", size, r.receivers())
		}
	}
	equal(t, "frames over the MTU", r.Medium.Stats().Oversize, 0)
}

func TestLossIsRepairedBetweenMembers(t *testing.T) {
	const messages = 200
	r := newRig(t, "", 10, line(10), reliable)
	r.join(1, 2, 3, 5, 7, 8, 10)
	acks := func() uint64 {
		before := r.Medium.Stats().Frames[stack.Ack]
		r.Node(10).Packets = nil
		for range messages {
			r.Send(1, stack.Envelope{Group: rescue, Class: stack.Data}, nil)
			r.Run(50 * time.Millisecond)
		}
		r.Run(time.Second)
		return r.Medium.Stats().Frames[stack.Ack] - before
	}
	if n := acks(); n > 9*messages/3 {
		t.Errorf("without loss, %d confirmations crossed the 9 links", n)
	}
	r.Medium.SetLoss(0.1)
	acks()
	acks()
	// Without repair 0.9^9, or 39%, would arrive.
	if got := len(r.Node(10).Packets); got < messages*95/100 || got > messages {
		t.Errorf("%d of %d arrived", got, messages)
	}
}

func TestFullUntilThereIsRoom(t *testing.T) {
	r := newRig(t, "", 3, `1 2 1 l "bw=1M",1 3`)
	r.join(1, 2, 3)
	slow, fast := stack.Envelope{To: stacktest.ID(2), Class: stack.Data}, stack.Envelope{To: stacktest.ID(3), Class: stack.Data}
	sent, n := 0, r.Node(1)
	r.Do(func() {
		for ; sent < 100 && !n.Top.Full(&slow); sent++ {
			n.Send(slow, make([]byte, 1000))
		}
		equal(t, "full for the slow link", n.Top.Full(&slow), true)
		equal(t, "full for the fast link", n.Top.Full(&fast), false)
	})
	r.Run(time.Second)
	if len(stacktest.Events[stack.Room](n)) == 0 {
		t.Error("no Room came")
	}
	equal(t, "packets", len(r.Node(2).Packets), sent)
}

func TestPacketsThatQueuedAtARouterAreMarked(t *testing.T) {
	r := newRig(t, "", 3, `1 2,2 3 1 l "bw=1M delay=200ms"`)
	r.join(1, 3)
	for range 20 {
		r.Send(1, stack.Envelope{Group: rescue, Class: stack.Data}, make([]byte, 1000))
	}
	r.Run(time.Second)
	got := r.Node(3).Packets
	equal(t, "flags of the second", got[1].Flags, 0)
	equal(t, "flags of the last", got[19].Flags, stack.Congested)
}
