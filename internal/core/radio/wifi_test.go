package radio

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// standards has the times of IEEE 802.11 in µs, worked out apart from phy.go, for a
// datagram of 1472 bytes, which is a frame of 1536.
var standards = []struct {
	medium                                 string
	slot, sifs, difs, data, broadcast, ack float64
	window, doublings                      int
}{
	// 20 µs, then 4 µs symbols of 216 or 24 bits for 22+8n bits, then 6 µs.
	{"wifi", 9, 10, 28, 20 + 57*4 + 6, 20 + 513*4 + 6, 20 + 6*4 + 6, 16, 6},
	// The same, but a broadcast is 192 µs and then a bit a µs.
	{"wifi-adhoc", 9, 10, 28, 20 + 57*4 + 6, 192 + 12288, 20 + 6*4 + 6, 16, 6},
	// 192 µs, then 8n bits at 11 or 2 a µs.
	{"wifi-b", 20, 10, 50, 192 + 1118, 192 + 6144, 192 + 56, 32, 5},
}

// megabits returns the Mbit/s that all have received, if every datagram fills the MTU.
func (r *rig) megabits() float64 {
	return float64(r.Stats().Receptions) * 8 * MTU / float64(r.loop.Now()/us)
}

func TestWifiTimingOfOneLink(t *testing.T) {
	for _, std := range standards {
		wait := std.difs + std.slot*float64(std.window-1)/2
		for _, broadcast := range []bool{false, true} {
			r := pair(t, "", Config{Medium: std.medium})
			to, onAir, cycle := r.addr(2), std.data+std.ack, wait+std.data+std.sifs+std.ack
			if broadcast {
				to, onAir, cycle = everyone, std.broadcast, wait+std.broadcast
			}
			r.say(1, to, string(make([]byte, MTU)))
			equal(t, "airtime", r.Stats().Airtime, time.Duration(onAir)*us)

			r = pair(t, "", Config{Medium: std.medium})
			r.Attach(2, sink{})
			r.saturate(1, to, MTU)
			r.run(time.Minute)
			near(t, fmt.Sprint(std.medium, " Mbit/s, broadcast ", broadcast), r.megabits(), 8*MTU/cycle, 0.005)
			equal(t, "retries", r.Stats().Retries, 0)
		}
	}
}

func TestWifiInterfacesTellTheAirtime(t *testing.T) {
	for _, std := range standards {
		i := pair(t, "", Config{Medium: std.medium}).Interfaces(1)[0]
		near(t, std.medium+" unicast", float64(i.Unicast.Of(MTU)/us), std.data+std.ack, 0.01)
		near(t, std.medium+" broadcast", float64(i.Broadcast.Of(MTU)/us), std.broadcast, 0.01)
	}
}

func TestWifiRetriesAndACKsHaveTheirFramesCause(t *testing.T) {
	r := pair(t, "loss=0/1", Config{Medium: "wifi"}) // Every ACK is lost.
	r.Send(1, 0, r.addr(2), stack.Control, cause.Sync, make([]byte, MTU))
	r.Send(1, 0, everyone, stack.Control, cause.Hello, make([]byte, MTU))
	r.run(time.Second)
	equal(t, "causes", r.Stats().Causes, [cause.Count]Usage{
		cause.Sync:  {7, 7 * 1500, 7 * (254 + 50) * us},
		cause.Hello: {1, 1500, 2078 * us},
	})
}

func TestWifiWaitsDIFSAndWholeSlots(t *testing.T) {
	r := pair(t, "delay=7ms", Config{Medium: "wifi"})
	slots := map[time.Duration]bool{}
	for range 300 {
		start := r.loop.Now()
		r.say(1, r.addr(2), string(make([]byte, MTU)))
		slots[r.at[2].got[0].at-start-28*us-254*us-7*ms] = true
		r.at[2].take()
	}
	for n := range 16 {
		equal(t, fmt.Sprint("a backoff of ", n), slots[time.Duration(n)*9*us], true)
	}
	equal(t, "distinct backoffs", len(slots), 16)
}

