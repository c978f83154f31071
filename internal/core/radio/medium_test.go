package radio

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

func TestNewRefusesBadInput(t *testing.T) {
	manyNets := clique(2)
	for i := range maxPorts {
		manyNets.Links = append(manyNets.Links, topology.Link{From: 1, To: 2, Settings: topology.Settings{Net: fmt.Sprint("n", i)}})
	}
	for _, c := range []struct {
		graph  *topology.Graph
		config Config
		want   string
	}{
		{nil, Config{}, "needs a graph"},
		{&topology.Graph{}, Config{}, "no vertices"},
		{manyNets, Config{}, "vertex 1 has links on more than 256 nets"},
		{clique(2), Config{Medium: "lora"}, "ideal, wifi, wifi-adhoc, wifi-b"},
		{clique(2), Config{Loss: math.NaN()}, "loss NaN"},
		{clique(2), Config{ControlLoss: 2}, "control loss 2"},
	} {
		if _, err := New(loop.NewVirtual(), c.graph, c.config); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestRepeatedLinksCarryAFrameOnce(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := newRig(t, "*Vertices 4\n*Arcs\n1 2\n2 1\n3 1\n*Edges\n1 1\n2 1 1 l \"cost=2\"\n1 2 1 l \"cost=3\"\n", c)
		r.say(1, everyone, "a")
		r.say(1, r.addr(2), "b")
		r.say(1, r.addr(3), "against the arc")
		r.say(3, everyone, "c")
		equal(t, "received", fmt.Sprintf("%s,%s,%s", r.at[1].take(), r.at[2].take(), r.at[3].take()), "c,a b,")
		equal(t, "true graph", fmt.Sprint(r.Neighbours(1), r.OneWay(1), r.OneWay(3), r.Components()), "[2] [3] [] [[1 2] [3] [4]]")
		equal(t, "interfaces of a lone vertex", len(r.Interfaces(4)), 1)
	})
}

func TestHistory(t *testing.T) {
	g := clique(2)
	g.Links[0].Up = []topology.Interval{{Start: 0, End: 2 * time.Second}, {Start: 3 * time.Second, End: topology.Forever}}
	g.Vertices[1].Up = []topology.Interval{{Start: time.Second, End: 4 * time.Second}}
	eachMedium(t, func(t *testing.T, c Config) {
		l := loop.NewVirtual()
		l.Run(time.Hour, nil)
		r := rigIn(t, l, g, c)
		var seen []string
		r.OnChange(func(c topology.Change) { seen = append(seen, fmt.Sprint(l.Now()-time.Hour, r.Components())) })
		for second := range 5 {
			version := r.Version()
			r.say(1, everyone, fmt.Sprint(second))
			equal(t, "version between changes", r.Version(), version)
			r.run(900 * ms)
			equal(t, "version changed", r.Version() > version, second < 4)
		}
		equal(t, "received", r.at[2].take(), "1 3")
		equal(t, "changes", strings.Join(seen, ", "), "1s [[1 2]], 2s [[1] [2]], 3s [[1 2]], 4s [[1]]")
	})
}

func TestJitterKeepsOrder(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := pair(t, "jitter=50ms", c)
		for i := range 200 {
			r.Send(1, 0, []netip.AddrPort{everyone, r.addr(2)}[i%2], stack.Data, cause.Other, []byte{byte(i)})
			r.run(10 * ms)
		}
		r.run(time.Second)
		var delays []time.Duration
		for i, got := range r.at[2].got {
			equal(t, "frame", int(got.data[0]), i)
			delays = append(delays, got.at-time.Duration(i)*10*ms)
		}
		if len(delays) != 200 || slices.Min(delays) > 20*ms || slices.Max(delays) < 48*ms || slices.Max(delays) > 53*ms {
			t.Errorf("%d frames took %v to %v", len(delays), slices.Min(delays), slices.Max(delays))
		}
	})
}

