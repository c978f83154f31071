package tree_test

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/tree"
	mt "github.com/mchannel-go/manet/internal/test/multicasttest"
)

type planner func(*routing.Graph, int32, []int32) *tree.Tree

// forRough runs check on random graphs, with a root and its receivers.
func forRough(t *testing.T, check func(g *routing.Graph, root int32, receivers []int32)) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		g := mt.Rough(random, 1+random.IntN(40))
		members := mt.Pick(random, g, 1+random.IntN(len(g.IDs)))
		check(g, members[0], members[1:])
		if t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
}

// closureWeight is Prim's algorithm over the path costs between all members.
func closureWeight(g *routing.Graph, root int32, receivers []int32) (weight int) {
	nearest := g.RoutesFrom(root).Cost
	left := slices.DeleteFunc(slices.Clone(receivers), func(n int32) bool { return nearest[n] < 0 })
	for ; len(left) > 0; left = left[1:] {
		slices.SortFunc(left, func(a, b int32) int { return int(nearest[a] - nearest[b]) })
		weight += int(nearest[left[0]])
		for n, cost := range g.RoutesFrom(left[0]).Cost {
			nearest[n] = min(nearest[n], cost)
		}
	}
	return weight
}

func TestSpanningIsMinimal(t *testing.T) {
	forRough(t, func(g *routing.Graph, root int32, receivers []int32) {
		got := tree.Spanning(g, root, receivers)
		if want := closureWeight(g, root, receivers); weightOf(got) != want {
			t.Errorf("weight %d, want %d", weightOf(got), want)
		}
		for _, n := range got.Below(root) {
			if !slices.Contains(receivers, n) || got.Cost[n] != g.RoutesFrom(n).Cost[got.Parent[n]] {
				t.Errorf("node %d is no member, or its edge is no cheapest path", n)
			}
		}
		if steiner := tree.Steiner(g, root, receivers); weightOf(steiner) > weightOf(got) {
			t.Errorf("the Steiner tree weighs %d, more than %d", weightOf(steiner), weightOf(got))
		}
	})
}

func TestTreesReachWhoCanBeReached(t *testing.T) {
	for name, plan := range map[string]planner{"spanning": tree.Spanning, "steiner": tree.Steiner, "broadcast": tree.Broadcast} {
		forRough(t, func(g *routing.Graph, root int32, receivers []int32) {
			got, routes := plan(g, root, receivers), g.RoutesFrom(root)
			below := got.Below(root)
			for _, n := range receivers {
				if reachable := routes.Cost[n] > 0; slices.Contains(below, n) != reachable || got.Has(n) != reachable {
					t.Errorf("%s: node %d can be reached: %v", name, n, reachable)
				}
			}
			for _, n := range below {
				if len(got.Children(n)) == 0 && !slices.Contains(receivers, n) {
					t.Errorf("%s: the leaf %d is no receiver", name, n)
				}
				if cost, _ := g.Cost(got.Parent[n], n); name != "spanning" && cost != got.Cost[n] {
					t.Errorf("%s: the edge to %d is no link", name, n)
				}
				if name == "broadcast" && got.Cost[n] >= routing.CostSuspect && routes.Cost[n] < routing.CostSuspect {
					t.Errorf("node %d hangs on a suspect link, though there is another way", n)
				}
			}
			if !slices.Equal(got.Parent, plan(g, root, receivers).Parent) {
				t.Errorf("%s: a second run gives another tree", name)
			}
		})
	}
}

func TestBroadcastWeighsLinks(t *testing.T) {
	for cost, parent := range map[int32]int32{8: 0, 12: 0, 40: 1, routing.CostSuspect: 1} {
		g := mt.Graph(3, mt.Link{A: 0, B: 1, Cost: 8}, mt.Link{A: 1, B: 2, Cost: 8}, mt.Link{A: 0, B: 2, Cost: cost})
		if got := tree.Broadcast(g, 0, []int32{1, 2}).Parent[2]; got != parent {
			t.Errorf("with a direct link of cost %d the parent is %d, want %d", cost, got, parent)
		}
	}
}

func frames(g *routing.Graph, root int32, receivers []int32) int {
	return 1 + len(tree.Broadcast(g, root, receivers).Forwarders())
}

