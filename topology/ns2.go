package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

var (
	ns2Mark      = regexp.MustCompile(`(?m)^[\s\pZ]*\$\w`)
	ns2Node      = regexp.MustCompile(`^\$([a-z][a-z_]*?)_?\(?(\d+)\)?$`)
	nominalRange = regexp.MustCompile(`# nominal range: *([0-9.]+)`)
	// Tcl's quoting only groups the words of a command here.
	tclQuoting = strings.NewReplacer(`"`, " ", "“", " ", "”", " ", "{", " ", "}", " ", `\$`, "$")
)

// An ns2Reader reads the movement files of ns-2: Tcl commands with no variables or
// loops. docs/graphs.md has the rules.
type ns2Reader struct {
	hosts    hosts
	orders   map[int][]order // By the node's number.
	last     float64         // The latest time in the file.
	recorded bool            // It has setdest's hop counts over time.
}

// An order is one command to a node.
type order struct {
	at     float64 // In seconds, or untimed.
	line   int
	verb   string // setdest, set, on or off
	axis   int    // What set sets.
	values []float64
}

// untimed orders come before those of time 0.
const untimed = -1

func readNS2(text string, file *reading) (*Graph, error) {
	r := &ns2Reader{hosts: hosts{}, orders: map[int][]order{}}
	rest := lines{rest: text}
	for line, ok := rest.nextLine(); ok; line, ok = rest.nextLine() {
		line, _, _ = strings.Cut(line, "#")
		for command := range strings.SplitSeq(line, ";") {
			if err := r.command(command, rest.line); err != nil {
				return nil, &lineError{rest.line, err}
			}
		}
	}
	if len(r.orders) == 0 {
		return nil, errors.New("the file places no node, as $node_(0) set X_ 150 would")
	}
	var movers []mover
	for _, number := range r.hosts.numbers() {
		movers = append(movers, follow(r.hosts[number], r.orders[number], file))
	}
	// setdest stops its record in the middle of the nodes' last walks. The microsecond
	// is for its last change, whose time it has rounded.
	until := float64(maxSeconds)
	if r.recorded {
		until = min(r.last+1e-6, until)
	}
	var nominal float64
	if found := nominalRange.FindStringSubmatch(text); found != nil {
		nominal, _ = parseNumber(found[1]) // It is only a comment, so a bad one gives no range.
	}
	return file.link(movers, until, nominal)
}

func (r *ns2Reader) command(text string, line int) error {
	const mostWords = 10
	var w []string
	for word := range strings.FieldsSeq(tclQuoting.Replace(strings.ToLower(text))) {
		w = append(w, word)
		if len(w) == mostWords {
			break
		}
	}
	o := order{at: untimed, line: line}
	if len(w) > 3 && w[1] == "at" {
		var err error
		if o.at, err = parseNumber(w[2]); err != nil || o.at < 0 {
			return fmt.Errorf("the time %s is not a number of seconds from 0 to %d", quote(w[2]), int64(maxSeconds))
		}
		w, r.last = w[3:], max(r.last, o.at)
	}
	if strings.Count(text, `"`)%2 != 0 {
		return fmt.Errorf("%s lacks a closing quote", quote(text))
	}
	switch {
	case len(w) == 0 || w[0] == "set" || w[0] == "$routingagent":
		return nil
	case len(w) > 1 && w[1] == "set-dist":
		r.recorded = r.recorded || o.at > 0
		return nil
	}
	name := ns2Node.FindStringSubmatch(w[0])
	if name == nil || len(w) < 2 {
		return notAMovement(text)
	}
	o.verb, w = w[1], w[2:]
	switch {
	case o.verb == "set" && len(w) == 2 && slices.Contains([]string{"x_", "y_", "z_"}, w[0]):
		o.axis, w = int(w[0][0]-'x'), w[1:]
	case o.verb == "setdest" && len(w) != 3 && len(w) != 4:
		return fmt.Errorf("setdest takes x, y and a speed, not %s", quote(strings.Join(w, " ")))
	case o.verb == "setdest", len(w) == 0 && (o.verb == "on" || o.verb == "off"):
	default:
		return notAMovement(text)
	}
	for _, word := range w {
		x, err := parseNumber(word)
		if err != nil {
			return err
		}
		o.values = append(o.values, x)
	}
	if o.verb == "setdest" && o.values[len(w)-1] < 0 {
		return fmt.Errorf("the speed %s is negative", w[len(w)-1])
	}
	number, err := r.hosts.number(name[1] + name[2])
	r.orders[number] = append(r.orders[number], o)
	return err
}

func notAMovement(text string) error {
	return fmt.Errorf(`%s is not a movement such as $node_(0) set X_ 150 or $ns_ at 2.5 "$node_(0) setdest 40 60 1.5"; other Tcl is not run`, quote(text))
}

// follow carries out a node's orders. As in ns-2, a new destination replaces one that is not reached yet.
func follow(label string, orders []order, file *reading) mover {
	slices.SortStableFunc(orders, func(a, b order) int { return cmp.Compare(a.at, b.at) })
	m := mover{label: label, track: track{{}}}
	var goal vector
	var speed float64
	var placed [3]bool
	for _, o := range orders {
		now := max(o.at, 0)
		m.track = m.track.walk(goal, speed, now)
		here := m.track[len(m.track)-1].place
		switch v := o.values; {
		case o.verb == "set":
			if speed == 0 || here == goal || o.axis == 2 {
				goal[o.axis] = v[0]
			}
			here[o.axis], placed[o.axis] = v[0], placed[o.axis] || now == 0
			if now == 0 {
				m.track = m.track[:0]
			}
			m.track = append(m.track, waypoint{now, here})
		case o.verb != "setdest":
			m.setPower(now, o.verb == "on")
		case len(v) == 4 && placed[2]: // BonnMotion in three dimensions.
			goal, speed = vector(v[:3]), v[3]
		default:
			goal, speed = vector{v[0], v[1], here[2]}, v[2]
			if len(v) == 4 {
				m.setStatus(now, v[3])
			}
		}
	}
	if !placed[0] || !placed[1] {
		file.warnf(orders[0].line, "%s lacks a starting X_ or Y_, so that is 0", label)
	}
	m.track = m.track.walk(goal, speed, maxSeconds)
	return m
}

// walk extends the track up to a time, with a walk towards goal.
func (t track) walk(goal vector, speed, until float64) track {
	from := t[len(t)-1]
	if way := goal.minus(from.place); speed > 0 && way != (vector{}) && until > from.at {
		takes := math.Sqrt(way.dot(way)) / speed
		if from.at+takes > until {
			return append(t, waypoint{until, from.place.towards(goal, (until-from.at)/takes)})
		}
		from = waypoint{from.at + takes, goal}
		t = append(t, from)
	}
	if until > from.at {
		t = append(t, waypoint{until, from.place})
	}
	return t
}
