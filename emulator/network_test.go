package emulator_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T, g *topology.Graph, config emulator.Config) *emulator.Network {
	t.Helper()
	n, err := emulator.New(g, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Close() })
	return n
}

// joinAll returns every node's channel, by vertex, once the views are whole.
func joinAll(t *testing.T, n *emulator.Network) []*mchannel.Channel {
	t.Helper()
	channels := make([]*mchannel.Channel, n.Len()+1)
	for v := 1; v <= n.Len(); v++ {
		channels[v] = must(n.Node(v).Join("g"))
	}
	whole := func() bool {
		return !slices.ContainsFunc(channels[1:], func(ch *mchannel.Channel) bool { return len(ch.View()) < n.Len() })
	}
	if !n.RunUntil(time.Minute, whole) {
		t.Fatal("the views did not become whole")
	}
	return channels
}

func equal[T comparable](t *testing.T, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// An ordinary program, with goroutines and calls that block, on a mesh of 40 nodes.
func TestBlockingProgram(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		graph := must(topology.Radio(topology.RadioConfig{Nodes: 40, Connected: true}))
		network := must(emulator.New(graph, emulator.Config{Paced: true, Loss: 0.05}))
		defer network.Close()

		var programs sync.WaitGroup
		for vertex := 1; vertex <= network.Len(); vertex++ {
			programs.Go(func() {
				if err := rollCall(t, network.Node(vertex), network.Len()); err != nil {
					t.Errorf("vertex %d: %v", vertex, err)
				}
			})
		}
		programs.Wait()
	})
}

// rollCall greets a group, and returns when all others have greeted too.
func rollCall(t *testing.T, node *mchannel.Node, size int) error {
	ctx := timeout(t, 2*time.Minute)
	ch := must(node.Join("roll call"))
	if err := errors.Join(ch.WaitFor(ctx, size), ch.Send(ctx, []byte("here"))); err != nil {
		return err
	}
	for event := range ch.Events(ctx) {
		if _, ok := event.(mchannel.Message); ok {
			size--
			if size == 1 {
				return ch.Flush(ctx)
			}
		}
	}
	return ctx.Err()
}

func TestNamesAndIDs(t *testing.T) {
	g := &topology.Graph{}
	for _, label := range []string{" ana ", "", "Bo", "bo", "2", strings.Repeat("x", 256), "10.0.0.1", "1999"} {
		g.Vertices = append(g.Vertices, topology.Vertex{Label: label})
	}
	n := start(t, g, emulator.Config{Node: mchannel.Config{Name: "all", ID: "1.2.3.4"}})
	var names []string
	for v := 1; v <= n.Len(); v++ {
		self := n.Node(v).Self()
		names = append(names, self.Name())
		if n.Vertex(self) != v {
			t.Errorf("%v is on vertex %d, not %d", self, n.Vertex(self), v)
		}
	}
	equal(t, "names", names, "ana", "2", "3", "4", "5", "6", "7", "1999")
	if id := n.Node(8).Self().ID(); id != "10.0.0.8" || n.Vertex(mchannel.Member{}) != 0 {
		t.Errorf("vertex 8 has the id %s, and nobody the vertex %d", id, n.Vertex(mchannel.Member{}))
	}
}

func TestBadConfig(t *testing.T) {
	line := must(topology.Line(3))
	for want, config := range map[string]emulator.Config{
		`medium "air"`:  {Medium: "air"},
		"loss 2":        {Loss: 2},
		"task 1 is nil": {Tasks: []emulator.Task{nil}},
		`layer "NOPE"`:  {Node: mchannel.Config{Protocol: "nope"}, Paced: true},
		"vertex 2: ": {Configure: func(vertex int, c *mchannel.Config) {
			if vertex == 2 {
				c.History = -1
			}
		}},
	} {
		if _, err := emulator.New(line, config); !errors.Is(err, emulator.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an ErrInput with %q", err, want)
		}
	}
	if _, err := emulator.New(&topology.Graph{}, emulator.Config{}); !errors.Is(err, emulator.ErrInput) {
		t.Errorf("an empty graph gave %v", err)
	}
}

func TestCommonNoteAppearsOnce(t *testing.T) {
	var logged bytes.Buffer
	n := start(t, must(topology.Line(6)), emulator.Config{Node: mchannel.Config{
		Log: new(zerolog.New(&logged)), Stack: "UDP(mcast_port=45566):JOLSR:UNICAST:OMOLSR",
	}})
	must(n.Restart(2))
	if got := strings.Count(logged.String(), "JGroups"); got != 1 {
		t.Errorf("the note appears %d times:\n%s", got, &logged)
	}
}

func TestTime(t *testing.T) {
	check := func(t *testing.T, paced bool) {
		n := start(t, must(topology.Line(2)), emulator.Config{Paced: paced})
		began := n.Now()
		times := make(chan time.Duration, 3)
		n.After(time.Second, func() {
			times <- n.Now() - began
			n.Run(time.Second)
			times <- n.Now() - began
		})
		n.After(time.Second, func() { t.Error("a cancelled timer fired") })()
		if !n.RunUntil(time.Hour, func() bool { return len(times) == 2 }) || n.Now()-began > 2010*time.Millisecond {
			t.Fatalf("the timer was not done at %v", n.Now())
		}
		equal(t, "times", []time.Duration{<-times, <-times}, time.Second, 2*time.Second)
		before := n.Now()
		if n.RunUntil(25*time.Millisecond, func() bool { return false }) || n.Now()-before != 25*time.Millisecond {
			t.Errorf("RunUntil took %v", n.Now()-before)
		}

		n.After(0, func() { n.Run(time.Hour); times <- 0 })
		n.Run(time.Second)
		_ = n.Close()
		<-times
		if _, err := n.Restart(1); !errors.Is(err, mchannel.ErrClosed) || n.RunUntil(time.Hour, func() bool { return false }) {
			t.Errorf("a closed network went on: %v", err)
		}
	}
	t.Run("virtual", func(t *testing.T) { check(t, false) })
	t.Run("paced", func(t *testing.T) { synctest.Test(t, func(t *testing.T) { check(t, true) }) })
}

