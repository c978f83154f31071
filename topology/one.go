package topology

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var oneMark = regexp.MustCompile(`(?i)\bCONN\b`)

// A oneReader reads the connection events of the ONE simulator, whose
// StandardEventsReader defines the format. docs/graphs.md has the rules.
type oneReader struct {
	linkSet // its vertices are the hosts' numbers until finish
	hosts   hosts
	events  []connection
}

// A connection is one CONN line.
type connection struct {
	at   time.Duration
	link int32 // an index in links
	side uint8 // 0 if the line names the lower host first, else 1
	up   bool
}

// readONE gives a link an interval for each contact, even if it is empty or
// overlaps another, so that a caller can count and choose among them.
func readONE(text string, _ *reading) (*Graph, error) {
	r := &oneReader{hosts: hosts{}}
	file := lines{rest: text}
	for line, ok := file.nextLine(); ok; line, ok = file.nextLine() {
		if err := r.event(line); err != nil {
			return nil, &lineError{file.line, err}
		}
	}
	if len(r.events) == 0 {
		return nil, errors.New("the file has no connection event, such as 0 CONN 1 2 up")
	}
	return r.finish(), nil
}

func (r *oneReader) event(line string) error {
	var fields [6]string
	rest := words(line)
	for i := range fields {
		w, ok := rest.next()
		if !ok || strings.HasPrefix(w.text, "#") {
			break
		}
		fields[i] = w.text
	}
	action := strings.ToUpper(fields[1])
	heading := len(r.events) == 0 && (line[0] < '0' || line[0] > '9') && !oneMark.MatchString(line)
	switch {
	case heading || slices.Contains([]string{"C", "S", "DE", "A", "DR", "R"}, action):
		return nil
	case action != "CONN" || fields[4] == "":
		return fmt.Errorf("%s is not an event such as 0 CONN 1 2 up, with spaces or tabs between the words", quote(line))
	}
	up := strings.EqualFold(fields[4], "up")
	if !up && !strings.EqualFold(fields[4], "down") {
		return fmt.Errorf("a connection is up or down, not %s", quote(fields[4]))
	}
	at, errAt := parseJavaSeconds(fields[0])
	from, errFrom := r.hosts.number(fields[2])
	to, errTo := r.hosts.number(fields[3])
	settings := Settings{Net: strings.Clone(fields[5])}
	if err := cmp.Or(errAt, errFrom, errTo, settings.validate()); err != nil {
		return err
	}
	link, err := r.add(Link{From: min(from, to), To: max(from, to), Settings: settings, Up: []Interval{}})
	c := connection{at: at, link: int32(link), up: up}
	if from > to {
		c.side = 1
	}
	r.events = append(r.events, c)
	return err
}

// parseJavaSeconds also takes 1.5E7 and 0,25, as the ONE's reports write times.
// It refuses 1,000, which may be one or a thousand.
func parseJavaSeconds(text string) (time.Duration, error) {
	if whole, fraction, ok := strings.Cut(text, ","); ok && len(fraction) != 3 {
		text = whole + "." + fraction
	}
	if x, err := strconv.ParseFloat(text, 64); err == nil && x <= maxSeconds && strings.ContainsAny(text, "eE") {
		text = strconv.FormatFloat(x, 'f', -1, 64)
	}
	return parseSeconds(text)
}

func (r *oneReader) finish() *Graph {
	slices.SortStableFunc(r.events, func(a, b connection) int { return cmp.Compare(a.at, b.at) })
	open := make([]openContacts, len(r.links))
	for _, c := range r.events {
		l := &r.links[c.link]
		l.Up = open[c.link].play(l.Up, c)
	}

	g := &Graph{Links: r.links}
	numbers := r.hosts.numbers()
	for _, number := range numbers {
		g.Vertices = append(g.Vertices, Vertex{Label: cmp.Or(r.hosts[number], "host"+strconv.Itoa(number))})
	}
	for i := range g.Links {
		l := &g.Links[i]
		from, _ := slices.BinarySearch(numbers, l.From)
		to, _ := slices.BinarySearch(numbers, l.To)
		l.From, l.To = from+1, to+1
	}
	return g
}

// openContacts has, for each side of a link, its contact that has had no down
// of its own, counted from 1, or else 0. In measured traces each device logs
// what it sees, so the contacts of the two sides overlap.
type openContacts [2]int32

// play returns a link's contacts after an event. A down ends the contacts of
// both sides, but the other side's own down, if one follows, extends that one.
func (o *openContacts) play(contacts []Interval, c connection) []Interval {
	own, other := o[c.side], o[1-c.side]
	lasts := func(contact int32) bool { return contact > 0 && contacts[contact-1].End == Forever }
	switch {
	case c.up && !lasts(own):
		contacts = append(contacts, Interval{c.at, Forever})
		o[c.side] = int32(len(contacts))
	case !c.up:
		if own > 0 {
			contacts[own-1].End, o[c.side] = c.at, 0
		} else {
			o[1-c.side] = 0 // The down is the other side's, with the hosts swapped.
		}
		if lasts(other) {
			contacts[other-1].End = c.at
		}
	}
	return contacts
}
