package mchannel_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// clones is an emulated network in which some vertices run from copies of one state folder.
type clones struct {
	*emulator.Network
	t       *testing.T
	copies  []int
	id      string // The one that was copied, with key.
	key     mchannel.PublicKey
	dirs    map[int]string
	logs    map[int]*strings.Builder
	ch      map[int]*mchannel.Channel
	got     map[int][]string
	sealers map[string]mchannel.PublicKey // By the message.
	changes map[int][]mchannel.SelfChanged
	options []mchannel.JoinOption

	changedAt time.Duration // Of any view.
}

type cloning struct {
	graph  string // Links, such as "1-2 2-3".
	copies []int
	emulator.Config
	edit    func(vertex int, c *mchannel.Config) // It sees a copy's folder before the node starts.
	options []mchannel.JoinOption
}

var twinSeeds = flag.Uint64("twins.seeds", 1, "how many seeds each meeting of twins is tried with")

func newClones(t *testing.T, setup cloning) *clones {
	t.Helper()
	c := &clones{
		t: t, copies: setup.copies, options: setup.options, dirs: map[int]string{}, logs: map[int]*strings.Builder{},
		ch: map[int]*mchannel.Channel{}, got: map[int][]string{}, changes: map[int][]mchannel.SelfChanged{},
		sealers: map[string]mchannel.PublicKey{},
	}
	original := t.TempDir()
	lone, err := topology.Line(2)
	must(t, err)
	first, err := emulator.New(lone, emulator.Config{Seed: 1 << 40, Configure: func(vertex int, config *mchannel.Config) {
		if vertex == 1 {
			config.ID, config.Name, config.StateDir = "", "ana", original
		}
	}})
	must(t, err)
	c.id, c.key = first.Node(1).Self().ID(), first.Node(1).Identity().Key()
	must(t, first.Close())
	for _, vertex := range c.copies {
		c.dirs[vertex], c.logs[vertex] = t.TempDir(), &strings.Builder{}
		must(t, os.CopyFS(c.dirs[vertex], os.DirFS(original)))
	}

	links := strings.NewReplacer("-", " ", " ", "\n").Replace(setup.graph)
	size := slices.Max(strings.Fields(links))
	g, err := topology.Read(strings.NewReader("*Vertices "+size+"\n*Edges\n"+links+"\n"), "test.net")
	must(t, err)
	setup.Configure = func(vertex int, config *mchannel.Config) {
		if dir := c.dirs[vertex]; dir != "" {
			config.ID, config.Name, config.StateDir, config.Log = "", "ana", dir, new(zerolog.New(c.logs[vertex]))
			if setup.edit != nil {
				setup.edit(vertex, config)
			}
		}
	}
	c.Network, err = emulator.New(g, setup.Config)
	must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	for vertex := 1; vertex <= c.Len(); vertex++ {
		c.join(vertex)
	}
	return c
}

func (c *clones) join(vertex int) {
	ch, err := c.Node(vertex).Join("g", c.options...)
	must(c.t, err)
	c.ch[vertex] = ch
	ch.Listen(func(event mchannel.Event) {
		switch e := event.(type) {
		case mchannel.Message:
			c.got[vertex] = append(c.got[vertex], string(e.Data))
			c.sealers[string(e.Data)] = e.SealedBy
		case mchannel.Joined, mchannel.Left:
			c.changedAt = c.Now()
		case mchannel.SelfChanged:
			c.changes[vertex] = append(c.changes[vertex], e)
		}
	})
}

func (c *clones) restart(vertex int) {
	_, err := c.Restart(vertex)
	must(c.t, err)
	c.join(vertex)
}

// whole reports whether all have different ids, and each other in view.
func (c *clones) whole() bool {
	for vertex := 1; vertex <= c.Len(); vertex++ {
		view := c.ch[vertex].View()
		for other := 1; other <= c.Len(); other++ {
			if len(view) != c.Len() || !slices.Contains(view, c.Node(other).Self()) {
				return false
			}
		}
	}
	return true
}

