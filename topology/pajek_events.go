package topology

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// maxParallel bounds the work of one event.
const maxParallel = 256

// An eventReader plays the events of a .tim file into the intervals of its
// vertices and links.
type eventReader struct {
	*pajekReader
	now      time.Duration
	timed    bool           // a TI or TE has been read
	early    bool           // something stands from before the first TI
	closing  bool           // the last of those was a TE
	added    int            // the vertex of the last AV
	present  map[ends][]int // the links that are not deleted, hidden or not
	incident map[int][]ends // for each vertex, its keys in present
}

func (p *pajekReader) eventSection() error {
	if p.events == nil {
		e := &eventReader{pajekReader: p, early: len(p.links) > 0, present: map[ends][]int{}, incident: map[int][]ends{}}
		p.events = e
		for i := range p.vertices {
			p.vertices[i].Up = tidy(p.vertices[i].Up)
		}
		for i := range p.links {
			p.links[i].Up = tidy(p.links[i].Up)
			if err := e.register(i); err != nil {
				return err
			}
		}
	}
	return p.body(p.events.event)
}

func (e *eventReader) event(line words) error {
	w, _ := line.next()
	code, _, _ := strings.Cut(strings.ToUpper(w.text), ":") // AE:2 names a relation
	if code == "TI" || code == "TE" {
		return e.setTime(code, line)
	}
	e.early = e.early || !e.timed
	switch code {
	case "AV", "HV", "SV", "DV", "CV":
		return e.vertexEvent(code, line)
	case "AA", "HA", "SA", "DA", "CA", "AE", "HE", "SE", "DE", "CE", "CT", "CD", "PE", "AP", "DP", "EP":
		return e.linkEvent(code, line)
	}
	return fmt.Errorf("unknown event %s; the events are TI TE, AV HV SV DV CV, AE HE SE DE CE, AA HA SA DA CA, CT CD PE AP DP EP", quote(w.text))
}

func (e *eventReader) setTime(code string, line words) error {
	w, ok := line.next()
	if !ok {
		return errors.New(code + " needs a time")
	}
	text := strings.Replace(w.text, ",", ".", 1)
	t, err := parseSeconds(text)
	if err != nil {
		return err
	}
	e.noteStart(t)
	e.closing = code == "TE"
	if e.closing {
		t, _, _ = parseEnd(text)
	}
	if t < e.now {
		return fmt.Errorf("time goes back from %s s to %s s; events must be in order", formatSeconds(e.now), formatSeconds(t))
	}
	e.now, e.timed = t, true
	return nil
}

func (e *eventReader) vertexEvent(code string, line words) error {
	whole := line
	w, ok := line.next()
	if !ok {
		return errors.New(code + " needs a vertex")
	}
	var n int
	var err error
	if _, numbered := w.integer(); code == "AV" && (!numbered || w.quoted) {
		n, err = e.vertexNumber(e.added + 1 - e.offset)
		line = whole
	} else {
		n, err = e.vertex(w)
	}
	if err != nil {
		return err
	}
	v := &e.vertices[n-1]
	switch code {
	case "CV":
		return e.describe(v, line, false)
	case "AV":
		e.added = n
		if v.Up == nil {
			v.Up = []Interval{}
		}
		if err := e.describe(v, line, true); err != nil {
			return err
		}
		if _, known := e.byLabel[v.Label]; e.byLabel != nil && !known {
			e.byLabel[v.Label] = n
		}
	case "DV":
		for _, key := range e.incident[n] {
			e.remove(e.present[key])
		}
		delete(e.incident, n)
	}
	return e.set(&v.Up, code == "AV" || code == "SV")
}

// linkEvent is lenient as real files need: hiding or deleting a link that is
// not there does nothing, and showing one adds it.
func (e *eventReader) linkEvent(code string, line words) error {
	l, labelled, err := e.link(line, code[1] == 'A')
	if err != nil {
		return err
	}
	edge, arc := l, l
	edge.OneWay, arc.OneWay = false, true
	back := Link{From: l.To, To: l.From, OneWay: true, Settings: l.Settings.reversed()}
	switch code {
	case "AA", "AE":
		return e.insert(l, true)
	case "AP":
		return cmp.Or(e.insert(arc, true), e.insert(back, true))
	case "HA", "HE", "SA", "SE":
		found := e.find(l, labelled)
		if len(found) == 0 && code[0] == 'S' {
			return e.insert(l, true)
		}
		for _, i := range found {
			err = cmp.Or(err, e.set(&e.links[i].Up, code[0] == 'S'))
		}
		return err
	case "DA", "DE":
		e.remove(e.find(l, labelled))
	case "DP":
		e.remove(e.find(arc, labelled))
		e.remove(e.find(back, labelled))
	case "CA", "CE":
		if labelled {
			return e.replace(e.find(l, true), func(Link) Link { return l })
		}
	case "CD":
		return e.replace(e.find(arc, labelled), func(old Link) Link {
			return Link{From: l.To, To: l.From, OneWay: true, Settings: old.Settings}
		})
	case "CT":
		found := slices.Concat(e.find(edge, labelled), e.find(arc, labelled))
		return e.replace(found, func(old Link) Link {
			return Link{From: l.From, To: l.To, OneWay: !old.OneWay, Settings: old.seenFrom(l.From)}
		})
	case "PE":
		there, here := e.find(arc, labelled), e.find(back, labelled)
		if !labelled && len(there) > 0 {
			edge.Settings = e.links[there[0]].Settings
		}
		if !labelled && len(here) > 0 {
			edge.Settings.LossBack = e.links[here[0]].Settings.Loss
		}
		e.remove(slices.Concat(there, here))
		return e.insert(edge, true)
	case "EP":
		found := e.find(edge, labelled)
		if !labelled && len(found) > 0 {
			arc.Settings = e.links[found[0]].seenFrom(l.From)
			back.Settings = arc.Settings.reversed()
		}
		e.remove(found)
		return cmp.Or(e.insert(arc, true), e.insert(back, true))
	}
	return nil
}