func TestControls(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := newRig(t, "*Vertices 3\n*Edges\n1 2 1 l \"net=a delay=5ms\"\n", c)
		check := func(after string, peer int, want, wantGraph string) {
			t.Helper()
			r.say(1, everyone, ">")
			r.say(peer, everyone, "<")
			equal(t, "frames after "+after, r.at[peer].take()+r.at[1].take(), want)
			equal(t, "graph after "+after, fmt.Sprint(r.Neighbours(1), r.OneWay(1)), wantGraph)
		}
		r.CutOneWay(1, 2)
		check("CutOneWay", 2, "<", "[] [2]")
		r.Cut(1, 2)
		check("Cut", 2, "", "[] []")
		r.MendOneWay(1, 2)
		check("MendOneWay", 2, ">", "[] []")
		r.Mend(2, 1)
		check("Mend", 2, "><", "[2] []")
		settings, _ := r.Link(1, 0, r.addr(2))
		equal(t, "delay of the mended link", settings.Delay, 5*ms)
		r.SetRadio(2, false)
		check("radio off", 2, "", "[] []")
		r.SetRadio(2, true)
		r.SetInterface(1, 0, false)
		check("interface down", 2, "", "[] []")
		equal(t, "interfaces", len(r.Interfaces(1)), 0)
		r.SetInterface(1, 0, true)
		equal(t, "news of interfaces", [2]int{r.at[1].changes, r.at[2].changes}, [2]int{2, 0})
		r.SetLinkLoss(1, 2, 1)
		check("SetLinkLoss", 2, "<", "[] [2]")
		r.SetLinkLoss(1, 2, -1)
		r.SetLoss(1)
		check("SetLoss", 2, "", "[2] []")
		r.SetLoss(0)
		r.Detach(2)
		check("Detach", 2, "<", "[2] []")

		r.Mend(1, 3)
		equal(t, "news of an added interface", r.at[3].changes, 1)
		equal(t, "components", fmt.Sprint(r.Components()), "[[1 2 3]]")
		r.say(1, r.Interfaces(3)[1].Addr, "new")
		equal(t, "over the added link", r.at[3].take(), "new")
	})
}

func TestAddressAndMTU(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := pair(t, "", c)
		old := r.addr(2)
		if r.SetAddr(2, r.addr(1).Addr()) == nil || r.SetAddr(2, netip.MustParseAddr("fe80::7")) != nil {
			t.Fatal("SetAddr must refuse a taken address and take a free one")
		}
		r.say(1, old, "old")
		r.say(1, r.addr(2), "new")
		equal(t, "received", r.at[2].take(), "new")

		r.SetMTU(2, 4)
		for _, text := range []string{"four", "five!"} {
			r.say(1, r.addr(2), text)
			r.say(2, everyone, text)
		}
		equal(t, "source", r.at[1].got[0].from.String(), "[fe80::7]:5034")
		equal(t, "received", r.at[1].take()+" "+r.at[2].take(), "four four")
		equal(t, "oversize", r.Stats().Oversize, 2)
		equal(t, "MTUs and news", [3]int{r.Interfaces(1)[0].MTU, r.Interfaces(2)[0].MTU, r.at[2].changes}, [3]int{MTU, 4, 2})
	})
}

func TestSleeperGetsItsNewsOnWaking(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := pair(t, "", c)
		for !r.Full(1, 0, everyone) {
			r.Send(1, 0, everyone, stack.Data, cause.Other, make([]byte, MTU))
		}
		r.SetAsleep(1, true)
		r.SetMTU(1, 1280)
		r.say(2, r.addr(1), "missed")
		equal(t, "news while asleep", r.at[1].rooms+r.at[1].changes+len(r.at[1].got), 0)
		r.SetAsleep(1, false)
		equal(t, "news", [2]int{r.at[1].rooms, r.at[1].changes}, [2]int{1, 1})
	})
}

