package routing

import (
	"cmp"
	"math/rand/v2"
	"testing"

	"github.com/mchannel-go/manet/stack"
)

func TestUpstreamAgreesWithASearchFromEachNode(t *testing.T) {
	const nodes = 30
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		ids, arcs, members := make([]stack.NodeID, nodes), make([][]Arc, nodes), []int32(nil)
		for a := range int32(nodes) {
			ids[a] = stack.NodeID(a + 1)
			if random.IntN(2) == 0 {
				members = append(members, a)
			}
			for b := range a {
				if cost := 1 + random.Int32N(3); random.IntN(10) == 0 {
					arcs[a], arcs[b] = append(arcs[a], Arc{b, cost}), append(arcs[b], Arc{a, cost})
				}
			}
		}
		g := NewGraph(ids, random.Int32N(nodes), arcs)
		here := g.Routes().Cost
		for n, got := range g.Upstream(members) {
			there, want := g.RoutesFrom(int32(n)).Cost, int32(-1)
			for _, m := range members {
				if here[m] > 0 && there[m] >= 0 && there[m] < here[n] &&
					(want < 0 || cmp.Or(cmp.Compare(here[m], here[want]), cmp.Compare(there[m], there[want])) < 0) {
					want = m
				}
			}
			if got != want {
				t.Fatalf("seed %d: towards node %d lies member %d, not %d", seed, n, want, got)
			}
		}
	}
}