// bianchi solves the saturation model for n stations. It returns the chance that a
// station sends in a slot, and that its frame collides.
func bianchi(n, window, doublings int) (tau, p float64) {
	for low, high := 0.0, 1.0; high-low > 1e-12; {
		p = (low + high) / 2
		sum := 0.0
		for i := range doublings {
			sum += math.Pow(2*p, float64(i))
		}
		tau = 2 / (1 + float64(window) + p*float64(window)*sum)
		if 1-math.Pow(1-tau, float64(n-1)) > p {
			low = p
		} else {
			high = p
		}
	}
	return tau, p
}

func clique(n int) *topology.Graph {
	g := &topology.Graph{Vertices: make([]topology.Vertex, n)}
	for a := 1; a <= n; a++ {
		for b := a + 1; b <= n; b++ {
			g.Links = append(g.Links, topology.Link{From: a, To: b})
		}
	}
	return g
}

func TestWifiAgainstBianchi(t *testing.T) {
	for _, std := range standards {
		for _, n := range []int{5, 10, 20, 30, 50} {
			r := rigOn(t, clique(n), Config{Medium: std.medium, Seed: 1})
			for v := 1; v <= n; v++ {
				r.saturate(v, r.addr(v%n+1), MTU)
			}
			// A collision lasts as long as a success, since all wait EIFS after it.
			busy := std.data + std.sifs + std.ack + std.difs
			r.run(time.Duration(15000*busy) * us)

			tau, _ := bianchi(n, std.window, std.doublings)
			idle := math.Pow(1-tau, float64(n))
			success := float64(n) * tau * math.Pow(1-tau, float64(n-1))
			want := success * 8 * MTU / (idle*std.slot + (1-idle)*busy)
			near(t, fmt.Sprint(std.medium, " Mbit/s, stations ", n), r.megabits(), want, 0.05)
		}
	}
}

func TestWifiHiddenTerminals(t *testing.T) {
	const hidden = "*Vertices 3\n*Edges\n1 2\n3 2\n"
	load := func(text string) (mbits, collided float64) {
		r := newRig(t, text, Config{Medium: "wifi", Seed: 1})
		r.saturate(1, r.addr(2), MTU)
		r.saturate(3, r.addr(2), MTU)
		r.run(5 * time.Second)
		s := r.Stats()
		return r.goodput(2) / 1e6, float64(s.Collisions) / float64(s.Frames[stack.Data])
	}
	apart, apartCollided := load(hidden)
	together, togetherCollided := load(hidden + "1 3\n")
	t.Logf("hidden: %.1f Mbit/s, %.0f%% collide; in range: %.1f Mbit/s, %.0f%% collide",
		apart, 100*apartCollided, together, 100*togetherCollided)
	if apart > 0.85*together || apartCollided < 2*togetherCollided {
		t.Error("hidden senders do about as well as those that hear each other")
	}

	// A long broadcast outlasts any first backoff, so two hidden ones always overlap.
	r := newRig(t, hidden, Config{Medium: "wifi"})
	r.Send(1, 0, everyone, stack.Data, cause.Other, make([]byte, MTU))
	r.say(3, everyone, string(make([]byte, MTU)))
	equal(t, "receptions", r.Stats().Receptions, 0)
	equal(t, "collisions", r.Stats().Collisions, 2)
	equal(t, "frames", r.Stats().Frames[stack.Data], 2)
}

func TestWifiIsHalfDuplex(t *testing.T) {
	// 1 cannot hear 2, so it talks over 2's frames, which 2 sends to nobody.
	r := newRig(t, "*Vertices 2\n*Arcs\n1 2\n", Config{Medium: "wifi"})
	r.Send(2, 0, everyone, stack.Data, cause.Other, make([]byte, MTU))
	r.run(200 * us)
	r.say(1, everyone, "unheard")
	r.say(1, everyone, "heard")
	equal(t, "received", r.at[2].take(), "heard")
}