// settle returns how long the views take to be whole, and checks that everyone then gets every message.
func (c *clones) settle(limit time.Duration) time.Duration {
	c.t.Helper()
	start := c.Now()
	const steady = 10 * time.Second // An id can stand for the run that left it until its links end.
	for !c.whole() || c.Now() < max(start, c.changedAt)+steady {
		if c.Run(time.Second); c.Now() > start+limit+steady {
			c.t.Fatalf("the views are not whole after %v; changes: %v", limit, c.changes)
		}
	}
	took := max(c.changedAt-start, 0)
	clear(c.got)
	want := map[int][]string{}
	for from := 1; from <= c.Len(); from++ {
		must(c.t, c.ch[from].Send(c.t.Context(), fmt.Append(nil, from, " to all")))
		for to := 1; to <= c.Len(); to++ {
			if to != from {
				must(c.t, c.ch[from].SendTo(c.t.Context(), c.Node(to).Self(), fmt.Append(nil, from, " to ", to)))
				want[to] = append(want[to], fmt.Sprint(from, " to ", to), fmt.Sprint(from, " to all"))
			}
		}
	}
	c.Run(15 * time.Second)
	for to, messages := range want {
		if slices.Sort(c.got[to]); !slices.Equal(c.got[to], messages) {
			c.t.Errorf("vertex %d got %q, want %q", to, c.got[to], messages)
		}
		for from := range want {
			if got, key := c.sealers[fmt.Sprint(from, " to ", to)], c.Node(from).Identity().Key(); from != to && got != key {
				c.t.Errorf("vertex %d has the key %v, but sealed with %v", from, key, got)
			}
		}
	}
	return took
}

// moved checks that all copies but one have changed once, and returns those.
func (c *clones) moved(newKey bool) (movers []int) {
	c.t.Helper()
	for _, vertex := range c.copies {
		self, key, changes := c.Node(vertex).Self(), c.Node(vertex).Identity().Key(), c.changes[vertex]
		if self.ID() == c.id {
			continue
		}
		movers = append(movers, vertex)
		if len(changes) != 1 || changes[0].Old.ID() != c.id || changes[0].New != self {
			c.t.Errorf("vertex %d is %s, and its events are %v", vertex, self.ID(), changes)
		}
		said := []string{c.id, self.ID(), key.Fingerprint()}
		if newKey {
			said = append(said, c.key.Fingerprint(), "copied")
		}
		c.said(vertex, said...)
		if newKey && key == c.key {
			c.t.Errorf("vertex %d still has the copied key", vertex)
		}
	}
	if len(movers) != len(c.copies)-1 {
		c.t.Fatalf("of the copies %v, %v have a new id", c.copies, movers)
	}
	return movers
}

func (c *clones) said(vertex int, texts ...string) {
	c.t.Helper()
	for _, text := range texts {
		if !strings.Contains(c.logs[vertex].String(), text) {
			c.t.Errorf("vertex %d did not say %q:\n%s", vertex, text, c.logs[vertex])
		}
	}
}

func TestOneOfTwoTwinsTakesANewIDAndKey(t *testing.T) {
	shapes := []cloning{
		{graph: "1-2", copies: []int{1, 2}},
		{graph: "1-2 1-3 2-3 1-4 2-4 3-4", copies: []int{1, 4}},
		{graph: "1-2 2-3", copies: []int{1, 3}},
		{graph: "1-2 2-3 3-4", copies: []int{1, 4}},
		{graph: "1-2 2-3 3-4", copies: []int{2, 3}},
		{graph: "1-2 2-3 3-4 4-5 5-6 6-7", copies: []int{2, 7}},
		{graph: "1-2 2-3 3-4 4-5 2-5 5-6", copies: []int{1, 4, 6}},
	}
	for _, protocol := range []string{"OMOLSR", "OMCAST"} {
		for _, shape := range shapes {
			t.Run(fmt.Sprint(protocol, "/", shape.graph, shape.copies), func(t *testing.T) {
				t.Parallel()
				var times []time.Duration
				for seed := range 3 * *twinSeeds {
					meeting := []string{"together", "later", "partition"}[seed%3]
					shape.Node.Protocol, shape.Seed = protocol, seed
					t.Run(fmt.Sprint(meeting, seed), func(t *testing.T) { times = append(times, twinsMeet(t, shape, meeting)) })
				}
				if slices.Sort(times); len(times) > 0 {
					t.Logf("%s: whole after %v in the median, and %v at most", t.Name(), times[len(times)/2], times[len(times)-1])
				}
			})
		}
	}
}

func twinsMeet(t *testing.T, setup cloning, meeting string) time.Duration {
	c := newClones(t, setup)
	defer c.Close()
	if setup.Seed%2 == 1 {
		c.SetLoss(0.1)
	}
	last := c.copies[len(c.copies)-1]
	if meeting != "together" {
		c.SetRadio(last, false)
		c.Run(2 * time.Minute)
		c.SetRadio(last, true)
	}
	if meeting == "later" {
		c.restart(last)
	}
	took := c.settle(time.Minute)
	movers := c.moved(true)
	if meeting == "later" && !slices.Contains(movers, last) {
		t.Errorf("seed %d: the youngest run has kept the id", setup.Seed)
	}
	for _, vertex := range c.copies {
		self, key := c.Node(vertex).Self(), c.Node(vertex).Identity().Key()
		if !slices.Contains(movers, vertex) && key != c.key {
			t.Errorf("seed %d: vertex %d has kept the id but not the key", setup.Seed, vertex)
		}
		if c.restart(vertex); c.Node(vertex).Self() != self || c.Node(vertex).Identity().Key() != key {
			t.Errorf("seed %d: vertex %d is another after a restart", setup.Seed, vertex)
		}
	}
	return took
}