// seenFrom returns the settings of l as if vertex n were its first.
func (l Link) seenFrom(n int) Settings {
	if l.From == n {
		return l.Settings
	}
	return l.Settings.reversed()
}

// find returns the present links that an event means. Among parallel ones, a
// label picks the one with the same settings, or else those of the same net.
func (e *eventReader) find(l Link, labelled bool) []int {
	all := e.present[l.ends()]
	if !labelled {
		return all
	}
	var sameNet []int
	for _, i := range all {
		switch s := e.links[i].seenFrom(l.From); {
		case s == l.Settings:
			return []int{i}
		case s.Net == l.Settings.Net:
			sameNet = append(sameNet, i)
		}
	}
	if len(sameNet) == 0 && l.Settings.Net == "" {
		return all
	}
	return sameNet
}

func (e *eventReader) insert(l Link, up bool) error {
	l.Up = []Interval{}
	i, err := e.add(l)
	if err != nil {
		return err
	}
	return cmp.Or(e.register(i), e.set(&e.links[i].Up, up))
}

func (e *eventReader) register(i int) error {
	l := e.links[i]
	key := l.ends()
	parallel := e.present[key]
	switch {
	case slices.Contains(parallel, i):
		return nil
	case len(parallel) == maxParallel:
		return fmt.Errorf("more than %d parallel links from %d to %d", maxParallel, l.From, l.To)
	case len(parallel) == 0:
		e.incident[l.From] = append(e.incident[l.From], key)
		e.incident[l.To] = append(e.incident[l.To], key)
	}
	e.present[key] = append(parallel, i)
	return nil
}

func (e *eventReader) remove(links []int) {
	for _, i := range slices.Clone(links) {
		key := e.links[i].ends()
		e.present[key] = slices.DeleteFunc(e.present[key], func(j int) bool { return j == i })
		e.links[i].Up = cutAt(e.links[i].Up, e.now)
	}
}

// replace ends links, and starts a changed copy of each, hidden if it was.
func (e *eventReader) replace(links []int, change func(Link) Link) error {
	old := make([]Link, len(links))
	wasUp := make([]bool, len(links))
	for k, i := range links {
		old[k], wasUp[k] = e.links[i], endless(e.links[i].Up)
	}
	e.remove(links)
	for k, l := range old {
		if err := e.insert(change(l), wasUp[k]); err != nil {
			return err
		}
	}
	return nil
}

// set makes something up, or down, from now on.
func (e *eventReader) set(up *[]Interval, on bool) error {
	if on && endless(*up) {
		return nil
	}
	*up = cutAt(*up, e.now)
	if !on {
		return nil
	}
	*up = append(*up, Interval{e.now, Forever})
	return e.count(1)
}

// endless reports whether the sorted list up has no end.
func endless(up []Interval) bool {
	return up == nil || len(up) > 0 && up[len(up)-1].End == Forever
}

// cutAt drops from the sorted list up all that is at t or later.
func cutAt(up []Interval, t time.Duration) []Interval {
	if up == nil {
		return []Interval{{0, t}}
	}
	for len(up) > 0 && up[len(up)-1].Start >= t {
		up = up[:len(up)-1]
	}
	if last := len(up) - 1; last >= 0 {
		up[last].End = min(up[last].End, t)
	}
	return up
}

// finish tells the clock how the events begin and end. A last TE that takes
// away every vertex only marks the end of the record, so it is not played.
func (e *eventReader) finish() {
	if e.early || !e.timed {
		e.noteStart(time.Second)
	}
	if e.closing && !slices.ContainsFunc(e.vertices, func(v Vertex) bool { return endless(v.Up) }) {
		e.noteEnd(e.now, false)
	} else {
		e.noteEnd(Forever, true)
	}
}
