package jolsr

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
	"github.com/mchannel-go/manet/topology"
)

// testNet runs JOLSR alone on every vertex.
type testNet struct {
	*stacktest.Net
	t testing.TB
}

func startNet(t testing.TB, g *topology.Graph, spec string, config radio.Config) testNet {
	return testNet{stacktest.New(t, stacktest.Config{Graph: g, Stack: "UDP:" + spec, Kinds: []stack.Kind{Kind()}, Radio: config}), t}
}

// startEdges runs the default mode on n vertices with the given lines of *Edges.
func startEdges(t testing.TB, n int, edges ...string) testNet {
	return startNet(t, stacktest.Graph(t, fmt.Sprintf("*Vertices %d\n*Edges\n%s\n", n, strings.Join(edges, "\n"))), "JOLSR", radio.Config{Seed: 1})
}

func radioGraph(t testing.TB, nodes int, seed uint64) *topology.Graph {
	g, err := topology.Radio(topology.RadioConfig{Nodes: nodes, Connected: true, Seed: seed})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func (n testNet) at(vertex int) *layer { return stacktest.Layer[*layer](n.Net, vertex) }

func (n testNet) joinAll(group string) {
	n.Do(func() {
		for _, node := range n.Nodes() {
			n.at(node.Vertex).Join(group)
		}
	})
}

func (n testNet) viewOf(vertex int, group string) (view []mesh.Member) {
	n.Do(func() { view = n.at(vertex).Members(mesh.GroupID(group)) })
	return view
}

// viewsHave reports whether the view of each of the vertices up to last has size others.
func (n testNet) viewsHave(group string, last, size int) bool {
	for v := 1; v <= last; v++ {
		if len(n.viewOf(v, group)) != size {
			return false
		}
	}
	return true
}

func (n testNet) within(limit time.Duration, what string, done func() bool) {
	n.t.Helper()
	if !n.RunUntil(limit, done) {
		n.t.Fatalf("not within %v: %s", limit, what)
	}
}

// path follows the nodes' own next hops, and returns nil at a dead end or a loop.
func (n testNet) path(from, to int) (path []int) {
	n.Do(func() {
		for path = []int{from}; from != to; path = append(path, from) {
			k := n.at(from).routes.nextHop(stacktest.ID(to))
			if k == nil || len(path) > len(n.Nodes()) {
				path = nil
				return
			}
			from = stacktest.Vertex(k.ID)
		}
	})
	return path
}

func (n testNet) trueHops(from int) map[int]int {
	hops := map[int]int{from: 0}
	n.Do(func() {
		for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
			for _, next := range n.Medium.Neighbours(queue[0]) {
				if _, known := hops[next]; !known {
					hops[next], queue = hops[queue[0]]+1, append(queue, next)
				}
			}
		}
	})
	return hops
}

func (n testNet) sendData(from, to int, data ...byte) {
	n.Send(from, stack.Envelope{To: stacktest.ID(to), Class: stack.Data}, data)
}

func (n testNet) total(counter string) (sum uint64) {
	n.Do(func() {
		for _, node := range n.Nodes() {
			sum += node.Counters()[counter]
		}
	})
	return sum
}