func TestBroadcastOnPublicCases(t *testing.T) {
	got, minimum := 0, 0
	for _, c := range mt.Cases(t) {
		got += frames(c.Graph, c.Sender, c.Members)
		minimum += c.Frames["minimum"]
		if fewest := fewestFrames(c.Graph, c.Sender, c.Members); fewest != c.Frames["minimum"] {
			t.Errorf("the exhaustive search finds %d frames, not %d", fewest, c.Frames["minimum"])
		}
	}
	t.Logf("%d frames, minimum %d", got, minimum)
	if got < minimum || got*100 > minimum*102 {
		t.Error("want at most 2% more")
	}
}

// fewestFrames tries every connected set of up to 64 nodes, smallest first.
func fewestFrames(g *routing.Graph, root int32, receivers []int32) int {
	var wanted uint64
	for _, n := range receivers {
		wanted |= 1 << n
	}
	hears := make([]uint64, len(g.IDs))
	for n := range hears {
		for _, arc := range g.Out(int32(n)) {
			hears[n] |= 1 << arc.To
		}
	}
	var covers func(heard, tried uint64, more int) bool
	covers = func(heard, tried uint64, more int) bool {
		for open := heard &^ tried; more > 0 && open != 0; open &= open - 1 {
			n := bits.TrailingZeros64(open)
			tried |= 1 << n
			if hears[n]&^heard != 0 && covers(heard|hears[n], tried, more-1) {
				return true
			}
		}
		return wanted&^heard == 0
	}
	more := 0
	for !covers(hears[root]|1<<root, 1<<root, more) {
		more++
	}
	return 1 + more
}

func TestBroadcastOnRandomGraphs(t *testing.T) {
	got, minimum := 0, 0
	for seed := range uint64(100) {
		g := mt.Radio(t, 40, seed)
		members := mt.Pick(rand.New(rand.NewPCG(seed, 1)), g, []int{5, 10, 20, 40}[seed%4])
		got += frames(g, members[0], members[1:])
		minimum += fewestFrames(g, members[0], members[1:])
	}
	t.Logf("%d frames, minimum %d", got, minimum)
	if got < minimum || got*100 > minimum*102 {
		t.Error("want at most 2% more")
	}
}

func TestBroadcastOnTheLongestLine(t *testing.T) {
	var ends []int32
	for n := range int32(limits.Nodes - 1) {
		ends = append(ends, n, n+1)
	}
	g := mt.Pairs(limits.Nodes, ends...)
	if got := frames(g, 0, mt.All(g)); got != limits.Nodes-1 {
		t.Errorf("%d frames, want one for each link", got)
	}
}

func BenchmarkPlan(b *testing.B) {
	for _, c := range []struct {
		name    string
		graph   *routing.Graph
		members int
	}{
		{"radio40", mt.Load(b, "multicast/radio40-1.net"), 40},
		{"leipzig", mt.Load(b, "topologies/leipzig.net"), 210},
		{"altdorf", mt.Load(b, "topologies/altdorf.net"), 660},
		{"aachen200", mt.Load(b, "topologies/aachen.net"), 200},
		{"aachen", mt.Load(b, "topologies/aachen.net"), 1972},
		{"radio2000", mt.Radio(b, 2000, 1), 2000},
		{"radio16384", mt.Radio(b, limits.Nodes, 1), limits.Nodes},
	} {
		members := mt.Pick(rand.New(rand.NewPCG(1, 1)), c.graph, c.members)
		for i, plan := range []planner{tree.Spanning, tree.Steiner, tree.Broadcast} {
			b.Run(c.name+"/"+[]string{"spanning", "steiner", "broadcast"}[i], func(b *testing.B) {
				var t *tree.Tree
				for b.Loop() {
					t = plan(c.graph, members[0], members[1:])
				}
				b.ReportMetric(float64(len(t.Forwarders())), "forwarders")
			})
		}
	}
}

// weightOf returns the cost of all edges.
func weightOf(t *tree.Tree) (sum int) {
	for _, n := range t.Below(t.Root) {
		sum += int(t.Cost[n])
	}
	return sum
}
