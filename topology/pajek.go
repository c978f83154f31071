package topology

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
)

// A pajekReader reads the first network of a Pajek file.
type pajekReader struct {
	lines
	linkSet
	clock
	file     *reading
	name     string
	vertices []Vertex

	started  bool           // the network has begun
	counted  bool           // *Vertices said how many there are
	firstSet int            // how many vertices are in the first mode, or 0
	offset   int            // 1 if the file numbers its vertices from 0
	byLabel  map[string]int // made when a link first names a vertex by label
	events   *eventReader
}

func readPajek(text string, file *reading) (*Graph, error) {
	p := &pajekReader{file: file, lines: lines{rest: text}, clock: clock{first: Forever}}
	if err := p.sections(); err != nil {
		return nil, &lineError{p.line, err}
	}
	if !p.started {
		return nil, errors.New("found no network: a Pajek file has a *Vertices line outside any *Partition or *Vector")
	}
	if len(p.vertices) == 0 {
		return nil, errors.New("the network has no vertices")
	}
	return p.finish(), nil
}

// body calls read for each line up to the next section.
func (p *pajekReader) body(read func(words) error) error {
	for {
		rest, number := p.rest, p.line
		line, ok := p.nextLine()
		if !ok || line[0] == '*' {
			p.rest, p.line = rest, number
			return nil
		}
		if err := read(words(line)); err != nil {
			return err
		}
	}
}

func (p *pajekReader) sections() error {
	other := false // inside a part of a project that is not a network
	for {
		line, ok := p.nextLine()
		if !ok {
			return nil
		}
		if line[0] != '*' {
			continue // a title, or the body of a section that is skipped
		}
		keyword, args := cutKeyword(line)
		switch keyword {
		case "network":
			if p.started {
				return nil
			}
			p.name, other = networkName(args), false
		case "partition", "vector", "permutation", "cluster", "hierarchy":
			if p.started {
				return nil
			}
			other = true
		case "end":
			return nil
		case "", "description", "comment":
		default:
			if other {
				// Such a part has one *Vertices; a second begins a nameless network.
				other = keyword != "vertices"
				continue
			}
			if err := p.section(keyword, words(args)); err != nil {
				return err
			}
		}
	}
}

func cutKeyword(line string) (keyword, args string) {
	line = strings.TrimSpace(line[1:])
	args = strings.TrimLeftFunc(line, unicode.IsLetter)
	return strings.ToLower(line[:len(line)-len(args)]), strings.TrimSpace(args)
}

func networkName(args string) string {
	if len(args) >= 2 && args[0] == '"' && args[len(args)-1] == '"' {
		args = args[1 : len(args)-1]
	}
	return word{text: args}.label()
}

// section reads one section of the network. What follows the keyword of a
// section of links (a count, or a relation's number and name) means nothing to
// a radio, so all relations are joined.
func (p *pajekReader) section(keyword string, args words) error {
	wasStarted := p.started
	p.started = true
	switch keyword {
	case "vertices", "vertex", "nodes":
		if wasStarted {
			return errors.New("a second *Vertices; in a project, each part starts with a line such as *Network or *Partition")
		}
		return p.vertexSection(args)
	case "edges", "links", "arcs":
		return p.body(func(w words) error { return p.linkLine(w, keyword == "arcs") })
	case "edgeslist", "edgelist", "arcslist", "arclist":
		return p.body(func(w words) error { return p.listLine(w, keyword[0] == 'a') })
	case "matrix":
		return p.matrix()
	case "events":
		return p.eventSection()
	}
	return fmt.Errorf("unknown section %s; a network has *Vertices, *Edges, *Arcs, *Edgeslist, *Arcslist, *Matrix and *Events", quote("*"+keyword))
}