var apart = cloning{graph: "1-2 2-3 3-4 4-5", copies: []int{1, 5}}

// dropKey makes a folder one of the first release.
func dropKey(t *testing.T, dir string) {
	keys, _ := filepath.Glob(filepath.Join(dir, "*.key"))
	must(t, os.Remove(keys[0]))
}

func (c *clones) keys() (keys []mchannel.PublicKey) {
	for _, vertex := range c.copies {
		keys = append(keys, c.Node(vertex).Identity().Key())
	}
	return keys
}

func TestStrangerWithTheSameIDCostsNoKey(t *testing.T) {
	t.Parallel()
	setup := apart
	setup.edit = func(_ int, config *mchannel.Config) { dropKey(t, config.StateDir) }
	c := newClones(t, setup)
	keys := c.keys()
	c.settle(time.Minute)
	if c.moved(false); !slices.Equal(c.keys(), keys) {
		t.Errorf("the keys were %v, and are %v", keys, c.keys())
	}
}

func TestForcedIDNeverMoves(t *testing.T) {
	for _, protocol := range []string{"OMOLSR", "OMCAST"} {
		for _, forced := range [][]int{{5}, {1, 5}} {
			t.Run(fmt.Sprint(protocol, forced), func(t *testing.T) {
				t.Parallel()
				setup := apart
				setup.Node.Protocol = protocol
				setup.edit = func(vertex int, config *mchannel.Config) {
					if slices.Contains(forced, vertex) {
						config.ID = keptID(t, config.StateDir)
					}
				}
				c := newClones(t, setup)
				c.Crash(5)
				c.Run(time.Minute)
				c.restart(5) // The younger run would move if it were free.
				if len(forced) == 1 {
					c.settle(time.Minute)
					if movers := c.moved(true); movers[0] != 1 {
						t.Errorf("vertex %v has moved", movers)
					}
					c.said(5, "another node uses this node's id, "+c.id)
					return
				}
				c.Run(5 * time.Minute)
				for _, vertex := range forced {
					c.said(vertex, c.id, "another NODE_ID")
					if lines := strings.Count(c.logs[vertex].String(), "\n"); lines != 1 || c.Node(vertex).Self().ID() != c.id {
						t.Errorf("vertex %d has the id %s, and said:\n%s", vertex, c.Node(vertex).Self().ID(), c.logs[vertex])
					}
				}
			})
		}
	}
}

func keptID(t *testing.T, dir string) string {
	files, _ := filepath.Glob(filepath.Join(dir, "*.id"))
	id, err := os.ReadFile(files[0])
	must(t, err)
	return strings.TrimSpace(string(id))
}

func TestStrangerThatFollowsCannotKeepANodeMoving(t *testing.T) {
	t.Parallel()
	var c *clones
	setup := apart
	setup.edit = func(vertex int, config *mchannel.Config) {
		if vertex == 5 && c != nil {
			config.ID, config.StateDir = c.Node(1).Self().ID(), ""
		}
	}
	c = newClones(t, setup)
	for range 4 {
		c.restart(5)
		c.Run(5 * time.Minute)
	}
	if len(c.changes[1]) != 1 {
		t.Errorf("the node moved %d times in 20 minutes", len(c.changes[1]))
	}
	c.Run(time.Hour)
	if len(c.changes[1]) != 2 || c.Node(1).Identity().Key() != c.key {
		t.Errorf("after an hour the node has moved %d times, and has the key %v, not %v", len(c.changes[1]), c.Node(1).Identity().Key(), c.key)
	}
}