func TestHooks(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := pair(t, "", c)
		var tapped []string
		r.SetTap(func(f Frame) { tapped = append(tapped, fmt.Sprint(f.From, f.To, f.Broadcast, f.Class, len(f.Data))) })
		r.SetFault(func(f Frame) Fate {
			equal(t, "receiver", f.To, 2)
			return map[string]Fate{"drop": {Drop: true}, "late": {Delay: 20 * ms}, "twice": {Copies: 1, CopyDelay: 40 * ms}}[string(f.Data)]
		})
		r.Inject(1, 2, []byte("raw"))
		r.Send(1, 0, r.addr(2), stack.Ack, cause.Other, []byte("drop"))
		r.Send(1, 0, r.addr(2), stack.Data, cause.Other, []byte("late"))
		r.say(1, everyone, "twice")
		equal(t, "source of the injected", r.at[2].got[0].from, r.addr(1))
		equal(t, "received", r.at[2].take(), "raw twice late twice")
		equal(t, "tapped", strings.Join(tapped, ", "), "1 2 false 1 4, 1 2 false 2 4, 1 0 true 2 5")
	})
}

// storm runs random traffic and controls on a moving network. Each frame names its
// sender, so that a pooled buffer that is used too early shows.
func storm(t *testing.T, c Config) Stats {
	const n = 12
	g, err := topology.Waypoint(topology.WaypointConfig{Nodes: n, MinSpeed: 20, Duration: 3 * time.Second, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	c.Loss = 0.1
	r := rigOn(t, g, c)
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 6000 {
		a, b := random.IntN(n)+1, random.IntN(n)+1
		to := everyone
		switch random.IntN(40) {
		case 0:
			r.Cut(a, b)
		case 1:
			r.Mend(a, b)
		case 2:
			r.SetRadio(a, b > 2)
		case 3:
			r.SetAsleep(a, b < 3)
		}
		if i%2 == 0 {
			to = r.addr(b)
		}
		r.Send(a, 0, to, stack.Class(i%3), cause.Other, fmt.Appendf(nil, "%v %d %*s", r.addr(a), i, random.IntN(500), ""))
		r.run(time.Duration(random.IntN(1000)) * us)
	}
	r.run(time.Minute)
	for v, p := range r.at[1:] {
		seen := map[string]bool{}
		for _, got := range p.got {
			if seen[got.data] || !strings.HasPrefix(got.data, got.from.String()+" ") || got.from == r.addr(v+1) {
				t.Fatalf("vertex %d got %.30q from %v; before: %v", v+1, got.data, got.from, seen[got.data])
			}
			seen[got.data] = true
		}
		if s := r.vertices[v].ports[0].station; s != nil && (s.signals != 0 || s.queue.Len() != 0) {
			t.Errorf("vertex %d is stuck with %d signals and %d frames", v+1, s.signals, s.queue.Len())
		}
	}
	return r.Stats()
}

func TestOneSeedGivesOneRun(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		first := storm(t, c)
		equal(t, "second run", storm(t, c), first)
		c.Seed++
		if storm(t, c) == first || first.Receptions < 1000 {
			t.Errorf("another seed changes nothing, or little arrived: %+v", first)
		}
	})
}

func TestTraceSeesEveryDifference(t *testing.T) {
	traces := map[uint64]bool{}
	sends := []func(*rig){
		func(r *rig) { r.say(1, everyone, "a") },
		func(r *rig) { r.say(1, everyone, "b") },
		func(r *rig) { r.say(2, everyone, "a") },
		func(r *rig) { r.say(1, r.addr(2), "a") },
		func(r *rig) { r.Send(1, 0, everyone, stack.Ack, cause.Other, []byte("a")) },
		func(r *rig) { r.run(1); r.say(1, everyone, "a") },
	}
	for _, send := range sends {
		r := pair(t, "", Config{})
		send(r)
		traces[r.Stats().Trace] = true
	}
	equal(t, "distinct traces", len(traces), len(sends))
}

func TestFramesDoNotAllocate(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := rigOn(t, clique(5), c)
		for v := range 5 {
			r.Attach(v+1, sink{})
		}
		data, to := make([]byte, 500), r.addr(2)
		round := func() {
			r.Send(1, 0, everyone, stack.Control, cause.Other, data)
			r.Send(1, 0, to, stack.Data, cause.Other, data)
			r.Full(1, 0, to)
			r.run(20 * ms)
		}
		equal(t, "allocations", testing.AllocsPerRun(200, round), 0)
	})
}