func (p *pajekReader) vertexSection(args words) error {
	if w, ok := args.next(); ok {
		n, ok := w.integer()
		if x, _ := w.number(); x > maxVertices {
			return errTooManyVertices
		}
		if !ok || n < 0 || n > maxVertices {
			return fmt.Errorf("the count of vertices %s is not a whole number from 1 to 100,000", quote(w.text))
		}
		p.vertices, p.counted = make([]Vertex, n), true
		if w, ok := args.next(); ok {
			p.firstSet, _ = w.integer()
			if p.firstSet < 0 || p.firstSet > n {
				return fmt.Errorf("a first mode of %d vertices does not fit in %d", p.firstSet, n)
			}
		}
	}
	previous := 0
	return p.body(func(line words) error {
		whole := line
		w, _ := line.next()
		n, numbered := w.integer()
		if numbered && n == 0 && previous == 0 {
			p.offset = 1
		}
		if !numbered && !w.quoted {
			return fmt.Errorf("a vertex line starts with its number, not %s", quote(w.text))
		}
		if !numbered {
			n, line = previous+1-p.offset, whole
		}
		var err error
		if previous, err = p.vertexNumber(n); err != nil {
			return err
		}
		return p.describe(&p.vertices[previous-1], line, true)
	})
}

// describe reads what follows a vertex's number: a label, if labelled is set
// or it is in quotes, and then a position and times among attributes of drawing.
func (p *pajekReader) describe(v *Vertex, line words, labelled bool) error {
	var x float64
	var afterNumber, placed bool
	for first := true; ; first = false {
		w, ok := line.next()
		if !ok {
			return nil
		}
		y, isNumber := w.number()
		switch {
		case w.times && p.events == nil:
			up, err := p.intervals(w.text)
			if err := cmp.Or(err, p.count(len(up))); err != nil {
				return err
			}
			v.Up = up
		case first && (labelled || w.quoted):
			v.Label, isNumber = w.label(), false
			p.checkLabel(w, line)
		case isNumber && afterNumber && !placed:
			v.X, v.Y, placed = x, y, true
		}
		x, afterNumber = y, isNumber
	}
}

// vertexNumber checks a number from the file, and returns it counted from 1.
func (p *pajekReader) vertexNumber(written int) (int, error) {
	n := written + p.offset
	switch {
	case n < 1:
		return 0, fmt.Errorf("there is no vertex %d: numbers start at %d", written, 1-p.offset)
	case n <= len(p.vertices):
	case p.counted:
		return 0, fmt.Errorf("there is no vertex %d: *Vertices gives %d", written, len(p.vertices))
	case n > maxVertices:
		return 0, errTooManyVertices
	default:
		p.vertices = append(p.vertices, make([]Vertex, n-len(p.vertices))...)
	}
	return n, nil
}

// vertex returns the vertex that w names, by number or by label.
func (p *pajekReader) vertex(w word) (int, error) {
	n, numbered := w.integer()
	if numbered && !w.quoted {
		return p.vertexNumber(n)
	}
	if p.byLabel == nil {
		p.byLabel = map[string]int{}
		for i, v := range p.vertices {
			if _, shared := p.byLabel[v.Label]; shared {
				i = -1
			}
			p.byLabel[v.Label] = i + 1
		}
	}
	switch labelled, ok := p.byLabel[w.label()]; {
	case labelled > 0 && w.text != "":
		return labelled, nil
	case numbered:
		return p.vertexNumber(n)
	case ok && w.text != "":
		return 0, fmt.Errorf("several vertices have the label %s; use a number", quote(w.text))
	}
	return 0, fmt.Errorf("%s is neither the number nor the label of a vertex", quote(w.text))
}

func (p *pajekReader) finish() *Graph {
	if p.events != nil {
		p.events.finish()
	}
	for _, l := range p.links {
		// A link with no times of its own or of its vertices is [1-*].
		if l.Up == nil && p.vertices[l.From-1].Up == nil && p.vertices[l.To-1].Up == nil {
			p.noteStart(time.Second)
			p.noteEnd(Forever, true)
			break
		}
	}
	g := &Graph{Name: p.name, Vertices: p.vertices, Links: p.links}
	return g.mapTimes(p.settle)
}
