package jolsr

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/stacktest"
)

// checkTables compares every node's neighbours, MPRs and routes with the true graph.
func checkTables(t *testing.T, n testNet, seed uint64) {
	t.Helper()
	for _, node := range n.Nodes() {
		v := node.Vertex
		hops := n.trueHops(v)
		covered := map[int]bool{}
		n.Do(func() {
			var symmetric []int
			for _, k := range n.at(v).Neighbours() {
				other := stacktest.Vertex(k.ID)
				if k.Symmetric {
					symmetric = append(symmetric, other)
				}
				if k.MPR && !n.at(other).links.Neighbours[node.ID].Selector(n.at(other).Now()) {
					t.Errorf("seed %d: %d does not know that it is an MPR of %d", seed, other, v)
				}
				for _, far := range n.Medium.Neighbours(other) {
					covered[far] = covered[far] || k.MPR
				}
			}
			if want := n.Medium.Neighbours(v); !slices.Equal(symmetric, want) {
				t.Errorf("seed %d: the neighbours of %d are %v, want %v", seed, v, symmetric, want)
			}
		})
		for to := 1; to <= len(n.Nodes()); to++ {
			want, reachable := hops[to]
			if path := n.path(v, to); reachable && len(path) != want+1 || !reachable && path != nil {
				t.Errorf("seed %d: the route from %d to %d is %v, want %d hops", seed, v, to, path, want)
			}
			if want == 2 && !covered[to] {
				t.Errorf("seed %d: no MPR of %d covers %d", seed, v, to)
			}
		}
	}
}

func TestTablesMatchRandomGraphsAsTheyChange(t *testing.T) {
	for _, mode := range []struct {
		spec   string
		settle time.Duration
	}{{"JOLSR", 15 * time.Second}, {"JOLSR(mode=rfc)", 40 * time.Second}} {
		t.Run(mode.spec, func(t *testing.T) {
			for seed := uint64(1); seed <= 12 && !t.Failed(); seed++ {
				random := rand.New(rand.NewPCG(seed, 0))
				nodes := 5 + random.IntN(25)
				n := startNet(t, radioGraph(t, nodes, seed), mode.spec, radio.Config{Seed: seed})
				for range 3 {
					n.Run(mode.settle)
					checkTables(t, n, seed)
					n.Do(func() {
						for range nodes / 3 {
							a, b := 1+random.IntN(nodes), 1+random.IntN(nodes)
							if near := n.Medium.Neighbours(a); len(near) > 0 && random.IntN(4) > 0 {
								n.Medium.Cut(a, near[random.IntN(len(near))])
							} else if a != b {
								n.Medium.Mend(a, b)
							}
						}
					})
				}
			}
		})
	}
}
