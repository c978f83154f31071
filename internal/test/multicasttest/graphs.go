package multicasttest

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// Link joins two nodes, by number.
type Link struct{ A, B, Cost int32 }

// Graph returns a graph of n nodes, whose ids start at 10.0.0.1. Of parallel links
// the first counts.
func Graph(n int, links ...Link) *routing.Graph {
	ids, arcs := make([]stack.NodeID, n), make([][]routing.Arc, n)
	for i := range ids {
		ids[i] = stack.NodeID(10<<24 + i + 1)
	}
	for _, l := range links {
		if l.A != l.B && !slices.ContainsFunc(arcs[l.A], func(arc routing.Arc) bool { return arc.To == l.B }) {
			arcs[l.A] = append(arcs[l.A], routing.Arc{To: l.B, Cost: l.Cost})
			arcs[l.B] = append(arcs[l.B], routing.Arc{To: l.A, Cost: l.Cost})
		}
	}
	return routing.NewGraph(ids, 0, arcs)
}

// Pairs returns a graph of n nodes, with a loss-free link for each two numbers.
func Pairs(n int, ends ...int32) *routing.Graph {
	var links []Link
	for pair := range slices.Chunk(ends, 2) {
		links = append(links, Link{pair[0], pair[1], routing.CostUnit})
	}
	return Graph(n, links...)
}

func convert(t testing.TB, g *topology.Graph, err error) *routing.Graph {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	var links []Link
	for _, l := range g.Links {
		etx := 1 / ((1 - l.Settings.Loss) * (1 - l.Settings.LossBack))
		links = append(links, Link{int32(l.From - 1), int32(l.To - 1), int32(min(etx*routing.CostUnit, routing.CostSuspect))})
	}
	return Graph(len(g.Vertices), links...)
}

// Load reads one of the public graph files.
func Load(t testing.TB, name string) *routing.Graph {
	t.Helper()
	g, err := topology.Load(sharedtest.Path(t, name))
	return convert(t, g, err)
}

// Radio returns a connected random geometric graph.
func Radio(t testing.TB, nodes int, seed uint64) *routing.Graph {
	t.Helper()
	g, err := topology.Radio(topology.RadioConfig{Nodes: nodes, Connected: true, Seed: seed})
	return convert(t, g, err)
}

// Rough returns a sparse random graph, often in several parts, with links from
// loss-free to suspect.
func Rough(random *rand.Rand, nodes int) *routing.Graph {
	costs := []int32{8, 8, 8, 9, 12, 20, 60, routing.CostSuspect}
	links := make([]Link, nodes+random.IntN(2*nodes))
	for i := range links {
		links[i] = Link{random.Int32N(int32(nodes)), random.Int32N(int32(nodes)), costs[random.IntN(len(costs))]}
	}
	return Graph(nodes, links...)
}

// Pick returns count different nodes of g, in random order.
func Pick(random *rand.Rand, g *routing.Graph, count int) []int32 {
	nodes := All(g)
	random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	return nodes[:count]
}

// All returns every node of g.
func All(g *routing.Graph) []int32 {
	nodes := make([]int32, len(g.IDs))
	for i := range nodes {
		nodes[i] = int32(i)
	}
	return nodes
}

// Case is a row of the public multicast/cases.tsv.
type Case struct {
	Graph   *routing.Graph
	Sender  int32
	Members []int32 // With the sender.
	// Frames is what one message takes, by the name of the scheme.
	Frames map[string]int
}

// Cases reads multicast/cases.tsv.
func Cases(t testing.TB) (cases []Case) {
	t.Helper()
	rows, err := sharedtest.ReadCases(sharedtest.Path(t, "multicast/cases.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range rows {
		c := Case{Graph: Load(t, "multicast/"+row.File), Sender: int32(row.Sender - 1), Frames: row.Frames}
		for _, member := range row.Members {
			c.Members = append(c.Members, int32(member-1))
		}
		cases = append(cases, c)
	}
	return cases
}
