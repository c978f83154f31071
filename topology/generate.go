package topology

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
)

// Line returns n vertices, each linked to the next.
func Line(n int) (*Graph, error) {
	if err := checkNodes(n); err != nil {
		return nil, err
	}
	g, err := Grid(1, n)
	if err == nil {
		g.Name = fmt.Sprintf("line%d", n)
	}
	return g, err
}

// Grid returns rows by columns vertices, numbered row by row, each linked to
// those beside, above and below it.
func Grid(rows, columns int) (*Graph, error) {
	if rows < 1 || columns < 1 {
		return nil, fmt.Errorf("a grid needs at least one row and one column, not %d by %d", rows, columns)
	}
	if rows > maxVertices/columns {
		return nil, fmt.Errorf("a grid of %d by %d: %w", rows, columns, errTooManyVertices)
	}
	g := &Graph{Name: fmt.Sprintf("grid%dx%d", rows, columns)}
	for i := range rows * columns {
		row, column := i/columns, i%columns
		at := point{(float64(column) + 0.5) / float64(columns), (float64(row) + 0.5) / float64(rows)}
		g.Vertices = append(g.Vertices, newVertex(i+1, at, 1))
		if column+1 < columns {
			g.Links = append(g.Links, Link{From: i + 1, To: i + 2})
		}
		if row+1 < rows {
			g.Links = append(g.Links, Link{From: i + 1, To: i + 1 + columns})
		}
	}
	return g, nil
}

// RadioConfig describes nodes that stand still at random places.
type RadioConfig struct {
	// Nodes is how many there are; 0 means 40.
	Nodes int
	// Width and Height are the field's size in metres. If one is 0 it equals
	// the other. If both are, the field is a square with 1,000 m² a node,
	// which is 200 by 200 m for 40 nodes.
	Width, Height float64
	// Range is how far a radio reaches, in metres; 0 means 50.
	Range float64
	// Connected asks for a path between any two nodes. Nodes outside the
	// largest part are placed again until they join it.
	Connected bool
	// Seed picks the graph.
	Seed uint64
}

// Radio returns a random geometric graph: nodes within range are linked.
func Radio(c RadioConfig) (*Graph, error) {
	f, err := newField(c.Nodes, c.Width, c.Height, c.Range)
	if err != nil {
		return nil, err
	}
	random := newRandom(c.Seed)
	at := make([]point, f.nodes)
	kept := make([]bool, f.nodes)
	const rounds = 300
	for range rounds {
		for i := range at {
			if !kept[i] {
				at[i] = f.randomPoint(random)
			}
		}
		pairs, err := f.inRange(at, nil)
		if err != nil {
			return nil, err
		}
		if c.Connected {
			kept = largestPart(f.nodes, pairs)
			if slices.Contains(kept, false) {
				continue
			}
		}
		g := &Graph{Name: fmt.Sprintf("radio%d", f.nodes), Vertices: f.vertices(at)}
		for _, p := range pairs {
			g.Links = append(g.Links, p.link())
		}
		return g, nil
	}
	return nil, fmt.Errorf("%d nodes with a range of %g m do not connect on %g by %g m; raise the range or shrink the field", f.nodes, f.reach, f.width, f.height)
}

// largestPart reports which of n nodes are in the largest connected part.
func largestPart(n int, pairs []pair) []bool {
	parent, size := make([]int, n), make([]int, n)
	for i := range parent {
		parent[i], size[i] = i, 1
	}
	root := func(i int) int {
		for parent[i] != i {
			parent[i] = parent[parent[i]]
			i = parent[i]
		}
		return i
	}
	for _, p := range pairs {
		if a, b := root(p.low()), root(p.high()); a != b {
			parent[b] = a
			size[a], size[b] = size[a]+size[b], 0
		}
	}
	largest := slices.Index(size, slices.Max(size))
	inside := make([]bool, n)
	for i := range inside {
		inside[i] = root(i) == largest
	}
	return inside
}

