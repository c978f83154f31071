// Package graphs describes, converts and writes graph files.
package graphs

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/topology"
)

// summary is what a graph holds. The figures from Links to Diameter are of the pairs that
// are ever linked, in either direction.
type summary struct {
	Name      string `json:"name"`
	Nodes     int    `json:"nodes"`
	Links     int    `json:"links"`
	OneWay    int    `json:"one_way"`
	Lossy     int    `json:"lossy"`
	Parts     int    `json:"parts"`
	MaxDegree int    `json:"max_degree"`
	// Diameter is nil if the graph is too large to work it out quickly.
	Diameter *int `json:"diameter"`
	// Contacts counts the intervals that links have, as the graph lists them.
	Contacts   int     `json:"contacts"`
	Changes    int     `json:"changes"`
	LastChange float64 `json:"last_change_s"`
	// Range is set for a file of movements.
	Range float64 `json:"range,omitempty"`
}

func summarise(g *topology.Graph) summary {
	s := summary{Name: g.Name, Nodes: len(g.Vertices), Range: g.Range}
	type pair struct{ up, down, lossy bool }
	pairs := map[[2]int]pair{}
	for _, change := range g.Changes() {
		if change.At > 0 {
			s.Changes, s.LastChange = s.Changes+1, change.At.Seconds()
		}
		if change.Link >= 0 && change.Up {
			l := g.Links[change.Link]
			key := [2]int{min(l.From, l.To), max(l.From, l.To)}
			p := pairs[key]
			pairs[key] = pair{
				up: p.up || !l.OneWay || l.From < l.To, down: p.down || !l.OneWay || l.From > l.To,
				lossy: p.lossy || l.Settings.Loss > 0 || l.Settings.LossBack > 0,
			}
		}
	}
	for _, l := range g.Links {
		s.Contacts += len(l.Up)
	}
	s.Links = g.Pairs()
	neighbours := make([][]int, s.Nodes)
	for key, p := range pairs {
		a, b := key[0]-1, key[1]-1
		neighbours[a], neighbours[b] = append(neighbours[a], b), append(neighbours[b], a)
		s.MaxDegree = max(s.MaxDegree, len(neighbours[a]), len(neighbours[b]))
		if p.up != p.down {
			s.OneWay++
		}
		if p.lossy {
			s.Lossy++
		}
	}

	hops := slices.Repeat([]int{-1}, s.Nodes)
	for v := range hops {
		if hops[v] < 0 {
			s.Parts++
			spread(neighbours, hops, v)
		}
	}
	const affordable = 100_000_000 // Steps; under a second.
	if int64(s.Nodes)*int64(s.Nodes+2*len(pairs)) <= affordable {
		s.Diameter = new(int)
		for v := range hops {
			for i := range hops {
				hops[i] = -1
			}
			*s.Diameter = max(*s.Diameter, spread(neighbours, hops, v))
		}
	}
	return s
}

// spread fills in the hops from start where they are negative, and returns the most.
func spread(neighbours [][]int, hops []int, start int) int {
	hops[start] = 0
	queue := []int{start}
	for i := 0; i < len(queue); i++ {
		for _, next := range neighbours[queue[i]] {
			if hops[next] < 0 {
				hops[next], queue = hops[queue[i]]+1, append(queue, next)
			}
		}
	}
	return hops[queue[len(queue)-1]]
}

func (s summary) text() string {
	links := strconv.Itoa(s.Links)
	if s.OneWay > 0 {
		links += fmt.Sprintf(", %d one-way", s.OneWay)
	}
	if s.Lossy > 0 {
		links += fmt.Sprintf(", %d lossy", s.Lossy)
	}
	if s.Contacts > 0 {
		links += ", in " + cli.Count(s.Contacts, "contact")
	}
	if s.Range > 0 {
		links += fmt.Sprintf(", at a range of %g m", s.Range)
	}
	shape := "connected"
	if s.Parts != 1 {
		shape = cli.Count(s.Parts, "separate part")
	}
	if s.Diameter != nil {
		shape += ", " + cli.Count(*s.Diameter, "hop") + " across"
	}
	shape += ", up to " + cli.Count(s.MaxDegree, "neighbour") + " a node"
	changes := "none"
	if s.Changes > 0 {
		shape += ", counting every link that ever exists"
		changes = fmt.Sprintf("%d, the last at %v", s.Changes, time.Duration(s.LastChange*1000+0.5)*time.Millisecond)
	}
	return cli.Table([][]string{{"name", s.Name}, {"nodes", strconv.Itoa(s.Nodes)}, {"links", links}, {"shape", shape}, {"changes", changes}})
}