func TestControls(t *testing.T) {
	type step func(*emulator.Network)
	for name, c := range map[string]struct{ cut, mend step }{
		"cut":     {func(n *emulator.Network) { n.Cut(2, 3) }, func(n *emulator.Network) { n.Mend(2, 3) }},
		"one way": {func(n *emulator.Network) { n.SetLinkLoss(2, 3, 1) }, func(n *emulator.Network) { n.SetLinkLoss(2, 3, -1) }},
		"radio":   {func(n *emulator.Network) { n.SetRadio(3, false) }, func(n *emulator.Network) { n.SetRadio(3, true) }},
		"sleep":   {func(n *emulator.Network) { n.Freeze(3) }, func(n *emulator.Network) { n.Thaw(3) }},
		"crash":   {func(n *emulator.Network) { n.Crash(3) }, func(n *emulator.Network) { must(must(n.Restart(3)).Join("g")) }},
		"close":   {func(n *emulator.Network) { _ = n.Node(3).Close() }, func(n *emulator.Network) { must(must(n.Restart(3)).Join("g")) }},
	} {
		t.Run(name, func(t *testing.T) {
			n := start(t, must(topology.Line(4)), emulator.Config{Tasks: builtInTasks()})
			channels := joinAll(t, n)
			c.cut(n)
			equal(t, "neighbours when cut", n.Neighbours(2), 1)
			equal(t, "reachable when cut", n.Reachable(1), 2)
			n.Run(time.Millisecond)
			if name != "close" && len(channels[1].View()) != 4 {
				t.Error("the others were told")
			}
			n.Run(time.Minute)
			if len(channels[1].View()) != 2 {
				t.Errorf("the view when cut is %v", channels[1].View())
			}
			c.mend(n)
			equal(t, "reachable when mended", n.Reachable(1), 2, 3, 4)
			n.Run(time.Minute)
			if len(channels[1].View()) != 4 {
				t.Errorf("the view when mended is %v", channels[1].View())
			}
			allPass(t, n)
		})
	}
}

func TestFrozenTimersStandStill(t *testing.T) {
	n := start(t, must(topology.Line(2)), emulator.Config{})
	began, fired := n.Now(), time.Duration(0)
	n.Node(1).After(2*time.Second, func() { fired = n.Now() - began })
	n.After(time.Second, func() { n.Freeze(1) })
	n.After(11*time.Second, func() { n.Thaw(1) })
	n.Run(20 * time.Second)
	if fired != 12*time.Second {
		t.Errorf("the timer fired after %v", fired)
	}
}

func TestTotalLoss(t *testing.T) {
	n := start(t, must(topology.Line(2)), emulator.Config{})
	channels := joinAll(t, n)
	n.SetLoss(1)
	n.Run(time.Minute)
	if len(channels[1].View()) != 1 {
		t.Error("the nodes still hear each other")
	}
}

func TestWatchFrames(t *testing.T) {
	n := start(t, must(topology.Line(3)), emulator.Config{})
	before := n.Stats()
	var frames, size [3]uint64
	stop := n.WatchFrames(func(f emulator.Frame) {
		frames[f.Class]++
		size[f.Class] += uint64(f.Bytes)
		if f.To != 0 && !slices.Contains(n.Neighbours(f.From), f.To) {
			t.Errorf("a frame left its link: %+v", f)
		}
	})
	channels := joinAll(t, n)
	if err := errors.Join(channels[1].Send(t.Context(), nil), channels[1].Flush(t.Context())); err != nil {
		t.Fatal(err)
	}
	n.Run(time.Second)
	stop()
	after := n.Stats()
	n.Run(time.Minute)
	equal(t, "frames", frames[:], after.Frames.Control-before.Frames.Control, after.Frames.Ack, after.Frames.Data)
	if size[stack.Data] != after.Bytes.Data || frames[stack.Data] < 2 {
		t.Errorf("saw %v frames of %v bytes; the medium counted %+v", frames, size, after)
	}
}

// Under the race detector, this checks that any goroutine may use a paced network.
func TestPacedFromManyGoroutines(t *testing.T) {
	n := start(t, must(topology.Grid(2, 3)), emulator.Config{Paced: true, Tasks: builtInTasks()})
	var all sync.WaitGroup
	for v := 1; v <= n.Len(); v++ {
		all.Go(func() {
			defer n.WatchFrames(func(f emulator.Frame) { n.Neighbours(f.From) })()
			for range 5 {
				ch := must(must(n.Restart(v)).Join("g"))
				n.Cut(v, v%n.Len()+1)
				n.Freeze(v)
				n.Thaw(v)
				n.Mend(v, v%n.Len()+1)
				n.Run(30 * time.Millisecond)
				if err := ch.Send(t.Context(), []byte("x")); err != nil {
					t.Error(err)
				}
				n.Results()
			}
		})
	}
	all.Wait()
	equal(t, "reachable", n.Reachable(1), 2, 3, 4, 5, 6)
}

func TestKeySurvivesARestart(t *testing.T) {
	n := must(emulator.New(must(topology.Line(2)), emulator.Config{}))
	defer n.Close()
	first, other := n.Node(1).Identity().Key(), n.Node(2).Identity().Key()
	if again := must(n.Restart(1)).Identity().Key(); again != first || again == other {
		t.Errorf("the key was %v and is %v, beside %v", first, again, other)
	}
}
