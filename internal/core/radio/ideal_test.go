package radio

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
)

const slowBesideFast = "*Vertices 3\n*Edges\n1 2 1 l \"bw=100k\"\n1 3\n"

func TestIdealTimingAndCounts(t *testing.T) {
	r := newRig(t, "*Vertices 3\n*Edges\n1 2 1 l \"bw=1M delay=0ms\"\n1 3 1 l \"bw=8M delay=5ms bcast_delay=300ms\"\n", Config{})
	data := make([]byte, 1000-Headers)
	r.Send(1, 0, everyone, stack.Control, cause.Hello, data)
	r.Send(1, 0, r.addr(3), stack.Ack, cause.NACK, data)
	r.run(time.Second)
	equal(t, "broadcast on the slow link", r.at[2].got[0].at, 8*ms)
	equal(t, "unicast, second in the queue", r.at[3].got[0].at, 7*ms)
	equal(t, "held broadcast", r.at[3].got[1].at, 306*ms)
	equal(t, "source", r.at[2].got[0].from.String(), "10.0.0.1:5034")
	s := r.Stats()
	equal(t, "stats", s, Stats{
		Frames: [3]uint64{1, 1}, Bytes: [3]uint64{1000, 1000}, Airtime: 9 * ms, Receptions: 3, Trace: s.Trace,
		Causes: [cause.Count]Usage{cause.Hello: {1, 1000, 8 * ms}, cause.NACK: {1, 1000, ms}},
	})
	i := r.Interfaces(1)[0]
	equal(t, "cost of a large broadcast", i.Broadcast.Of(MTU), i.Unicast.Of(1))
}

func TestIdealTakesBurstsWithoutFull(t *testing.T) {
	for size, burst := range map[int]int{100: 100, MTU: 8} {
		r := pair(t, "", Config{})
		for range burst {
			r.Send(1, 0, everyone, stack.Data, cause.Other, make([]byte, size))
			if r.Full(1, 0, everyone) || r.Full(1, 0, r.addr(2)) {
				t.Fatalf("full within %d frames of %d bytes", burst, size)
			}
		}
		r.run(time.Second)
		equal(t, "frames", len(r.at[2].got), burst)
	}
}

func TestIdealLinkCarriesItsRateEachWay(t *testing.T) {
	r := pair(t, "bw=10M delay=30ms", Config{})
	r.saturate(1, r.addr(2), MTU)
	r.saturate(2, everyone, MTU)
	r.run(10 * time.Second)
	near(t, "unicast", r.goodput(2), 10e6*MTU/(MTU+Headers), 0.005)
	near(t, "broadcast", r.goodput(1), 10e6*MTU/(MTU+Headers), 0.005)
	equal(t, "drops", r.Stats().QueueDrops, 0)
}

func TestIdealSlowLinkHoldsUpOnlyItself(t *testing.T) {
	r := newRig(t, slowBesideFast, Config{})
	sent := 0
	for ; !r.Full(1, 0, r.addr(2)); sent++ {
		r.Send(1, 0, r.addr(2), stack.Data, cause.Other, make([]byte, 1250-Headers))
	}
	equal(t, "frames until full", sent, fullFrames)
	equal(t, "fast link full", r.Full(1, 0, r.addr(3)), false)
	equal(t, "broadcast full", r.Full(1, 0, everyone), false)
	r.run(100*ms - 1)
	equal(t, "rooms before the first frame has left", r.at[1].rooms, 0)
	r.run(1)
	equal(t, "rooms", r.at[1].rooms, 1)
	equal(t, "full after Room", r.Full(1, 0, r.addr(2)), false)
}

func TestQueuesAreBounded(t *testing.T) {
	const flood = 5000
	for _, c := range []struct {
		medium, link string
		held         float64
	}{
		{"ideal", "bw=100k", minQueue / 1500}, {"ideal", "", 450}, {"ideal", "bw=100G", maxQueue / 1500}, {"wifi", "", wifiQueue},
	} {
		r := pair(t, c.link, Config{Medium: c.medium})
		for range flood {
			r.Send(1, 0, r.addr(2), stack.Data, cause.Other, make([]byte, MTU))
		}
		r.run(time.Minute)
		near(t, c.medium+" "+c.link, float64(len(r.at[2].got)), c.held, 0.04)
		equal(t, "dropped", int(r.Stats().QueueDrops), flood-len(r.at[2].got))
	}
}

func TestLossesMultiply(t *testing.T) {
	for _, c := range []struct {
		name      string
		from      int
		broadcast bool
		class     stack.Class
		want      float64
	}{
		{"unicast", 1, false, stack.Control, 0.9 * 0.8},
		{"unicast back", 2, false, stack.Data, 0.7 * 0.8},
		{"data broadcast", 1, true, stack.Data, 0.9 * 0.8 * 0.5},
		{"control broadcast", 1, true, stack.Control, 0.9 * 0.8 * 0.5 * 0.6},
	} {
		r := pair(t, "loss=0.1/0.3 bcast_loss=0.5", Config{Loss: 0.2, ControlLoss: 0.4})
		to := r.addr(3 - c.from)
		if c.broadcast {
			to = everyone
		}
		const frames = 40000
		for range frames {
			r.Send(c.from, 0, to, c.class, cause.Other, nil)
			r.run(ms)
		}
		near(t, c.name, float64(r.Stats().Receptions)/frames, c.want, 0.03)
	}

	r := pair(t, "", Config{ControlLoss: 1})
	r.Send(1, 0, everyone, stack.Control, cause.Other, []byte("control"))
	r.say(1, everyone, "data")
	equal(t, "with no control broadcasts", r.at[2].take(), "data")
}
