package qostest

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/topology"
)

// Network returns the links of g, with vertex v as node v-1.
func Network(g *topology.Graph) qos.Network {
	n := make(qos.Network, len(g.Vertices))
	for _, k := range g.Links {
		s := k.Settings.WithDefaults()
		n.Add(qos.NewLink(int32(k.From-1), int32(k.To-1), routing.Link{Cost: routing.CostUnit, Metrics: &routing.Metrics{
			Net: s.Net, Bandwidth: s.Bandwidth, Delay: s.Delay, Cost: s.Cost, Loss: s.Loss, LossBack: s.LossBack, Jitter: s.Jitter,
		}}))
	}
	return n
}

// Picks returns the neighbours that each node selects.
func Picks(n qos.Network, how qos.Selection) [][]int32 {
	picks := make([][]int32, len(n))
	for node := range picks {
		picks[node] = qos.Select(n, int32(node), how)
	}
	return picks
}

// Known returns what a node knows when the picked links are advertised: those, its
// own, and with twoHops its neighbours'.
func Known(n qos.Network, picks [][]int32, self int32, twoHops bool) qos.Network {
	near := make([]bool, len(n))
	near[self] = true
	for _, k := range n[self] {
		near[k.To] = twoHops
	}
	known := make(qos.Network, len(n))
	for from, links := range n {
		for _, k := range links {
			if near[from] || near[k.To] || slices.Contains(picks[from], k.To) || slices.Contains(picks[k.To], k.From) {
				known[from] = append(known[from], k)
			}
		}
	}
	return known
}

// CheckPath is Check for a path between the nodes of Network.
func (j Judge) CheckPath(to int32, path []qos.Link) error {
	var vertices []int
	var nets []string
	for _, k := range path {
		vertices, nets = append(vertices, int(k.To)+1), append(nets, k.Net)
	}
	return j.Check(int(to)+1, vertices, nets)
}

// Example returns the network of Ge, Kunz and Lamont's worked example, with the
// vertices A to G. Their text gives the first six widths, that C has five neighbours
// and F four, and that E is reached more widely through C than through F. The other
// links are one way to meet that.
func Example() *topology.Graph {
	g := &topology.Graph{}
	for _, label := range "ABCDEFG" {
		g.Vertices = append(g.Vertices, topology.Vertex{Label: string(label)})
	}
	for _, k := range []struct {
		ends  string
		width int64
	}{
		{"BA", 110}, {"AD", 5}, {"BC", 50}, {"CD", 3}, {"BF", 100}, {"FD", 10},
		{"CE", 40}, {"FE", 20}, {"BG", 30}, {"CA", 25}, {"CF", 25},
	} {
		g.Links = append(g.Links, topology.Link{From: int(k.ends[0]-'A') + 1, To: int(k.ends[1]-'A') + 1, Settings: topology.Settings{Bandwidth: k.width}})
	}
	return g
}