func newRandom(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0x746f706f6c6f6779)) }

func checkNodes(n int) error {
	if n < 1 || n > maxVertices {
		return fmt.Errorf("the number of nodes must be from 1 to 100,000, not %d", n)
	}
	return nil
}

// checkSize refuses a length or speed that is absurd or not a number.
func checkSize(what string, x float64) error {
	if !(x >= 1e-6 && x <= 1e9) {
		return fmt.Errorf("the %s must be from 0.000001 to 1,000,000,000, not %g", what, x)
	}
	return nil
}

// newVertex scales a place to the unit square that Pajek draws.
func newVertex(n int, at point, side float64) Vertex {
	scale := func(x float64) float64 { return math.Round(x/side*1e6) / 1e6 }
	return Vertex{Label: "n" + strconv.Itoa(n), X: scale(at.x), Y: scale(at.y)}
}

// A point is a place in metres. Products of coordinates are wrapped in float64,
// which forbids fused multiply-add, so that a seed gives one graph on all CPUs.
type point struct{ x, y float64 }

func (p point) squaredDistance(q point) float64 {
	dx, dy := p.x-q.x, p.y-q.y
	return float64(dx*dx) + float64(dy*dy)
}

// A pair holds two node indexes, and sorts by the lower one first.
type pair uint64

func (p pair) low() int   { return int(p >> 32) }
func (p pair) high() int  { return int(uint32(p)) }
func (p pair) link() Link { return Link{From: p.low() + 1, To: p.high() + 1} }

// A field is a rectangle with radios on it.
type field struct {
	nodes                int
	width, height, reach float64
}

func newField(nodes int, width, height, reach float64) (field, error) {
	nodes = cmp.Or(nodes, 40)
	side := math.Sqrt(1000 * float64(nodes))
	f := field{nodes, cmp.Or(width, height, side), cmp.Or(height, width, side), cmp.Or(reach, 50)}
	return f, cmp.Or(checkNodes(nodes), checkSize("width", f.width), checkSize("height", f.height), checkSize("range", f.reach))
}

func (f field) randomPoint(random *rand.Rand) point {
	return point{float64(random.Float64() * f.width), float64(random.Float64() * f.height)}
}

func (f field) vertices(at []point) []Vertex {
	vertices := make([]Vertex, len(at))
	for i, p := range at {
		vertices[i] = newVertex(i+1, p, max(f.width, f.height))
	}
	return vertices
}

// inRange appends to pairs, in order, the nodes that hear each other. It sorts
// them into cells no smaller than the range, so that each is compared with
// those of nine cells only.
func (f field) inRange(at []point, pairs []pair) ([]pair, error) {
	n := float64(len(at))
	cell := max(f.reach, math.Sqrt(f.width*f.height/n), max(f.width, f.height)/n)
	columns, rows := int(f.width/cell)+1, int(f.height/cell)+1
	cellOf := func(p point) (column, row int) { return min(int(p.x/cell), columns-1), min(int(p.y/cell), rows-1) }
	// Each cell is a list of node indexes plus one, from the highest down.
	head, next := make([]int32, columns*rows), make([]int32, len(at))
	for i, p := range at {
		column, row := cellOf(p)
		next[i], head[row*columns+column] = head[row*columns+column], int32(i+1)
	}
	for i, p := range at {
		start := len(pairs)
		column, row := cellOf(p)
		for r := max(row-1, 0); r <= min(row+1, rows-1); r++ {
			for c := max(column-1, 0); c <= min(column+1, columns-1); c++ {
				for j := int(head[r*columns+c]) - 1; j > i; j = int(next[j]) - 1 {
					if p.squaredDistance(at[j]) <= f.reach*f.reach {
						pairs = append(pairs, pair(i)<<32|pair(j))
					}
				}
			}
		}
		if len(pairs) > maxLinks {
			return nil, fmt.Errorf("%w; lower the range or widen the field", errTooManyLinks)
		}
		slices.Sort(pairs[start:])
	}
	return pairs, nil
}
