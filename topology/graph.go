// Package topology describes networks as graphs over time. It reads and writes
// Pajek (.net, .tim, .paj) and NetJSON, reads the movements of ns-2 and BonnMotion
// and the contact traces of the ONE simulator, and generates still and moving
// networks from a seed.
package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// The limits keep a small file, such as a matrix of ones, from taking all
// memory.
const (
	maxVertices  = 100_000
	maxLinks     = 2_000_000
	maxIntervals = 8_000_000
	maxFileSize  = 64 << 20
)

var (
	errTooManyVertices  = errors.New("more than the limit of 100,000 vertices")
	errTooManyLinks     = errors.New("more than the limit of 2,000,000 links")
	errTooManyIntervals = errors.New("more than the limit of 8,000,000 time intervals")
	errTooLarge         = errors.New("larger than the limit of 64 MiB")
)

// A Graph is a network whose vertices and links may come and go.
type Graph struct {
	Name     string
	Vertices []Vertex // vertex n is Vertices[n-1]
	Links    []Link
	// Range is the radio range, in metres, that turned a file's movements into
	// Links. It is 0 for any other graph, and is not saved.
	Range float64
}

// A Vertex is a place for one node.
type Vertex struct {
	Label string     // may be empty, and need not be unique
	X, Y  float64    // where to draw it, usually from 0 to 1
	Up    []Interval // when it exists; nil is always, and an empty slice never
}

// A Link lets two vertices hear each other, while it and both of them are up.
// A loop, from a vertex to itself, is allowed and means nothing.
type Link struct {
	From, To int  // vertex numbers, from 1
	OneWay   bool // To hears From, but From does not hear To
	Settings Settings
	Up       []Interval // when it exists; nil is always, and an empty slice never
}

// A Change is a vertex or a link coming up or going down.
type Change struct {
	At     time.Duration
	Link   int // an index in Graph.Links, or -1 if a vertex changes
	Vertex int // a vertex number, or 0 if a link changes
	Up     bool
}

// Pairs returns the number of distinct pairs of vertices that are ever linked,
// in either direction, loops aside.
func (g *Graph) Pairs() int {
	pairs := make(map[[2]int]struct{}, len(g.Links))
	for _, l := range g.Links {
		if l.From != l.To && len(spans(l.Up)) > 0 {
			pairs[[2]int{min(l.From, l.To), max(l.From, l.To)}] = struct{}{}
		}
	}
	return len(pairs)
}

// Changes returns the graph's history, sorted by time. Everything is down
// before it, so what stands from the start comes up at time 0. Loops are left
// out. At any one time, links go down, then vertices go down, vertices come up
// and links come up, each in the graph's order.
//
// A link's changes take no account of its vertices: it is usable only while
// both are up too.
func (g *Graph) Changes() []Change {
	changes := make([]Change, 0, len(g.Vertices)+len(g.Links))
	add := func(link, vertex int, up []Interval) {
		for _, in := range spans(up) {
			changes = append(changes, Change{At: in.Start, Link: link, Vertex: vertex, Up: true})
			if in.End != Forever {
				changes = append(changes, Change{At: in.End, Link: link, Vertex: vertex})
			}
		}
	}
	for i, v := range g.Vertices {
		add(-1, i+1, v.Up)
	}
	for i, l := range g.Links {
		if l.From != l.To {
			add(i, 0, l.Up)
		}
	}
	slices.SortFunc(changes, func(a, b Change) int {
		if a.At != b.At {
			return cmp.Compare(a.At, b.At)
		}
		return cmp.Or(a.phase()-b.phase(), a.Vertex-b.Vertex, a.Link-b.Link)
	})
	return changes
}

// phase orders the changes of one instant.
func (c Change) phase() int {
	switch {
	case !c.Up && c.Vertex == 0:
		return 0
	case !c.Up:
		return 1
	case c.Vertex != 0:
		return 2
	}
	return 3
}

// Validate reports the first fault in a graph that was built in code. Graphs
// from this package's readers and generators are always valid.
func (g *Graph) Validate() error {
	switch {
	case len(g.Vertices) == 0:
		return errors.New("the graph has no vertices")
	case len(g.Vertices) > maxVertices:
		return errTooManyVertices
	case len(g.Links) > maxLinks:
		return errTooManyLinks
	}
	for i, v := range g.Vertices {
		if !finite(v.X) || !finite(v.Y) {
			return fmt.Errorf("vertex %d: the position (%v, %v) is not finite", i+1, v.X, v.Y)
		}
		if err := validateIntervals(v.Up); err != nil {
			return fmt.Errorf("vertex %d: %w", i+1, err)
		}
	}
	for i, l := range g.Links {
		if err := l.validate(len(g.Vertices)); err != nil {
			return fmt.Errorf("the link at Links[%d], from %d to %d: %w", i, l.From, l.To, err)
		}
	}
	return nil
}

func (l Link) validate(vertices int) error {
	if min(l.From, l.To) < 1 || max(l.From, l.To) > vertices {
		return fmt.Errorf("vertices are numbered from 1 to %d", vertices)
	}
	return cmp.Or(l.Settings.validate(), validateIntervals(l.Up))
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
