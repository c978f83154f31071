package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"
)

// A vector is a place in metres, or the way from one to another. As for a point, products
// are wrapped in float64, so that a file gives one graph on all CPUs.
type vector [3]float64

func (v vector) minus(w vector) vector { return vector{v[0] - w[0], v[1] - w[1], v[2] - w[2]} }

func (v vector) dot(w vector) float64 {
	return float64(v[0]*w[0]) + float64(v[1]*w[1]) + float64(v[2]*w[2])
}

// towards returns the place that is a part of the way from v to w.
func (v vector) towards(w vector, part float64) vector {
	d := w.minus(v)
	return vector{v[0] + float64(part*d[0]), v[1] + float64(part*d[1]), v[2] + float64(part*d[2])}
}

// A waypoint is where a node is at a time, in seconds.
type waypoint struct {
	at    float64
	place vector
}

// A track is a node's waypoints, in order of time and from time 0. The node goes straight and
// at an even speed from each to the next, jumps between two of one time, and stays at the last.
type track []waypoint

// during returns the place at a time between waypoint i and the next.
func (t track) during(i int, at float64) vector {
	switch {
	case i+1 == len(t) || at == t[i].at:
		return t[i].place
	case at == t[i+1].at:
		return t[i+1].place
	}
	return t[i].place.towards(t[i+1].place, (at-t[i].at)/(t[i+1].at-t[i].at))
}

// leg returns the last waypoint, from i on, that is not after a time, and the time of the next.
func (t track) leg(i int, at float64) (int, float64) {
	for ; i+1 < len(t); i++ {
		if t[i+1].at > at {
			return i, t[i+1].at
		}
	}
	return i, math.Inf(1)
}

// A mover is one node of a movement file.
type mover struct {
	label string
	track track
	up    []Interval
}

// setPower switches the node on or off from a time on. Times must not go back.
func (m *mover) setPower(at float64, on bool) {
	if on != endless(m.up) {
		m.up = cutAt(m.up, fromSeconds(at))
		if on {
			m.up = append(m.up, Interval{fromSeconds(at), Forever})
		}
	}
}

// setStatus takes the status that BonnMotion's DisasterArea model gives a waypoint.
func (m *mover) setStatus(at, status float64) {
	const returns, leaves = 1, 2
	if status == returns || status == leaves {
		m.setPower(at, status == returns)
	}
}

func fromSeconds(t float64) time.Duration { return time.Duration(math.Round(t * 1e9)) }

// parseNumber reads a coordinate, a speed or a time.
func parseNumber(text string) (float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || !(math.Abs(x) <= maxSeconds) {
		return 0, fmt.Errorf("%s is not a number such as 12.5, of at most %d", quote(text), int64(maxSeconds))
	}
	return x, nil
}

// defaultRange is that of ns-2's radio, and of the hop counts that setdest writes.
const defaultRange = 250

// link makes the graph of nodes that move until a time, and then stand. The Reader's range
// beats nominal, which is the file's own, or 0.
func (r *reading) link(movers []mover, until, nominal float64) (*Graph, error) {
	g := &Graph{Range: cmp.Or(r.Range, nominal, defaultRange)}
	if err := checkSize("range", g.Range); err != nil {
		return nil, err
	}
	if r.Range == 0 && nominal == 0 {
		r.warnf(0, "no radio range is given for these movements, so it is ns-2's %d m; --range gives another", defaultRange)
	}
	const maxWork = 4_000_000_000 // Each waypoint is compared with every other node.
	var waypoints int64
	for _, m := range movers {
		waypoints += int64(len(m.track))
	}
	if waypoints*int64(len(movers)) > maxWork {
		return nil, errors.New("the nodes times the waypoints are more than the limit of 4,000,000,000; use a part of the trace")
	}

	g.Vertices = startingPlaces(movers)
	var set linkSet
	var up []Interval
	for i, a := range movers {
		for j := i + 1; j < len(movers); j++ {
			up = appendContacts(up[:0], a.track, movers[j].track, g.Range, until)
			if len(up) == 0 {
				continue
			}
			if _, err := set.add(Link{From: i + 1, To: j + 1, Up: up}); err != nil {
				return nil, fmt.Errorf("at a range of %g m: %w", g.Range, err)
			}
		}
	}
	g.Links = set.links
	return g, nil
}

// startingPlaces returns the movers' vertices, drawn to fill the unit square.
func startingPlaces(movers []mover) []Vertex {
	low, side := movers[0].track[0].place, 1.0
	for _, m := range movers {
		low[0], low[1] = min(low[0], m.track[0].place[0]), min(low[1], m.track[0].place[1])
	}
	for _, m := range movers {
		at := m.track[0].place.minus(low)
		side = max(side, at[0], at[1])
	}
	vertices := make([]Vertex, len(movers))
	for i, m := range movers {
		at := m.track[0].place.minus(low)
		vertices[i] = newVertex(i+1, point{at[0], at[1]}, side)
		vertices[i].Label, vertices[i].Up = m.label, m.up
	}
	return vertices
}

// appendContacts appends the times at which two tracks are within reach. It goes through the
// stretches of time in which neither has a waypoint.
func appendContacts(up []Interval, a, b track, reach, until float64) []Interval {
	add := func(start, end time.Duration) {
		if last := len(up) - 1; last >= 0 && up[last].End >= start {
			up[last].End = end
		} else if start < end {
			up = append(up, Interval{start, end})
		}
	}
	for i, j, start := 0, 0, 0.0; ; {
		var nextA, nextB float64
		i, nextA = a.leg(i, start)
		j, nextB = b.leg(j, start)
		from := a.during(i, start).minus(b.during(j, start))
		if start >= until || math.IsInf(min(nextA, nextB), 1) {
			if _, _, near := withinReach(from, from, reach); near {
				add(fromSeconds(start), Forever)
			}
			return up
		}
		end := min(nextA, nextB, until)
		if enter, leave, near := withinReach(from, a.during(i, end).minus(b.during(j, end)), reach); near {
			at := func(part float64) time.Duration {
				return fromSeconds(float64((1-part)*start) + float64(part*end))
			}
			add(at(enter), at(leave))
		}
		start = end
	}
}

// withinReach returns which part, from 0 to 1, of the straight way between two places is within
// reach of the origin. Rounding must neither make a link flicker that is exactly at the range,
// nor bring one up for a node that only touches it, so both get some slack.
func withinReach(from, to vector, reach float64) (enter, leave float64, near bool) {
	limit := float64(reach * reach)
	slack := float64(limit * 1e-12)
	starts, ends := from.dot(from) <= limit+slack, to.dot(to) <= limit+slack
	if starts && ends {
		return 0, 1, true
	}
	way := to.minus(from)
	length := way.dot(way)
	if length == 0 {
		return 0, 0, false
	}
	nearest := -from.dot(way) / length
	closest := from.towards(to, nearest)
	depth := limit - closest.dot(closest)
	if depth <= slack {
		return 0, 0, false
	}
	half := math.Sqrt(depth / length)
	enter, leave = max(nearest-half, 0), min(nearest+half, 1)
	if starts {
		enter = 0
	}
	if ends {
		leave = 1
	}
	return enter, leave, enter < leave
}
