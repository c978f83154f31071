package wifi

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	messages = flag.Int("messages", 100, "how many messages the airtime is measured for")
	every    = flag.Duration("every", 100*time.Millisecond, "the time between them")
)

const (
	messageBytes = 1000
	neighbours   = 6
	unicastRate  = 54
	// aftermath outlasts the acknowledgements of a message.
	aftermath = 5 * time.Second
)

func testAirtime(t *testing.T) {
	t.Run("default", func(t *testing.T) { measureAirtime(t, 1, "reported", "") })
	t.Run("raised", func(t *testing.T) { measureAirtime(t, 6, "set", " "+recipe(t, tellRate), raiseRate) })
}

// measureAirtime compares a message's frames with those of bare UDP datagrams. The recipes
// give the broadcasts their rate, in Mbit/s, and the nodes learn it from source.
func measureAirtime(t *testing.T, rate float64, source, flags string, recipes ...string) {
	const headers = 24 + 8 + 20 + 8 + 4 // 802.11, LLC, IPv4, UDP and the checksum.
	broadcast := frame{messageBytes + headers, rate, true}.airtime()
	unicasts := neighbours * frame{messageBytes + headers + 2, unicastRate, false}.airtime() // With the QoS field.

	machines := newMachines(t, 1+neighbours)
	inRange(t, machines)
	for _, r := range append([]string{adHocByIw}, recipes...) {
		follow(t, machines, r)
	}
	g := startPipes(machines, flags)
	g.meets()
	var sent []string
	send := func(n int, every time.Duration) {
		for range n {
			sent = append(sent, fmt.Sprintf("%0*d", messageBytes, len(sent)))
			g[0].WriteLine(sent[len(sent)-1])
			time.Sleep(every)
		}
		time.Sleep(aftermath)
		for _, m := range g[1:] {
			m.prints(g[0], sent)
		}
	}
	eventually(t, "the kernel's rate control has settled, where unicasts are the better way", func() bool {
		send(20, 250*time.Millisecond)
		stations := machines[0].run("iw dev wlan0 station dump")
		return broadcast < unicasts || strings.Count(stations, fmt.Sprint("tx bitrate:\t", unicastRate)) == neighbours
	})

	busy, took := capture(t, func() { send(*messages, *every) })
	idle, _ := capture(t, func() { time.Sleep(took) })
	carriers := slices.DeleteFunc(slices.Clone(busy), func(f frame) bool { return f.bytes < messageBytes })
	for _, f := range idle {
		if f.broadcast && f.rate != rate {
			t.Fatalf("a broadcast went at %v Mbit/s, not %v", f.rate, rate)
		}
	}

	best := time.Duration(*messages) * min(broadcast, unicasts)
	carried := airtime(carriers).Seconds() / best.Seconds()
	t.Logf("a broadcast takes %v and unicasts %v; the message's own frames take %.2f times the better, and all frames %.2f",
		broadcast, unicasts, carried, (airtime(busy)-airtime(idle)).Seconds()/best.Seconds())
	t.Logf("frames: %s; at rest: %s", census(busy), census(idle))
	// Only these are judged, since the number of acknowledgements follows the emulated processor's delays.
	if carried < 0.5 || carried > 1.1 {
		t.Errorf("the message's own frames take %.2f times the better way", carried)
	}

	want := rates{shownRate{unicastRate * 1e6, "reported"}, shownRate{rate * 1e6, source}}
	machines[0].shows(fmt.Sprint("the rates ", want), flags, func(s status) bool {
		return slices.ContainsFunc(s.Interfaces, func(got rates) bool {
			return got.Broadcast == want.Broadcast && (broadcast < unicasts || got.Unicast == want.Unicast)
		})
	})
}

func airtime(frames []frame) (sum time.Duration) {
	for _, f := range frames {
		sum += f.airtime()
	}
	return sum
}

// census counts frames by kind and size, to show where the airtime went.
func census(frames []frame) string {
	counts := map[string]int{}
	for _, f := range frames {
		kind := "unicast"
		if f.broadcast {
			kind = "broadcast"
		}
		counts[fmt.Sprintf("%s/%dB/%vM", kind, f.bytes/10*10, f.rate)]++
	}
	return strings.TrimPrefix(fmt.Sprint(counts), "map")
}