func TestWifiNetsDoNotInterfere(t *testing.T) {
	r := newRig(t, "*Vertices 3\n*Edges\n1 2 1 l \"net=a\"\n3 2 1 l \"net=b\"\n", Config{Medium: "wifi"})
	r.saturate(1, everyone, MTU)
	r.saturate(3, everyone, MTU)
	r.run(2 * time.Second)
	equal(t, "collisions", r.Stats().Collisions, 0)
	near(t, "both together", r.goodput(2)/1e6, 2*8*MTU/(28+67.5+2078), 0.01)
}

func TestWifiRetriesAndFiltersDuplicates(t *testing.T) {
	r := pair(t, "loss=0/1", Config{Medium: "wifi"})
	r.say(1, r.addr(2), "once")
	s := r.Stats()
	equal(t, "with every ACK lost", r.at[2].take(), "once")
	equal(t, "frames, retries, given up", [3]uint64{s.Frames[stack.Data], s.Retries, s.GivenUp}, [3]uint64{7, 6, 1})

	r = pair(t, "loss=0.7/0", Config{Medium: "wifi"})
	const frames = 40000
	for range frames {
		r.say(1, r.addr(2), "")
	}
	near(t, "arrived", float64(len(r.at[2].got))/frames, 1-math.Pow(0.7, 7), 0.007)
}

func TestWifiCostsMatchAirtime(t *testing.T) {
	for _, medium := range media[1:] {
		for _, link := range []string{"", "bw=1M"} {
			for _, broadcast := range []bool{false, true} {
				r := pair(t, link, Config{Medium: medium})
				to, cost := r.addr(2), r.Interfaces(1)[0].Unicast
				if broadcast {
					to, cost = everyone, r.Interfaces(1)[0].Broadcast
				}
				var want time.Duration
				for size := range 540 {
					r.say(1, to, string(make([]byte, size)))
					want += cost.Of(size)
				}
				near(t, medium+" "+link, r.Stats().Airtime.Seconds(), want.Seconds(), 0.003)
			}
		}
	}
}

func TestWifiFullAndRoom(t *testing.T) {
	r := pair(t, "", Config{Medium: "wifi"})
	r.Send(1, 0, everyone, stack.Data, cause.Other, nil)
	equal(t, "full with one in service", r.Full(1, 0, everyone), false)
	r.Send(1, 0, everyone, stack.Data, cause.Other, nil)
	equal(t, "full with one waiting", r.Full(1, 0, r.addr(2)), true)
	r.loop.Run(time.Second, func() bool { return r.at[1].rooms > 0 })
	equal(t, "frames before Room", r.Stats().Frames[stack.Data], 1)
	equal(t, "full after Room", r.Full(1, 0, everyone), false)

	r.Send(1, 0, everyone, stack.Data, cause.Other, nil)
	equal(t, "full again", r.Full(1, 0, everyone), true)
	r.SetRadio(1, false)
	r.run(time.Second)
	equal(t, "rooms, with the radio off", r.at[1].rooms, 2)
	equal(t, "frames, with the radio off", r.Stats().Frames[stack.Data], 1)
}

// A loop that follows the clock fires timers late, which must not change the air.
func TestPacedRunMatchesVirtual(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		c.Loss = 0.2
		load := func(r *rig) {
			for i := range 30 {
				r.Send(i%3+1, 0, r.addr((i+1)%3+1), stack.Data, cause.Other, []byte{byte(i)})
			}
		}
		want := rigOn(t, clique(3), c)
		load(want)
		want.run(time.Minute)

		l := loop.New()
		defer l.Close()
		var paced *rig
		l.Do(func() {
			paced = rigIn(t, l, clique(3), c)
			load(paced)
		})
		var got Stats
		for end := time.Now().Add(20 * time.Second); got != want.Stats() && time.Now().Before(end); time.Sleep(ms) {
			l.Do(func() { got = paced.Stats() })
		}
		equal(t, "stats", got, want.Stats())
		l.Do(func() { equal(t, "order", paced.at[1].take(), want.at[1].take()) })
	})
}
