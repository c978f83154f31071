package topology

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// WritePajek writes the graph as a Pajek network, with times, if it has any,
// as intervals. Reading it back gives the same network at every time, though
// links that are never up are left out and repeated ones joined.
func (g *Graph) WritePajek(w io.Writer) error {
	g, err := g.normal()
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	g.writeHeader(out)
	origin, timed := g.origin()
	// Unless something is endless, only exact ends keep the last time from being held.
	exact := !slices.ContainsFunc(g.Vertices, func(v Vertex) bool { return endless(v.Up) })
	for i, v := range g.Vertices {
		fmt.Fprintf(out, "%d %s", i+1, formatVertex(v))
		if timed {
			// Times on every vertex pin the file's first and last times.
			fmt.Fprint(out, " ", formatTimes(v.Up, origin, i == 0, exact))
		}
		fmt.Fprintln(out)
	}
	section := ""
	for _, l := range g.Links {
		want := "*Edges"
		if l.OneWay {
			want = "*Arcs"
		}
		if want != section {
			section = want
			fmt.Fprintln(out, section)
		}
		fmt.Fprintf(out, "%d %d 1", l.From, l.To)
		if l.Up != nil {
			fmt.Fprint(out, " ", formatTimes(l.Up, origin, false, exact))
		}
		fmt.Fprintln(out, formatSettings(l.Settings))
	}
	if section == "" {
		fmt.Fprintln(out, "*Edges")
	}
	return out.Flush()
}

// WriteEvents writes the graph as Pajek time events, the format of .tim files.
// Reading it back gives the same network at every time, but for loops, and
// with the links in the order in which they first come up.
func (g *Graph) WriteEvents(w io.Writer) error {
	g, err := g.normal()
	if err != nil {
		return err
	}
	parallel := make(map[ends]int, len(g.Links))
	for _, l := range g.Links {
		parallel[l.ends()]++
	}
	out := bufio.NewWriter(w)
	g.writeHeader(out)
	origin, _ := g.origin()
	fmt.Fprintf(out, "*Events\nTI %s\n", formatSeconds(origin))
	for i, v := range g.Vertices {
		fmt.Fprintf(out, "AV %d %s\n", i+1, formatVertex(v))
		if up := spans(v.Up); len(up) == 0 || up[0].Start > 0 {
			fmt.Fprintf(out, "HV %d\n", i+1)
		}
	}
	var now time.Duration
	for _, c := range g.Changes() {
		if c.At != now {
			now = c.At
			fmt.Fprintf(out, "TI %s\n", formatSeconds(now))
		}
		switch {
		case c.Vertex == 0:
			l := g.Links[c.Link]
			writeLinkEvent(out, l, c.Up, parallel[l.ends()] > 1)
		case !c.Up:
			fmt.Fprintf(out, "HV %d\n", c.Vertex)
		case c.At > 0:
			fmt.Fprintf(out, "SV %d\n", c.Vertex)
		}
	}
	return out.Flush()
}

func writeLinkEvent(out *bufio.Writer, l Link, up, hasParallel bool) {
	kind, label := "E", formatSettings(l.Settings)
	if l.OneWay {
		kind = "A"
	}
	switch {
	case up:
		fmt.Fprintf(out, "A%s %d %d 1%s\n", kind, l.From, l.To, label)
		return
	case !hasParallel:
		label = ""
	case label == "":
		label = ` l "net="` // without a label, the parallel links would go too
	}
	fmt.Fprintf(out, "D%s %d %d%s\n", kind, l.From, l.To, label)
}

// normal returns a valid copy of g with tidy times, repeated links joined, and
// without links that are never up.
func (g *Graph) normal() (*Graph, error) {
	if err := g.Validate(); err != nil {
		return nil, err
	}
	var set linkSet
	for _, l := range g.Links {
		l.Settings.Delay, l.Settings.Cost = max(l.Settings.Delay, -1), max(l.Settings.Cost, -1)
		if len(spans(l.Up)) == 0 {
			continue
		}
		if _, err := set.add(l); err != nil {
			return nil, err
		}
	}
	normal := &Graph{Name: g.Name, Vertices: slices.Clone(g.Vertices), Links: set.links}
	return normal.mapTimes(tidy), nil
}

// mapTimes replaces the intervals of every vertex and link, and returns g.
func (g *Graph) mapTimes(change func([]Interval) []Interval) *Graph {
	for i := range g.Vertices {
		g.Vertices[i].Up = change(g.Vertices[i].Up)
	}
	for i := range g.Links {
		g.Links[i].Up = change(g.Links[i].Up)
	}
	return g
}

// origin returns the time to write for the start: 1, as is Pajek's custom,
// unless something changes by then. timed is false if all is always up.
func (g *Graph) origin() (origin time.Duration, timed bool) {
	origin = time.Second
	note := func(up []Interval) {
		timed = timed || up != nil
		if slices.ContainsFunc(up, func(in Interval) bool { return in.Start > 0 && in.Start <= time.Second || in.End <= time.Second }) {
			origin = 0
		}
	}
	for _, v := range g.Vertices {
		note(v.Up)
	}
	for _, l := range g.Links {
		note(l.Up)
	}
	return origin, timed
}

func (g *Graph) writeHeader(out *bufio.Writer) {
	if g.Name != "" {
		name := quoteLabel(g.Name)
		if strings.TrimSpace(g.Name) == g.Name {
			name = name[1 : len(name)-1]
		}
		fmt.Fprintln(out, "*Network", name)
	}
	fmt.Fprintln(out, "*Vertices", len(g.Vertices))
}

func formatVertex(v Vertex) string {
	if v.X == 0 && v.Y == 0 {
		return quoteLabel(v.Label)
	}
	return quoteLabel(v.Label) + " " + formatFloat(v.X) + " " + formatFloat(v.Y)
}

func formatSettings(s Settings) string {
	var pairs []string
	for _, field := range s.fields() {
		pairs = append(pairs, field[0]+"="+field[1])
	}
	if pairs == nil {
		return ""
	}
	return ` l "` + strings.Join(pairs, " ") + `"`
}

// formatTimes writes a tidy list. With pin set, it names the origin, by an
// empty interval if need be, so that no later time is taken for the first.
func formatTimes(up []Interval, origin time.Duration, pin, exact bool) string {
	up = spans(up)
	var items []string
	if len(up) == 0 || pin && up[0].Start > 0 {
		items = append(items, formatSeconds(origin)+"-"+formatSeconds(origin)+".0")
	}
	for _, in := range up {
		start := max(in.Start, origin)
		end := formatSeconds(in.End)
		switch {
		case in.End == Forever:
			end = "*"
		case in.End%time.Second != 0:
		case exact || in.End-time.Second < start:
			end += ".0"
		default:
			end = formatSeconds(in.End - time.Second)
		}
		items = append(items, formatSeconds(start)+"-"+end)
	}
	return "[" + strings.Join(items, ",") + "]"
}