func TestProgramGoesOnAcrossANewID(t *testing.T) {
	t.Parallel()
	var keys [3]secure.Key
	for i := range keys {
		keys[i] = secure.NewKey()
	}
	setup := cloning{graph: "1-2 2-3 3-4 4-5 5-6", copies: []int{1, 5}, options: []mchannel.JoinOption{mchannel.WithKey(keys[2])}}
	setup.Node.Keys = keys[:1]
	c := newClones(t, setup)
	c.Cut(1, 2)
	c.Crash(5)
	c.Run(time.Minute)
	c.restart(5)
	for vertex := 1; vertex <= c.Len(); vertex++ {
		must(t, c.Node(vertex).SetKeys(keys[1]))
	}
	c.Run(10 * time.Second)

	// Vertex 6 never gets this one, so the Flush and the receipt are open when the twins meet.
	node, ch, ctx, lost := c.Node(5), c.ch[5], t.Context(), c.Node(6).Self()
	key, err := ch.Identify(ctx, lost)
	must(t, err)
	c.Cut(5, 6)
	var receipt mchannel.Receipt
	must(t, ch.SendTo(ctx, lost, []byte("lost"), mchannel.Track(func(r mchannel.Receipt) { receipt = r })))
	slept, answered := errors.New("still asleep"), errors.New("not sent")
	node.After(0, func() { slept = node.Sleep(ctx, 30*time.Second) })
	ch.Listen(func(event mchannel.Event) {
		if _, changed := event.(mchannel.SelfChanged); changed {
			answered = errors.Join(ch.Send(ctx, []byte("new here")), ch.SendTo(ctx, c.Node(3).Self(), []byte("psst")))
		}
	})
	before := node.Stats()
	c.Mend(1, 2)
	err = ch.Flush(ctx)
	if node.Self().ID() == c.id || !errors.Is(err, mchannel.ErrUndelivered) {
		t.Fatalf("Flush ended with %v, while the id is %s", err, node.Self().ID())
	}
	for name, count := range before {
		if now := node.Stats()[name]; now < count {
			t.Errorf("%s has gone from %d to %d", name, count, now)
		}
	}
	if known, err := ch.Identify(ctx, lost); known != key {
		t.Errorf("the key that vertex 6 has proved is forgotten: %v, %v", known, err)
	}
	c.Mend(5, 6)
	c.Run(30 * time.Second)
	must(t, errors.Join(slept, answered, ch.Flush(ctx)))
	if err := ch.Undelivered(); !errors.Is(err, mchannel.ErrUndelivered) || !receipt.Done || !slices.Equal(receipt.Lack, []mchannel.Member{lost}) {
		t.Errorf("Undelivered gives %v, and the receipt is %+v", err, receipt)
	}
	slices.Sort(c.got[3])
	if !slices.Equal(c.got[3], []string{"new here", "psst"}) || slices.Contains(c.got[6], "lost") {
		t.Errorf("the messages that came are %v", c.got)
	}
	c.settle(time.Minute)
	c.moved(true)
}

func TestSendersGoOnAcrossANewIDAndNothingIsDoubled(t *testing.T) {
	t.Parallel()
	c := newClones(t, apart)
	c.Cut(1, 2)
	c.Run(time.Minute)
	c.restart(5)
	c.Run(10 * time.Second)
	c.Mend(1, 2)
	const each = 300
	for _, from := range []int{1, 3, 5} {
		c.Node(from).After(0, func() {
			for i := range each {
				if err := errors.Join(c.ch[from].Send(t.Context(), fmt.Appendf(nil, "%d:%03d", from, i)), c.Node(from).Sleep(t.Context(), 100*time.Millisecond)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	c.Run(time.Minute)
	c.moved(true)
	for _, to := range slices.Sorted(maps.Keys(c.ch)) {
		got := slices.Sorted(slices.Values(c.got[to]))
		if len(slices.Compact(slices.Clone(got))) != len(got) {
			t.Errorf("vertex %d got a message twice: %v", to, c.got[to])
		}
		for _, from := range []int{1, 3, 5} {
			for i := each / 2; i < each && from != to; i++ {
				if _, found := slices.BinarySearch(got, fmt.Sprintf("%d:%03d", from, i)); !found {
					t.Fatalf("vertex %d lacks message %d of vertex %d", to, i, from)
				}
			}
		}
	}
}

// onceOnly is a layer that cannot start twice.
type onceOnly struct {
	*stack.Base
	started *bool
}

func (l onceOnly) Start() error {
	if *l.started {
		return errors.New("worn out")
	}
	*l.started = true
	return nil
}

func TestNodeStopsIfALayerFailsUnderTheNewID(t *testing.T) {
	t.Parallel()
	c := newClones(t, cloning{graph: "1-2", copies: []int{1, 2}, edit: func(_ int, config *mchannel.Config) {
		started := false
		config.Protocol = "OMOLSR:ONCE"
		config.Layers = []stack.Kind{{Name: "ONCE", New: func(base *stack.Base) (stack.Layer, error) { return onceOnly{base, &started}, nil }}}
	}})
	c.Run(time.Minute)
	for _, vertex := range c.copies {
		if c.Node(vertex).Self().ID() != c.id {
			c.said(vertex, "worn out")
			if err := c.ch[vertex].Send(t.Context(), nil); !errors.Is(err, mchannel.ErrClosed) {
				t.Errorf("Send gives %v", err)
			}
			return
		}
	}
	t.Error("neither twin has tried a new id")
}
