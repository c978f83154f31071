// Package qostest makes random graphs with metrics, and judges paths on them by a
// search with full knowledge that shares no code with package qos.
package qostest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/topology"
)

// Bandwidths are those that Decorate gives links.
var Bandwidths = []int64{1e6, 2e6, 5e6, 11e6, 24e6, 54e6}

// Decorate gives each link of g random metrics, and about a third of them one or two
// parallel links. There are few values, so that ties are common. With lossy, links
// also get jitter, and up to 10% of loss in each direction.
func Decorate(g *topology.Graph, seed uint64, lossy bool) *topology.Graph {
	random := rand.New(rand.NewPCG(seed, 1))
	plain := g.Links
	g.Links = nil
	for _, k := range plain {
		for _, net := range random.Perm(3)[:max(1, random.IntN(6)-2)] {
			k.Settings = topology.Settings{
				Net: []string{"wifi", "bt", "cell"}[net], Bandwidth: Bandwidths[random.IntN(len(Bandwidths))],
				Delay: time.Duration(1+random.IntN(12)) * time.Millisecond, Cost: random.IntN(8) - 1, // A negative cost is free.
			}
			if lossy {
				k.Settings.Loss, k.Settings.LossBack = float64(1+random.IntN(10))/100, float64(random.IntN(11))/100
				k.Settings.Jitter = time.Duration(random.IntN(5)) * time.Millisecond
			}
			g.Links = append(g.Links, k)
		}
	}
	return g
}

// Routes returns B3GQOLSR's seven kinds, with each required bandwidth that matters to
// Decorate's links and one that none has; with lossy, also least loss and jitter.
func Routes(lossy bool) []routing.Route {
	routes, metrics := []routing.Route{{By: routing.ByBandwidth}}, []routing.Metric{routing.ByHops, routing.ByDelay, routing.ByCost}
	if lossy {
		metrics = append(metrics, routing.ByLoss, routing.ByJitter)
	}
	for _, by := range metrics {
		for _, least := range append([]int64{0, 100e6}, Bandwidths[1:]...) {
			routes = append(routes, routing.Route{By: by, MinBandwidth: least})
		}
	}
	return routes
}

// extend returns the score of a path after one more link; lower is better.
func extend(score float64, k topology.Link, from int, route routing.Route) float64 {
	s := k.Settings.WithDefaults()
	if from != k.From {
		s.Loss = s.LossBack
	}
	switch {
	case s.Bandwidth < route.MinBandwidth || math.IsInf(score, 1):
		return math.Inf(1)
	case route.By == routing.ByBandwidth:
		return max(score, 1e9/float64(s.Bandwidth))
	case route.By == routing.ByLoss:
		return 1 - (1-score)*(1-s.Loss)
	case route.By == routing.ByDelay:
		return score + s.Delay.Seconds()
	case route.By == routing.ByJitter:
		return score + s.Jitter.Seconds()
	case route.By == routing.ByCost:
		return score + float64(s.Cost)
	}
	return score + 1
}

// Judge knows the best score from one vertex to each.
type Judge struct {
	graph *topology.Graph
	from  int
	route routing.Route
	best  []float64
}

// NewJudge relaxes every link until nothing improves, as Bellman and Ford do.
func NewJudge(g *topology.Graph, from int, route routing.Route) Judge {
	best := slices.Repeat([]float64{math.Inf(1)}, len(g.Vertices)+1)
	best[from] = 0
	for improved := true; improved; {
		improved = false
		for _, k := range g.Links {
			for _, ends := range [][2]int{{k.From, k.To}, {k.To, k.From}} {
				if score := extend(best[ends[0]], k, ends[0], route); score < best[ends[1]]-1e-12 {
					best[ends[1]], improved = score, true
				}
			}
		}
	}
	return Judge{g, from, route, best}
}

// Reaches reports whether any path to a vertex meets the route.
func (j Judge) Reaches(to int) bool { return !math.IsInf(j.best[to], 1) }

// Check returns what is wrong with a path to a vertex, given as the vertex and net of
// each hop. No hops claim that there is no path.
func (j Judge) Check(to int, vertices []int, nets []string) error {
	score, at := 0.0, j.from
	for hop, next := range vertices {
		i := slices.IndexFunc(j.graph.Links, func(k topology.Link) bool {
			return k.Settings.Net == nets[hop] && (k.From == at && k.To == next || k.To == at && k.From == next)
		})
		if i < 0 {
			return fmt.Errorf("%+v from %d to %d: there is no link %d-%d on %q", j.route, j.from, to, at, next, nets[hop])
		}
		score, at = extend(score, j.graph.Links[i], at, j.route), next
	}
	if len(vertices) == 0 && !j.Reaches(to) || at == to && math.Abs(score-j.best[to]) < 1e-7 {
		return nil
	}
	return fmt.Errorf("%+v from %d to %d: %v on %v scores %g, and the best %g", j.route, j.from, to, vertices, nets, score, j.best[to])
}
